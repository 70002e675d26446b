"""Team fusion: this robot's view and the others' reports in; its own report and the world model out.

It is decentralised. Robots send only their own detections, so nothing is counted twice, and each runs the same filters.
"""

import math
import secrets
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.scale import USUAL_BALL
from omnivision_ros.team.agreement import agreement
from omnivision_ros.team.ball import fuse_ball
from omnivision_ros.team.flight import Flight
from omnivision_ros.team.inbox import REPORT_LIFE, Inbox
from omnivision_ros.team.kalman import COVARIANCE, MEAN
from omnivision_ros.team.markers import Markers
from omnivision_ros.team.own_view import View, filtered_velocity, has_jumped, report_of
from omnivision_ros.team.report import ALONG, COLUMNS, MARKER, MAX_OBSTACLES, TRACK_ID, Report, X, Y
from omnivision_ros.team.settings import TeamSettings
from omnivision_ros.team.sides import Sides
from omnivision_ros.team.track import Track
from omnivision_ros.team.track_ids import TrackIds
from omnivision_ros.team.tracks import Mate, Tracks
from omnivision_ros.team.world import World, WorldRobot

_BALL_LIFE = 0.5  # s for which a detection of the ball counts
_MAX_COMPARISON_LAG = 0.25  # s between two robots' images, beyond which too much has moved to compare them
_CORRECTION_PERIOD = 0.5  # s that localization is given to act on a correction
_MAX_STEP_BACK, _MAX_STEP_FORWARD = 0.3, 10  # s between two views, beyond which our clock has jumped
_MAX_OWN_GAP = 0.2  # s of driving that may explain a change of our pose; after a longer gap, the side may have flipped
_DUE_TOLERANCE = 1e-3  # s, so that rounding does not delay a report by a whole frame
_MIN_DETECTIONS = 2  # of a track, before a robot counts as its witness
# The sigma of a team-mate's extrapolated position grows by these.
_MATE_VELOCITY_SIGMA = 0.3  # m/s
_MATE_ACCELERATION = 3.0  # m/s^2


class _Dated(NamedTuple):
    report: Report
    stamp: float  # of its image, by our clock


