"""How the camera's robot leans and moves while a frame is taken."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap

MAX_LEAN = 0.2  # rad; a robot that leaned farther would fall
MAX_SWAY = 0.05  # rad for each m/s^2
_SETTLING_TIME = 0.2  # s over which the suspension evens out a change of velocity
_SHAKE_RATES = np.array([7.1, 8.9]) * math.tau  # rad/s, of roll and pitch: a stiff frame on rubber wheels
_DIFFERENCE_STEP = 1e-3  # s: the step of the finite differences that give rates


class Motion(NamedTuple):
    """The robot's motion during a frame. The lean is that at the middle of the middle row's exposure."""

    lean: tuple[float, float] = (0.0, 0.0)  # roll and pitch in rad, about the robot frame's x and y on the floor
    twist: tuple[float, float, float] = (0.0, 0.0, 0.0)  # forward and left in m/s, and turning in rad/s
    readout: float = 0.0  # s by which the bottom row is later than the top one; 0 for a global shutter
    exposure: float = 0.0  # s
    lean_rate: tuple[float, float] = (0.0, 0.0)  # rad/s

    def lean_after(self, seconds: float) -> tuple[float, float]:
        (roll, pitch), (roll_rate, pitch_rate) = self.lean, self.lean_rate
        return roll + seconds * roll_rate, pitch + seconds * pitch_rate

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
        """Roll and pitch, from the acceleration that a second difference of the position gives."""
        now, before, earlier = (pose_at(time - steps * _SETTLING_TIME) for steps in range(3))
        change = (now.x - 2 * before.x + earlier.x, now.y - 2 * before.y + earlier.y)
        forward, left = Pose(0.0, 0.0, -now.yaw).transform_point(*change)
        lean = self.lean + self.sway / _SETTLING_TIME**2 * np.array([left, -forward])
        roll, pitch = (lean + self.shake * np.sin(_SHAKE_RATES * time)).clip(-MAX_LEAN, MAX_LEAN).tolist()
        return roll, pitch

    def motion(
        self, pose_at: Callable[[float], Pose], time: float, readout: float = 0.0, exposure: float = 0.0
    ) -> Motion:
        """The motion of a robot whose pose is known from 0.4 s before `time` until just after it."""
        now, later = pose_at(time), pose_at(time + _DIFFERENCE_STEP)
        heading = now.yaw + wrap(later.yaw - now.yaw) / 2
        forward, left = Pose(0.0, 0.0, -heading).transform_point(later.x - now.x, later.y - now.y)
        twist = forward / _DIFFERENCE_STEP, left / _DIFFERENCE_STEP, wrap(later.yaw - now.yaw) / _DIFFERENCE_STEP
        roll, pitch = self._lean_at(pose_at, time)
        next_roll, next_pitch = self._lean_at(pose_at, time + _DIFFERENCE_STEP)
        rates = (next_roll - roll) / _DIFFERENCE_STEP, (next_pitch - pitch) / _DIFFERENCE_STEP
        return Motion((roll, pitch), twist, readout, exposure, rates)
