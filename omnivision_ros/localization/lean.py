"""Predicts the robot's lean from earlier frames and the IMU, as the prior of the next fit.

A lean is the complex number roll + j pitch, in radians.
"""

import math
from dataclasses import dataclass

_INITIAL_SIGMA = math.radians(0.7)  # of a robot on its wheels, until this robot's own is known
_MIN_SIGMA = math.radians(0.1)  # a tighter prior would hide it when a level robot starts to lean
_VARIANCE_GAIN = 0.1  # a frame's weight in the moving average of the variance
_BIAS_GAIN = 0.03  # and in that of the bias, once there are enough frames
_SHAKE_TIME = 1 / 30  # s; a body shakes so fast that its lean changes no more in a longer time
_MAX_AGE = 0.15  # s for which the last frame's lean says something about the next


@dataclass
class _ErrorStatistics:
    """Moving averages of the bias of one way to predict the lean, and of its variance on each axis."""

    bias: complex = 0j
    variance: float = _INITIAL_SIGMA**2
    count: int = 0

    def update(self, error: complex, measurement_variance: float) -> None:
        """As in expectation maximisation, the measurement's variance is added, so a vague fit tightens nothing."""
        self.count += 1
        error -= self.bias
        self.bias += error * max(1 / (self.count + 1), _BIAS_GAIN)
        self.variance += _VARIANCE_GAIN * (abs(error) ** 2 / 2 + measurement_variance - self.variance)


class LeanFilter:
    """Of the mean lean, the last frame's and the IMU's, it picks the one that has lately predicted the camera best."""

    def __init__(self) -> None:
        self._constant = _ErrorStatistics()
        self._last_frame = _ErrorStatistics()
        self._imu = _ErrorStatistics()
        self._last_stamp = -math.inf
        self._last_lean = 0j
        self.rate_sigma = _INITIAL_SIGMA / _SHAKE_TIME  # rad/s at which the lean changes, on each axis

    def predict(self, stamp: float, imu_lean: complex | None) -> tuple[complex, float]:
        """The lean, and the sigma of each axis."""
        lean, variance = self._constant.bias, self._constant.variance
        if self._last_frame.variance < variance and stamp - self._last_stamp < _MAX_AGE:
            lean, variance = self._last_lean, self._last_frame.variance
        if imu_lean is not None and self._imu.variance < variance:
            lean, variance = imu_lean + self._imu.bias, self._imu.variance
        return lean, max(math.sqrt(variance), _MIN_SIGMA)

    def correct(self, stamp: float, lean: complex, variance: float, imu_lean: complex | None) -> None:
        """Take in the lean that the camera measured."""
        self._constant.update(lean, variance)
        if 0 < (dt := stamp - self._last_stamp) < _MAX_AGE:
            self._last_frame.update(lean - self._last_lean, variance)
            self.rate_sigma = math.sqrt(self._last_frame.variance) / min(dt, _SHAKE_TIME)
        if imu_lean is not None:
            self._imu.update(lean - imu_lean, variance)
        self._last_stamp = stamp
        self._last_lean = lean
