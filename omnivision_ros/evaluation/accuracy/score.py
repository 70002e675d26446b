"""Counting what was found, missed and invented, and how far off it was."""

import math
from collections.abc import Sequence
from statistics import median

from omnivision_ros.evaluation.soak.judge import is_right
from omnivision_ros.geometry.pose import wrap
from omnivision_ros.pipeline import Result
from omnivision_ros.simulation.renderer import POST_BEARINGS, POST_HALF_ANGLE
from omnivision_ros.simulation.scene import BALL_RADIUS, ROBOT_RADIUS, Scene

Point = tuple[float, float]  # m, in the robot frame
_DUE_RANGE = 6.0  # m within which a thing in plain sight must be found
_ERROR_RANGE = 4.0  # m within which its error counts
_GATE, _GATE_PER_METRE = 0.25, 0.08  # a report is of a true thing within 0.25 m, plus 8 % of that thing's range
HEADING = (
    f"{'':24}{'pose':>32}{'ball':>24}{'robots and people':>24}\n"
    f"{'':24}{'found %':>8}{'wrong':>8}{'mm':>8}{'degrees':>8}" + 2 * f"{'found %':>8}{'false %':>8}{'cm':>8}"
)


def _is_hidden(point: Point, radius: float, obstacles: Sequence[Point]) -> bool:
    """Whether a nearer obstacle, or a post that holds the mirror, covers any part of it."""
    distance, bearing = math.hypot(*point), math.atan2(point[1], point[0])
    sectors = [(middle, POST_HALF_ANGLE) for middle in POST_BEARINGS.tolist()]
    for x, y in obstacles:
        if (nearer := math.hypot(x, y)) < distance:
            sectors.append((math.atan2(y, x), math.atan2(ROBOT_RADIUS, nearer)))
    own_half_angle = math.atan2(radius, distance)
    return any(abs(wrap(middle - bearing)) < half_angle + own_half_angle for middle, half_angle in sectors)


def _is_match(report: Point, truth: Point) -> bool:
    return math.dist(report, truth) < _GATE + _GATE_PER_METRE * math.hypot(*truth)


def _percent(part: int, whole: int) -> str:
    return f"{100 * part / whole:8.1f}" if whole else f"{'-':>8}"


def _median(values: Sequence[float], factor: float, decimals: int) -> str:
    return f"{factor * median(values):8.{decimals}f}" if values else f"{'-':>8}"


class Detections:
    """The counts for one kind of thing. `false` is the number of reports within `_DUE_RANGE` that match nothing."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self.due = self.found = self.reports = self.false = 0
        self.errors: list[float] = []

    def add(self, reports: Sequence[Point], truths: Sequence[Point], obstacles: Sequence[Point]) -> None:
        for truth in truths:
            if math.hypot(*truth) < _DUE_RANGE and not _is_hidden(truth, self._radius, obstacles):
                errors = [math.dist(report, truth) for report in reports if _is_match(report, truth)]
                self.due += 1
                self.found += bool(errors)
                if errors and math.hypot(*truth) < _ERROR_RANGE:
                    self.errors.append(min(errors))
        for report in reports:
            if math.hypot(*report) < _DUE_RANGE:
                self.reports += 1
                self.false += not any(_is_match(report, truth) for truth in truths)

    def cells(self) -> str:
        return _percent(self.found, self.due) + _percent(self.false, self.reports) + _median(self.errors, 100, 1)


class Score:
    """A pose that is marked ambiguous may be the twin of the true one. Errors are medians."""

    def __init__(self) -> None:
        self.frames = self.wrong_poses = 0
        self.position_errors: list[float] = []
        self.heading_errors: list[float] = []
        self.balls = Detections(BALL_RADIUS)
        self.obstacles = Detections(ROBOT_RADIUS)

    def add(self, result: Result, truth: Scene) -> None:
        self.frames += 1
        if estimate := result.estimate:
            candidates = [estimate.pose, estimate.pose.twin()] if estimate.ambiguous else [estimate.pose]
            if right := [pose for pose in candidates if is_right(pose, truth.pose)]:
                metres, radians = right[0].gap(truth.pose)
                self.position_errors.append(metres)
                self.heading_errors.append(math.degrees(radians))
            else:
                self.wrong_poses += 1
        to_robot = truth.pose.inverse()
        standing = [to_robot.transform_point(robot.x, robot.y) for robot in truth.robots]
        standing += [to_robot.transform_point(person.x, person.y) for person in truth.people]
        self.obstacles.add([(obstacle.x, obstacle.y) for obstacle in result.obstacles], standing, standing)
        if truth.ball and math.isclose(truth.ball_height, BALL_RADIUS):  # one camera cannot place a ball in the air
            ball = result.readings.ball
            self.balls.add([(ball.x, ball.y)] if ball else [], [to_robot.transform_point(*truth.ball)], standing)

    def row(self, name: str) -> str:
        poses = f"{_percent(len(self.position_errors), self.frames)}{self.wrong_poses:8}"
        errors = _median(self.position_errors, 1e3, 1) + _median(self.heading_errors, 1, 3)
        return f"{name:24}{poses}{errors}{self.balls.cells()}{self.obstacles.cells()}"
