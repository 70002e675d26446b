"""How the robot that looks leans and moves while a frame is taken."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap

MOST_LEAN = 0.2  # rad; a robot that leaned farther would fall
MOST_SWAY = 0.05  # rad for each m/s^2
_SETTLING = 0.2  # s over which the suspension evens out a change of velocity
_SHAKE_RATES = np.array([7.1, 8.9]) * math.tau  # rad/s, of roll and pitch: a stiff frame on rubber wheels
_INSTANT = 1e-3  # s over which rates are taken


class Motion(NamedTuple):
    """Pose and lean hold when the image's middle row is half exposed."""

    lean: tuple[float, float] = (0.0, 0.0)  # roll and pitch in rad, about the robot frame's x and y on the floor
    twist: tuple[float, float, float] = (0.0, 0.0, 0.0)  # forward and left in m/s, and turning in rad/s
    readout: float = 0.0  # s by which the bottom row is later than the top one; 0 for a global shutter
    exposure: float = 0.0  # s
    lean_rate: tuple[float, float] = (0.0, 0.0)  # rad/s

    def lean_after(self, seconds: float) -> tuple[float, float]:
        return self.lean[0] + seconds * self.lean_rate[0], self.lean[1] + seconds * self.lean_rate[1]

    @property
    def moves_rays(self) -> bool:
        """Whether any pixel's ray differs from that of a level robot with a global shutter."""
        return any(self.lean) or bool(self.readout and any(self.twist + self.lean_rate))


class Suspension(NamedTuple):
    """A robot leans away from its acceleration, and shakes."""

    sway: float = 0.0  # rad for each m/s^2
    shake: float = 0.0  # rad, the amplitude of roll and of pitch
    lean: tuple[float, float] = (0.0, 0.0)  # roll and pitch at rest

    def _lean_at(self, pose_at: Callable[[float], Pose], time: float) -> tuple[float, float]:
        now, before, earlier = (pose_at(time - steps * _SETTLING) for steps in range(3))
        change = (now.x - 2 * before.x + earlier.x, now.y - 2 * before.y + earlier.y)
        forward, left = Pose(0.0, 0.0, -now.yaw).transform_point(*change)
        lean = self.lean + self.sway / _SETTLING**2 * np.array([left, -forward])
        roll, pitch = (lean + self.shake * np.sin(_SHAKE_RATES * time)).clip(-MOST_LEAN, MOST_LEAN).tolist()
        return roll, pitch

    def motion(
        self, pose_at: Callable[[float], Pose], time: float, readout: float = 0.0, exposure: float = 0.0
    ) -> Motion:
        """Of a robot whose pose is known from 0.4 s before `time` until just after it."""
        now, later = pose_at(time), pose_at(time + _INSTANT)
        heading = now.yaw + wrap(later.yaw - now.yaw) / 2
        forward, left = Pose(0.0, 0.0, -heading).transform_point(later.x - now.x, later.y - now.y)
        twist = forward / _INSTANT, left / _INSTANT, wrap(later.yaw - now.yaw) / _INSTANT
        lean, next_lean = self._lean_at(pose_at, time), self._lean_at(pose_at, time + _INSTANT)
        rates = (next_lean[0] - lean[0]) / _INSTANT, (next_lean[1] - lean[1]) / _INSTANT
        return Motion(lean, twist, readout, exposure, rates)
