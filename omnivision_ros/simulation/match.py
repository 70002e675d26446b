"""Two teams and a ball in seeded play, which any of our robots can watch."""

import math

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.simulation.scene import BALL_RADIUS, GRAVITY, Robot, Scene
from omnivision_ros.support.compiled import Array

_STEP = 0.04
_SPEED, _ACCELERATION, _PERSONAL_SPACE = 2.2, 3.0, 1.3


def _drive(random: np.random.Generator, half: Array, count: int, balls: Array) -> Array:
    """(steps, count, 2). Each robot heads for a place that shifts with the ball, and swerves round the others."""
    columns = math.ceil(math.sqrt(count))
    cells = np.column_stack(np.divmod(random.permutation(columns**2)[:count], columns))
    places = ((cells + random.uniform(0.35, 0.65, (count, 2))) / columns * 2 - 1) * 0.7 * half
    goals, velocities, paths = places.copy(), np.zeros((count, 2)), []
    for ball in balls:
        changing = random.random(count) < _STEP / 3
        goals[changing] = (random.uniform(-0.6, 0.6, (count, 2)) * half + 0.5 * ball[:2])[changing]
        apart = places[:, None] - places
        gaps = np.hypot(apart[..., 0], apart[..., 1])[..., None] + 1e-9
        wanted = goals - places
        wanted *= np.minimum(1.5, _SPEED / (np.hypot(*wanted.T)[:, None] + 1e-9))
        wanted += (apart / gaps * 8 * np.maximum(_PERSONAL_SPACE - gaps, 0)).sum(axis=1)
        change = wanted - velocities
        limit = _STEP * _ACCELERATION * np.where((gaps + 9 * np.eye(count)[..., None]).min(axis=1) < 1.1, 4, 1)
        velocities += change * np.minimum(1, limit / (np.hypot(*change.T)[:, None] + 1e-9))
        places = (places + _STEP * velocities).clip(-half, half)
        paths.append(places)
    return np.array(paths)


def _passes(random: np.random.Generator, half: Array, seconds: float) -> Array:
    """Rows of start time, duration, from x, y, to x, y, and whether it is a lob."""
    rows, time, place = [], 0.0, np.zeros(2)
    while time < seconds:
        target, is_lob = (place + random.uniform(-5, 5, 2)).clip(-0.8 * half, 0.8 * half), random.random() < 0.3
        duration = random.uniform(0.7, 0.95) if is_lob else 0.8 + math.dist(place, target) / random.uniform(1.5, 4)
        rows.append([time, duration, *place, *target, is_lob])
        time, place = time + duration + random.uniform(0.2, 1.0), target
    return np.array(rows)


class Match:
    """After `seconds` the play runs backwards, so it never jumps. Our robots are 1 to `players`, and wear cyan."""

    def __init__(self, field: Field, players: int = 5, seed: int = 0, seconds: float = 90.0) -> None:
        random, half = np.random.default_rng(seed), np.array([field.length, field.width]) / 2 - 0.5
        self.players, self._seconds, self._passes = players, seconds, _passes(random, half, seconds)
        times = np.arange(0, seconds + 2 * _STEP, _STEP)
        self._paths = _drive(random, half, 2 * players, np.array([self.ball(time) for time in times]))

    def _folded(self, time: float) -> float:
        return abs(math.remainder(time, 2 * self._seconds))

    def ball(self, time: float) -> tuple[float, float, float]:
        time = self._folded(time)
        start, duration, x0, y0, x1, y1, is_lob = self._passes[
            self._passes[:, 0].searchsorted(time, "right") - 1
        ].tolist()
        flown = min(time - start, duration)
        share = flown / duration if is_lob else 1 - (1 - flown / duration) ** 2
        lift = is_lob * GRAVITY / 2 * flown * (duration - flown)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), BALL_RADIUS + lift

    def places(self, time: float) -> Array:
        """(robots, 2): ours in order, then the opponents."""
        step, share = divmod(self._folded(time) / _STEP, 1)
        return np.asarray((1 - share) * self._paths[int(step)] + share * self._paths[int(step) + 1])

    def pose(self, time: float, robot: int) -> Pose:
        x, y = self.places(time)[robot - 1].tolist()
        return Pose(x, y, wrap(robot + 2 * math.sin(0.5 * self._folded(time) + robot)))

    def scene(self, time: float, robot: int) -> Scene:
        places, (x, y, z) = self.places(time).tolist(), self.ball(time)
        others = [Robot(at[0], at[1], "cyan" if i < self.players else "magenta") for i, at in enumerate(places)]
        del others[robot - 1]
        return Scene(self.pose(time, robot), (x, y), tuple(others), ball_height=z)
