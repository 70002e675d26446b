"""Two teams and a ball in seeded play, which any of our robots can watch."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.simulation.scene import BALL_RADIUS, GRAVITY, Robot, Scene
from omnivision_ros.support.compiled import Array

# These numbers only make the play look like a Middle Size match. None of them was measured.
_STEP = 0.04  # s between the samples of the robots' paths
_FIELD_MARGIN = 0.5  # m by which robots stay inside the lines
_SPEED = 2.2  # m/s at most toward a target
_ACCELERATION = 3.0  # m/s^2 at most
_TARGET_GAIN = 1.5  # 1/s: the speed for each metre to the target
_TARGET_LIFE = 3  # s for which a robot keeps its target, on average
_BALL_ATTRACTION = 0.5  # the share of the ball's position that is added to a target
_REPULSION_RANGE = 1.3  # m between centres, within which robots push each other away
_REPULSION_GAIN = 8  # 1/s: the speed for each metre within that range
_EMERGENCY_RANGE = 1.1  # m: nearer than this, a robot may accelerate harder, so that no two collide
_EMERGENCY_FACTOR = 4  # by this much
# Shares of the field within which robots start, targets lie, and passes end.
_START_AREA, _TARGET_AREA, _PASS_AREA = 0.7, 0.6, 0.8
_START_IN_CELL = (0.35, 0.65)  # each robot starts near the middle of its own cell of a grid
_PASS_LENGTH = 5  # m at most, along each axis
_LOB_SHARE = 0.3  # of the passes
_LOB_DURATIONS = (0.7, 0.95)  # s
_ROLL_SPEEDS = (1.5, 4)  # m/s
_MIN_ROLL_DURATION = 0.8  # s
_PAUSES = (0.2, 1.0)  # s between passes
_YAW_SWING, _YAW_FREQUENCY = 2, 0.5  # rad and rad/s, of each robot's turning to and fro


class _Pass(NamedTuple):
    start: float  # s
    duration: float  # s
    origin: list[float]  # x and y
    target: list[float]
    is_lob: bool


def _robot_paths(random: np.random.Generator, half: Array, count: int, balls: Array) -> Array:
    """Positions (steps, count, 2) by a potential field: a target attracts each robot, and the others repel it.

    `half` is half the length and width of the area of play, and `balls` (steps, 3) are the ball's positions.
    """
    columns = math.ceil(math.sqrt(count))
    cells = np.column_stack(np.divmod(random.permutation(columns**2)[:count], columns))
    positions = ((cells + random.uniform(*_START_IN_CELL, (count, 2))) / columns * 2 - 1) * _START_AREA * half
    targets = positions.copy()
    velocities = np.zeros((count, 2))
    is_self = np.eye(count, dtype=bool)[..., None]
    paths = []
    for ball in balls:
        changing = random.random(count) < _STEP / _TARGET_LIFE
        new_targets = random.uniform(-_TARGET_AREA, _TARGET_AREA, (count, 2)) * half + _BALL_ATTRACTION * ball[:2]
        targets[changing] = new_targets[changing]
        offsets = positions[:, None] - positions
        distances = np.hypot(offsets[..., 0], offsets[..., 1])[..., None] + 1e-9
        desired = targets - positions
        desired *= np.minimum(_TARGET_GAIN, _SPEED / (np.hypot(*desired.T)[:, None] + 1e-9))
        desired += (offsets / distances * _REPULSION_GAIN * np.maximum(_REPULSION_RANGE - distances, 0)).sum(axis=1)
        change = desired - velocities
        nearest = np.where(is_self, np.inf, distances).min(axis=1)
        limit = _STEP * _ACCELERATION * np.where(nearest < _EMERGENCY_RANGE, _EMERGENCY_FACTOR, 1)
        velocities += change * np.minimum(1, limit / (np.hypot(*change.T)[:, None] + 1e-9))
        positions = (positions + _STEP * velocities).clip(-half, half)
        paths.append(positions)
    return np.array(paths)


def _passes(random: np.random.Generator, half: Array, seconds: float) -> list[_Pass]:
    passes = []
    time = 0.0
    origin = np.zeros(2)
    while time < seconds:
        target = (origin + random.uniform(-_PASS_LENGTH, _PASS_LENGTH, 2)).clip(-_PASS_AREA * half, _PASS_AREA * half)
        is_lob = random.random() < _LOB_SHARE
        if is_lob:
            duration = random.uniform(*_LOB_DURATIONS)
        else:
            duration = _MIN_ROLL_DURATION + math.dist(origin, target) / random.uniform(*_ROLL_SPEEDS)
        passes.append(_Pass(time, duration, origin.tolist(), target.tolist(), is_lob))
        time = time + duration + random.uniform(*_PAUSES)
        origin = target
    return passes


class Match:
    """After `seconds` the play runs backwards, so it never jumps. Our robots are 1 to `players`, and wear cyan."""

    def __init__(self, field: Field, players: int = 5, seed: int = 0, seconds: float = 90.0) -> None:
        random = np.random.default_rng(seed)
        half = np.array([field.length, field.width]) / 2 - _FIELD_MARGIN
        self.players = players
        self._seconds = seconds
        self._passes = _passes(random, half, seconds)
        times = np.arange(0, seconds + 2 * _STEP, _STEP)
        self._paths = _robot_paths(random, half, 2 * players, np.array([self.ball(time) for time in times]))

    def _folded(self, time: float) -> float:
        return abs(math.remainder(time, 2 * self._seconds))

    def ball(self, time: float) -> tuple[float, float, float]:
        """x, y and z of its centre. A lob is a parabola, and a rolling ball slows evenly to rest."""
        time = self._folded(time)
        current = bisect.bisect_right(self._passes, time, key=lambda each: each.start) - 1
        start, duration, (x0, y0), (x1, y1), is_lob = self._passes[current]
        elapsed = min(time - start, duration)
        share = elapsed / duration if is_lob else 1 - (1 - elapsed / duration) ** 2
        lift = is_lob * GRAVITY / 2 * elapsed * (duration - elapsed)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), BALL_RADIUS + lift

    def positions(self, time: float) -> Array:
        """The robots' positions (robots, 2): ours in order, then the opponents."""
        step, share = divmod(self._folded(time) / _STEP, 1)
        return np.asarray((1 - share) * self._paths[int(step)] + share * self._paths[int(step) + 1])

    def pose(self, time: float, robot: int) -> Pose:
        x, y = self.positions(time)[robot - 1].tolist()
        return Pose(x, y, wrap(robot + _YAW_SWING * math.sin(_YAW_FREQUENCY * self._folded(time) + robot)))

    def scene(self, time: float, robot: int) -> Scene:
        x, y, z = self.ball(time)
        markers = ["cyan"] * self.players + ["magenta"] * self.players
        robots = zip(self.positions(time).tolist(), markers, strict=True)
        others = [Robot(robot_x, robot_y, marker) for (robot_x, robot_y), marker in robots]
        del others[robot - 1]
        return Scene(self.pose(time, robot), (x, y), tuple(others), ball_height=z)
