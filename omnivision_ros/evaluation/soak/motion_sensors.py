"""A robot's odometry and IMU, and the ways in which they go wrong."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.simulation.motion import Slip

WHEEL_FAULTS = "odometry resets", "odometry in cm", "a wheel is stuck", "the wheels slip"
IMU_FAULTS = "the IMU restarts", "the IMU is mirrored", "the gyro drifts", "a motor pulls the compass"
LATE = "stamps are 100 ms late"
_RESETS, _IN_CM, _STUCK, _SLIPPING = WHEEL_FAULTS
_RESTARTS, _MIRRORED, _DRIFTING, _MAGNET = IMU_FAULTS
_SLIP = Slip(scale=(1.03, 0.98, 1.02), noise=(0.01, 0.01))
_DRIFT = 0.25  # rad/s
_PULL = 1.0  # rad
_DELAY = 0.1  # s
_IMU_NOISE = 0.002  # rad


class MotionReadings(NamedTuple):
    odometry: Pose
    yaw: float
    roll: float
    pitch: float
    delay: float  # s that their stamps are late


class MotionSensors:
    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._odometry, self._yaw = Pose(0.0, 0.0, 0.0), 0.0
        self._fault, self._since, self._time = "", 0.0, 0.0

    def read(self, time: float, driven: Pose, turned: float, lean: tuple[float, float], fault: str) -> MotionReadings:
        """After the wheels have `driven` a step, and the body has `turned`."""
        if fault != self._fault:
            self._fault, self._since = fault, time
            self._odometry = Pose(0.0, 0.0, 0.0) if fault == _RESETS else self._odometry
            self._yaw += math.pi * (fault == _RESTARTS)
        x, y, yaw = _SLIP.measured(driven, self._random)
        steps = {
            _STUCK: (x / 2, y / 2, yaw / 2 + x),
            _SLIPPING: (1.6 * x, 1.6 * y, yaw),
            _IN_CM: (100 * x, 100 * y, yaw),
        }
        self._odometry = self._odometry.compose(Pose(*steps.get(fault, (x, y, yaw))))
        self._yaw += (-turned if fault == _MIRRORED else turned) + (fault == _DRIFTING) * _DRIFT * (time - self._time)
        self._time, pull = time, (fault == _MAGNET) * _PULL * math.sin(time - self._since)
        yaw, roll, pitch = self._random.normal((self._yaw + pull, *lean), _IMU_NOISE).tolist()
        return MotionReadings(self._odometry, wrap(yaw), roll, pitch, _DELAY * (fault == LATE))