class TeamFusion:
    """For each frame: `receive` the reports that have come, `observe`, then ask for the `report` and the `correction`.

    All times are by one clock of this robot's.
    """

    def __init__(self, field: Field, robot: int, settings: TeamSettings | None = None) -> None:
        self.field = field
        self.robot = robot
        self.settings = settings or TeamSettings()
        self._blank = Report(zlib.crc32(self.settings.team.encode()), robot, run=secrets.randbits(16), uptime=0.0)
        self.inbox = Inbox(field, self._blank.team, robot, self._blank.run)
        self.markers = Markers(self.settings)
        self.sides = Sides(robot)
        self._track_ids = TrackIds(robot)
        self._ball_radius = USUAL_BALL / 2
        self._uptime = 0.0
        self._has_heard_team = False
        self._received: list[tuple[Report, float]] = []  # each with the time of its arrival
        self._reset(math.nan)
        self._load_kernels()

    def _load_kernels(self) -> None:
        """Run every kernel once, so that no real frame waits."""
        report = replace(self._blank, pose=Pose(0.0, 0.0, 0.0), obstacles=np.ones((1, COLUMNS)))
        tracks = Tracks()
        tracks.predict(0.0, [])
        tracks.update(report, 0.0, 0)
        agreement(report, report, 0.0, 0)

    def _reset(self, now: float) -> None:
        self._now = self._report_due = self._last_correction = now
        self._own = self._blank
        self._own_with_pose = _Dated(self._blank, -math.inf)  # the last of our reports that had a pose
        self._heard: dict[int, _Dated] = {}  # each team-mate's last report with a pose, as it was sent
        self._reset_world()

    def _reset_world(self) -> None:
        """Forget all that depends on which way round this robot had the field."""
        self._tracks = Tracks()
        self._flight = Flight(self.field)
        # Each robot's last report with a pose, and with a ball. These have the field our way round.
        self._members: dict[int, _Dated] = {}
        self._balls: dict[int, _Dated] = {}
        self.sides.forget()

    def receive(self, report: Report, now: float) -> None:
        self._received.append((report, now))

    def observe(self, view: View) -> World:
        """A view with no pose, such as `View(now, None)`, still gives what the others see."""
        now = self._advance_clock(view.stamp)
        self._own = own = self._own_report(view)
        if view.ball:
            self._ball_radius = view.ball.radius
        from_others = self._read_reports(now)
        for dated in (*from_others, _Dated(own, view.stamp)):
            self._store(dated)

        mates = self._mates(now)
        own_marker = self.markers.own
        self._tracks.predict(now, mates)
        for report, stamp in from_others:
            self._tracks.update(report, stamp, own_marker)
        matches = self._tracks.update(own, view.stamp, own_marker)
        self._tracks.prune()
        self._track_ids.assign(self._tracks.tracks, now)

        own.obstacles[:, TRACK_ID] = [match.id if isinstance(match, Track) else 0 for match in matches]
        numbers = tuple(match.robot if isinstance(match, Mate) else 0 for match in matches)
        self.markers.count(marker for marker, number in zip(own.obstacles[:, MARKER], numbers, strict=True) if number)
        return self._world(now, mates, numbers or (0,) * len(view.obstacles))

    def _advance_clock(self, stamp: float) -> float:
        """Returns the present time, which never runs backwards. After a jump of the clock, all starts afresh."""
        if not -_MAX_STEP_BACK < stamp - self._now < _MAX_STEP_FORWARD:
            self.inbox.reset()
            self._uptime += REPORT_LIFE  # the gap is unknown, and too short a one would make our reports look late
            self._reset(stamp)
        self._uptime += max(stamp - self._now, 0.0)
        self._now = max(stamp, self._now)
        return self._now

    def _own_report(self, view: View) -> Report:
        """The view as a report. If its pose has jumped, the world is reset."""
        own = report_of(replace(self._blank, side=self.sides.own_side(view.ambiguous)), view)
        if own.pose is None:
            return own
        previous, previous_stamp = self._own_with_pose
        seconds = view.stamp - previous_stamp
        if previous.pose is not None and has_jumped(previous.pose, own.pose, min(seconds, _MAX_OWN_GAP)):
            self._reset_world()
        own = replace(own, velocity=filtered_velocity(previous, own.pose, seconds))
        self._own_with_pose = _Dated(own, view.stamp)
        return own

    def _read_reports(self, now: float) -> list[_Dated]:
        """The new ones that can be used, with the field our way round, in an order that all robots share."""
        received, self._received = self._received, []
        usable = []
        for report, arrival in received:
            stamp = self.inbox.admit(report, arrival) if abs(arrival - now) < REPORT_LIFE else None
            if stamp is None:
                continue
            self._hear_ids(report)
            if report.pose is None:
                continue
            if oriented := self._compare_sides(report, stamp, now):
                usable.append(_Dated(oriented, stamp))
            else:
                self._members.pop(report.robot, None)
        for robot in [robot for robot, dated in self._heard.items() if now - dated.stamp > REPORT_LIFE]:
            del self._heard[robot]
            self.sides.forget(robot)
        return sorted(usable, key=lambda dated: (dated.stamp, dated.report.robot))

    def _compare_sides(self, report: Report, stamp: float, now: float) -> Report | None:
        """Update our agreement with a report's sender. Returns the report with the field our way round, if known."""
        assert report.pose is not None
        previous, previous_stamp = self._heard.get(report.robot, (report, stamp))
        if previous.pose and has_jumped(previous.pose, report.pose, min(abs(stamp - previous_stamp), REPORT_LIFE)):
            self.sides.forget(report.robot)
        self._heard[report.robot] = _Dated(report, stamp)
        own, own_stamp = self._own_with_pose
        if own.pose and abs(lag := own_stamp - stamp) < _MAX_COMPARISON_LAG:
            self.sides.add_score(report.robot, agreement(own, report, lag, self.markers.opponent), now)
        return self.sides.oriented(report, own.side if own.pose else report.side)

    def _hear_ids(self, report: Report) -> None:
        self._track_ids.hear(report.obstacles[:, TRACK_ID])
        if not self._has_heard_team:  # the ids that this robot made up alone must not displace the team's
            self._has_heard_team = True
            for track in self._tracks.tracks:
                track.id = 0
                track.witnesses.pop(self.robot, None)

    def _store(self, dated: _Dated) -> None:
        report, stamp = dated
        if report.pose is not None:
            self._members[report.robot] = dated
            self._flight.add(report, stamp)
            if report.ball is not None:
                self._balls[report.robot] = dated

    def _mates(self, now: float) -> list[Mate]:
        """All robots that report, this one included."""
        mates = []
        for robot, (report, stamp) in sorted(self._members.items()):
            if report.pose and (age := now - stamp) < REPORT_LIFE:
                vx, vy = report.velocity
                sigma = report.sigma + _MATE_VELOCITY_SIGMA * abs(age) + _MATE_ACCELERATION / 2 * age**2
                mates.append(Mate(robot, report.pose.x + age * vx, report.pose.y + age * vy, vx, vy, sigma))
        return mates

    def _is_confirmed(self, track: Track, now: float) -> bool:
        """Silva's rule: an obstacle counts if this robot detects it, or if enough team-mates do."""
        witnesses = [
            robot
            for robot, witness in track.witnesses.items()
            if now - witness.stamp < REPORT_LIFE and witness.count >= _MIN_DETECTIONS
        ]
        return bool(track.id) and (self.robot in witnesses or len(witnesses) >= self.settings.witnesses)

    def _world(self, now: float, mates: list[Mate], obstacle_mates: tuple[int, ...]) -> World:
        robots = []
        for robot, x, y, vx, vy, sigma in mates:
            if robot != self.robot:
                robots.append(WorldRobot(robot, True, x, y, vx, vy, sigma, max(now - self._members[robot].stamp, 0.0)))
        own_marker = self.markers.own
        for track, state in zip(self._tracks.tracks, self._tracks.states.tolist(), strict=True):
            if self._is_confirmed(track, now):
                x, y, vx, vy = state[MEAN]
                sigma = math.sqrt(max(state[COVARIANCE + X][X], state[COVARIANCE + Y][Y]))
                age = max(now - track.last_seen, 0.0)
                robots.append(WorldRobot(track.id, track.marker == own_marker, x, y, vx, vy, sigma, age))
        balls = [
            (report, now - stamp) for _, (report, stamp) in sorted(self._balls.items()) if now - stamp < _BALL_LIFE
        ]
        ball = self._flight.ball(now, self._ball_radius) or fuse_ball(balls, self._ball_radius)
        return World(now, ball, tuple(sorted(robots)), obstacle_mates)

    def report(self, age: float = 0.0) -> Report | None:
        """The latest view, if a report is due. `age` is how old its image is by now."""
        if not self._now >= self._report_due - _DUE_TOLERANCE:
            return None
        self._report_due = max(self._report_due + 1 / self.settings.team_rate, self._now)
        most_precise = np.argsort(self._own.obstacles[:, ALONG])[:MAX_OBSTACLES]
        obstacles = self._own.obstacles[most_precise]
        if not self._has_heard_team:
            obstacles[:, TRACK_ID] = 0
        return replace(self._own, uptime=self._uptime + age, age=age, allies=self.sides.allies(), obstacles=obstacles)

    def correction(self) -> Pose | None:
        """A pose for localization to start from, if the team shows its side to be wrong or settles it."""
        pose = self._own.pose
        if pose is None or not self.settings.correct_side or self._now - self._last_correction < _CORRECTION_PERIOD:
            return None
        reports = {robot: dated.report for robot, dated in self._heard.items()}
        if (verdict := self.sides.vote(self._own.side, reports, self._now)) is None:
            return None
        self._last_correction = self._now
        self.sides.accept(verdict, self._now)
        return pose.twin() if verdict.flip else pose
