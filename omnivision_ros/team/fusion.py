"""Team fusion: this robot's view and the others' reports in; its own report and the world out."""

import math
import secrets
import zlib
from dataclasses import replace

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.team.ball import fuse_ball
from omnivision_ros.team.flight import Flight
from omnivision_ros.team.inbox import REPORT_LIFE, Inbox
from omnivision_ros.team.markers import Markers
from omnivision_ros.team.names import Names
from omnivision_ros.team.own_view import View, has_jumped, on_field, velocity_after
from omnivision_ros.team.report import ALONG, MARKER, MOST_OBSTACLES, NAME, Report
from omnivision_ros.team.settings import TeamSettings
from omnivision_ros.team.sides import Sides, agreement
from omnivision_ros.team.tracks import Mate, Track, Tracks
from omnivision_ros.team.world import World, WorldRobot

_BALL_LIFE = 0.5  # seconds
_COMPARABLE = 0.25  # seconds between two images, beyond which too much has moved
_CORRECTION_PERIOD = 0.5
_TIME_JUMP = 0.3


class TeamFusion:
    """For each frame: `receive` the reports that have come, `observe`, then ask for the `report` and the `correction`.

    All times are by one clock of this robot's.
    """

    def __init__(self, field: Field, robot: int, settings: TeamSettings | None = None) -> None:
        self.field, self.robot, self.settings = field, robot, settings or TeamSettings()
        self._blank = Report(zlib.crc32(self.settings.team.encode()), robot, secrets.randbits(16), 0.0)
        self.inbox = Inbox(field, self._blank.team, robot, self._blank.run)
        self.markers, self.sides = Markers(self.settings), Sides(robot)
        self._names = Names(robot)
        self._ball_radius, self._uptime = 0.11, 0.0
        self._has_company = False
        self._waiting: list[tuple[Report, float]] = []
        self._start_over(math.nan)
        self._compile()

    def _compile(self) -> None:
        """Run every kernel once, so that no real frame waits."""
        report, tracks = replace(self._blank, pose=Pose(0.0, 0.0, 0.0), obstacles=np.ones((1, 6))), Tracks()
        tracks.advance(0.0, [])
        tracks.take(report, 0.0, 0)
        agreement(report, report, 0.0, 0)

    def _start_over(self, now: float) -> None:
        self._now = self._due = self._corrected = now
        self._own, self._own_seen = self._blank, -math.inf
        self._located = self._own, self._own_seen  # the last that had a pose
        self._heard: dict[int, tuple[Report, float]] = {}
        self._turn_over()

    def _turn_over(self) -> None:
        """Forget all that depends on which way round this robot had the field."""
        self._tracks, self._flight = Tracks(), Flight(self.field)
        self._members: dict[int, tuple[Report, float]] = {}
        self._balls: dict[int, tuple[Report, float]] = {}
        self.sides.forget()

    def receive(self, report: Report, now: float) -> None:
        self._waiting.append((report, now))

    def observe(self, view: View) -> World:
        """A view with no pose, such as `View(now, None)`, still gives what the others see."""
        now = self._advance(view.stamp)
        own = on_field(replace(self._blank, side=self.sides.side(view.ambiguous)), view)
        if own.pose is not None:
            before, then = self._located
            if before.pose is not None and has_jumped(before.pose, own.pose, min(view.stamp - then, 0.2)):
                self._turn_over()
            own = replace(own, velocity=velocity_after(before, own.pose, view.stamp - then))
            self._located = own, view.stamp
        self._own, self._own_seen = own, view.stamp
        self._ball_radius = view.ball.radius if view.ball else self._ball_radius
        news = [*self._read_reports(now), (own, view.stamp)]
        for report, seen in news:
            self._note_member(report, seen)
        mates, own_marker = self._mates(now), self.markers.colours[0]
        self._tracks.advance(now, mates)
        for report, seen in news:
            found = self._tracks.take(report, seen, own_marker)
        self._tracks.tidy()
        self._names.settle(self._tracks.tracks, now)
        own.obstacles[:, NAME] = [thing.name if isinstance(thing, Track) else 0 for thing in found]
        numbers = tuple(thing.robot if isinstance(thing, Mate) else 0 for thing in found)
        self.markers.note(marker for marker, number in zip(own.obstacles[:, MARKER], numbers, strict=True) if number)
        return self._world(now, mates, numbers or (0,) * len(view.obstacles))

    def _advance(self, stamp: float) -> float:
        if not -_TIME_JUMP < stamp - self._now < 10:
            self.inbox.reset()
            self._uptime += REPORT_LIFE  # the gap is unknown, and too short a one would make our reports look late
            self._start_over(stamp)
        self._uptime += max(stamp - self._now, 0.0)
        self._now = max(stamp, self._now)
        return self._now

    def _read_reports(self, now: float) -> list[tuple[Report, float]]:
        """The new ones that can be used, with the field this robot's way round, in an order that all robots share."""
        usable, (mine, mine_seen) = [], self._located
        waiting, self._waiting = self._waiting, []
        for report, arrived in waiting:
            seen = self.inbox.admit(report, arrived) if abs(arrived - now) < REPORT_LIFE else None
            if seen is None:
                continue
            self._greet(report)
            before, then = self._heard.get(report.robot, (report, seen))
            if report.pose is None:
                continue
            if before.pose and has_jumped(before.pose, report.pose, min(abs(seen - then), REPORT_LIFE)):
                self.sides.forget(report.robot)
            self._heard[report.robot] = report, seen
            if mine.pose and abs(mine_seen - seen) < _COMPARABLE:
                self.sides.weigh(report.robot, agreement(mine, report, mine_seen - seen, self.markers.colours[1]), now)
            if oriented := self.sides.oriented(report, mine.side if mine.pose else report.side):
                usable.append((oriented, seen))
            else:
                self._members.pop(report.robot, None)
        for robot in [robot for robot, (_, seen) in self._heard.items() if now - seen > REPORT_LIFE]:
            del self._heard[robot]
            self.sides.forget(robot)
        return sorted(usable, key=lambda news: (news[1], news[0].robot))

    def _greet(self, report: Report) -> None:
        self._names.hear(report.obstacles[:, NAME])
        if not self._has_company:  # names made up alone must not displace the team's
            self._has_company = True
            for track in self._tracks.tracks:
                track.name = 0
                track.witnesses.pop(self.robot, None)

    def _note_member(self, report: Report, seen: float) -> None:
        if report.pose is not None:
            self._members[report.robot] = report, seen
            self._flight.add(report, seen)
            if report.ball is not None:
                self._balls[report.robot] = report, seen

    def _mates(self, now: float) -> list[Mate]:
        """This robot too, each moved on since its image."""
        mates = []
        for robot, (report, seen) in sorted(self._members.items()):
            if report.pose and (age := now - seen) < REPORT_LIFE:
                (vx, vy), sigma = report.velocity, report.sigma + 0.3 * abs(age) + 1.5 * age**2
                mates.append(Mate(robot, report.pose.x + age * vx, report.pose.y + age * vy, vx, vy, sigma))
        return mates

    def _is_attested(self, track: Track, now: float) -> bool:
        recent = [robot for robot, w in track.witnesses.items() if now - w.seen < REPORT_LIFE and w.count >= 2]
        return bool(track.name) and (self.robot in recent or len(recent) >= self.settings.witnesses)

    def _world(self, now: float, mates: list[Mate], obstacle_mates: tuple[int, ...]) -> World:
        tracks, own_marker = self._tracks, self.markers.colours[0]
        robots = [
            WorldRobot(mate.robot, True, *mate[1:], max(now - self._members[mate.robot][1], 0.0))
            for mate in mates
            if mate.robot != self.robot
        ]
        for track, ((x, y, vx, vy), by_x, by_y, *_) in zip(tracks.tracks, tracks.states.tolist(), strict=True):
            if self._is_attested(track, now):
                age, sigma = max(now - track.seen, 0.0), math.sqrt(max(by_x[0], by_y[1]))
                robots.append(WorldRobot(track.name, track.marker == own_marker, x, y, vx, vy, sigma, age))
        sightings = [
            (report, now - seen) for _, (report, seen) in sorted(self._balls.items()) if now - seen < _BALL_LIFE
        ]
        ball = self._flight.ball(now, self._ball_radius) or fuse_ball(sightings, self._ball_radius)
        return World(now, ball, tuple(sorted(robots)), obstacle_mates)

    def report(self, age: float = 0.0) -> Report | None:
        """The latest view, if a report is due. `age` is how old its image is by now."""
        period = 1 / self.settings.team_rate
        if not self._now >= self._due - 1e-3:
            return None
        self._due = max(self._due + period, self._now)
        rows = self._own.obstacles[np.argsort(self._own.obstacles[:, ALONG])[:MOST_OBSTACLES]]
        rows[:, NAME] *= self._has_company
        return replace(self._own, uptime=self._uptime + age, age=age, allies=self.sides.allies(), obstacles=rows)

    def correction(self) -> Pose | None:
        """A pose for localization to start from, where the team shows its side to be wrong or settles it."""
        pose, now = self._own.pose, self._now
        if pose is None or not self.settings.correct_side or now - self._corrected < _CORRECTION_PERIOD:
            return None
        verdict = self.sides.judge(self._own.side, {robot: report for robot, (report, _) in self._heard.items()}, now)
        if verdict is None:
            return None
        self._corrected = now
        self.sides.accept(verdict, now)
        return pose.twin() if verdict.turn else pose
