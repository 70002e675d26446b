"""A team in a simulated match. Its views are made from the truth, with noise, bias and occlusion, or are rendered."""

import functools
import math

import numpy as np
from staging import FIELD, frame_of, pipeline

from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.sensors.virtual import Ball
from omnivision_ros.simulation.match import Match
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.team.own_view import View
from omnivision_ros.team.settings import TeamSettings
from omnivision_ros.vision.colours import Colour

STEP = 0.05
VIEWPOINT_HEIGHT = 0.73
MAX_RANGE = 7.0
match_of = functools.cache(functools.partial(Match, FIELD))


class SimulatedPerception:
    """One robot's perception. `flipped` and `ambiguous` are its localization's state."""

    def __init__(self, match, robot, seed=0):
        self.match = match
        self.robot = robot
        self.random = np.random.default_rng([seed, robot])
        self.flipped = self.ambiguous = self.blind = False
        self.false_obstacles = []  # positions on the field
        self._range_bias = 1 + self.random.normal(0, 0.015)

    def _noisy(self, x, y):
        distance = math.hypot(x, y)
        along, across = 0.02 + 0.002 * distance**2, 0.01 + 0.005 * distance
        factor, turn = (
            self._range_bias + self.random.normal(0, along / distance),
            self.random.normal(0, across / distance),
        )
        return factor * (x - turn * y), factor * (y + turn * x), along, across

    def view(self, time):
        scene = self.match.scene(time, self.robot)
        if self.blind:
            return View(time, None)
        to_robot = scene.pose.inverse()
        places = [to_robot.transform_point(*robot[:2]) for robot in (*scene.robots, *self.false_obstacles)]

        def is_detected(x, y):
            distance = math.hypot(x, y)
            is_occluded = any(
                0 < a * x + b * y < (distance - 0.3) * distance and abs(a * y - b * x) < 0.22 * distance
                for a, b in places
            )
            return 0.3 < distance < MAX_RANGE and not is_occluded and self.random.random() > 0.03

        markers = [Colour[robot.marker.upper()].value for robot in scene.robots] + [0] * len(self.false_obstacles)
        seen = [
            (self._noisy(*place), marker) for place, marker in zip(places, markers, strict=True) if is_detected(*place)
        ]
        obstacles = [Obstacle(x, y, 0.5, *sigmas, m * (self.random.random() < 0.7)) for (x, y, *sigmas), m in seen]
        ball = ray = None
        if is_detected(*(place := to_robot.transform_point(*scene.ball))):
            x, y, *sigmas = self._noisy(*place)
            rise, distance = scene.ball_height - VIEWPOINT_HEIGHT, math.hypot(x, y)
            ray = BallRay(VIEWPOINT_HEIGHT, math.atan2(y, x), math.atan2(rise, distance), math.hypot(rise, distance))
            if scene.ball_height < 0.12:
                velocity = np.subtract(to_robot.transform_point(*self.match.ball(time + 0.01)[:2]), place) / 0.01
                ball = Ball(x, y, 0, 0, *self.random.normal(velocity, 0.2), True, False, *sigmas, 0.3, 0.11)
        pose = scene.pose.twin() if self.flipped else scene.pose
        return View(time, pose, np.diag([4e-4, 4e-4, 1e-5]), self.ambiguous, ball, ray, obstacles)

    def correct(self, pose, time):
        self.flipped, self.ambiguous = pose.gap(self.match.scene(time, self.robot).pose)[1] > 1.5, False


class RenderedPerception(SimulatedPerception):
    """The same, through rendered frames and the whole pipeline."""

    def __init__(self, match, robot, seed=0):
        super().__init__(match, robot, seed)
        self._pipeline = pipeline()
        self._was_flipped = None

    def view(self, time):
        scene = self.match.scene(time, self.robot)
        if self._was_flipped != self.flipped:
            self._pipeline.start_near(scene.pose.twin() if self.flipped else scene.pose)
        view = View.of(self._pipeline.process(frame_of(scene, time)))
        self._was_flipped = self.flipped = view.pose.gap(scene.pose)[1] > 1.5 if view.pose else self.flipped
        return view

    def correct(self, pose, time):
        self._pipeline.start_near(pose)


class SimulatedTeam:
    """Each robot has a clock of its own, and takes its images at its own moment of each step."""

    def __init__(self, count=5, seed=0, start=3.0, eye=SimulatedPerception, seconds=90.0, **settings):
        self.match = match_of(max(count, 5), seed, seconds)
        self.time = start
        self.random = np.random.default_rng(seed)
        self.eyes = {robot: eye(self.match, robot, seed) for robot in range(1, count + 1)}
        self.fusions = {robot: TeamFusion(FIELD, robot, TeamSettings(**settings)) for robot in self.eyes}
        self.clocks = dict.fromkeys(self.eyes, 0.0)
        self.is_linked = lambda sender, receiver: True
        self.worlds, self.views, self.reports = {}, {}, {}  # each robot's latest
        self.corrections = []  # the robots whose side was corrected, in order

    def step(self):
        for robot, eye in self.eyes.items():
            self.time += STEP / len(self.eyes)
            fusion = self.fusions[robot]
            self.views[robot] = eye.view(self.time)
            self.worlds[robot] = fusion.observe(self.views[robot]._replace(stamp=self.time + self.clocks[robot]))
            if pose := fusion.correction():
                self.corrections.append(robot)
                eye.correct(pose, self.time)
            if report := fusion.report():
                self.reports[robot] = report
                for other in self.eyes:
                    if self.is_linked(robot, other):
                        self.fusions[other].receive(report, self.time + self.clocks[other] + 0.003)

    def steps(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()
            yield

    def play(self, seconds):
        for _ in self.steps(seconds):
            pass
        return self

    def mates_of(self, robot):
        return [other.id for other in self.worlds[robot].robots if other.id < 100]

    def flipped(self):
        return [robot for robot, eye in self.eyes.items() if eye.flipped]


class Scorer:
    """Scores worlds against the truth."""

    def __init__(self, match, count):
        self._match = match
        self._count = count
        self._found, self._false, self._alike, self._kept, self._balls = [], [], [], [], []
        self._ids = {}  # by opponent, then by robot: when it last gave which id

    def add(self, robot, time, robots, ball):
        """`robots` are id, x and y; `ball` is x and y, or None."""
        truths, places = self._match.positions(time), np.array([other[1:] for other in robots]).reshape(-1, 2)
        gaps = np.linalg.norm(truths[:, None] - places, axis=2)
        self._false += (gaps.min(axis=0) > 0.5).tolist()
        for index in set(range(len(truths))) - {robot - 1}:
            self._found.append(bool(len(places)) and gaps[index].min() < 0.5)
            if self._found[-1] and index >= self._count:
                track_id, known = robots[gaps[index].argmin()][0], self._ids.setdefault(index, {})
                self._alike += [
                    track_id == n for other, (t, n) in known.items() if other != robot and abs(time - t) < 0.2
                ]
                self._kept += [track_id == known[robot][1]] if robot in known and time - known[robot][0] < 1 else []
                known[robot] = time, track_id
        self._balls.append(math.dist(ball, self._match.ball(time)[:2]) if ball else math.inf)

    def add_squad(self, squad):
        for robot, world in squad.worlds.items():
            robots = [(other.id, other.x, other.y) for other in world.robots]
            self.add(robot, squad.views[robot].stamp, robots, world.ball and (world.ball.x, world.ball.y))

    def figures(self):
        shares = {"found": self._found, "false": self._false, "ids alike": self._alike, "ids kept": self._kept}
        return {key: float(np.mean(values)) for key, values in shares.items()} | {"ball": float(np.median(self._balls))}


def tally(squad, seconds):
    counted = Scorer(squad.match, len(squad.eyes))
    for _ in squad.steps(seconds):
        counted.add_squad(squad)
    return counted.figures()


def flight_errors(squad, seconds):
    """Of the first robot's ball, while it is 0.3 m up and that robot and another see it. Infinite where missed."""
    errors, others = [], []
    for _ in squad.steps(seconds):
        truth, ball = squad.match.ball(squad.views[1].stamp), squad.worlds[1].ball
        if truth[2] > 0.3 and squad.views[1].ray and any(others):
            errors.append(math.dist((ball.x, ball.y, ball.z), truth) if ball else math.inf)
        others = [view.ray for robot, view in squad.views.items() if robot != 1]
    return np.array(errors)
