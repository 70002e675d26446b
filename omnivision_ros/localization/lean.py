"""What earlier frames and the IMU say of the robot's lean, as the prior of the next fit."""

import math
from dataclasses import dataclass

_USUAL_SIGMA = math.radians(0.7)  # of a robot on its wheels, until this one's own is known
_LEAST_SIGMA = math.radians(0.1)  # a prior that tight would hide it when a level robot starts to lean
_SPREAD_GAIN = 0.1  # a frame's share in a running variance
_OFFSET_GAIN = 0.03  # and in a running mean, once there are enough frames
_USUAL_PERIOD = 1 / 30  # s; a body shakes so fast that its lean changes no more in a longer time
_RECENT = 0.15  # s for which the last frame's lean says something of the next


@dataclass
class _Predictor:
    """A guess of the lean, with the offset and the variance that its errors have shown. A lean is roll + j pitch."""

    offset: complex = 0j
    variance: float = _USUAL_SIGMA**2
    count: int = 0

    def learn(self, error: complex, variance: float) -> None:
        """As in expectation maximisation, the error's own variance counts too: few lines then teach nothing."""
        self.count += 1
        error -= self.offset
        self.offset += error * max(1 / (self.count + 1), _OFFSET_GAIN)
        self.variance += _SPREAD_GAIN * (abs(error) ** 2 / 2 + variance - self.variance)


class LeanFilter:
    """Of the usual lean, the last frame's and the IMU's, it takes the one that has lately foretold the camera best."""

    def __init__(self) -> None:
        self._usual, self._from_last, self._from_imu = _Predictor(), _Predictor(), _Predictor()
        self._stamp, self._last = -math.inf, 0j
        self.rate_sigma = _USUAL_SIGMA / _USUAL_PERIOD  # rad/s at which the lean changes, on each axis

    def predict(self, stamp: float, imu_lean: complex | None) -> tuple[complex, float]:
        """The lean, and the sigma of each axis, in rad."""
        lean, variance = self._usual.offset, self._usual.variance
        if self._from_last.variance < variance and stamp - self._stamp < _RECENT:
            lean, variance = self._last, self._from_last.variance
        if imu_lean is not None and self._from_imu.variance < variance:
            lean, variance = imu_lean + self._from_imu.offset, self._from_imu.variance
        return lean, max(math.sqrt(variance), _LEAST_SIGMA)

    def correct(self, stamp: float, lean: complex, variance: float, imu_lean: complex | None) -> None:
        """Take in what the camera measured."""
        self._usual.learn(lean, variance)
        if 0 < stamp - self._stamp < _RECENT:
            self._from_last.learn(lean - self._last, variance)
            self.rate_sigma = math.sqrt(self._from_last.variance) / min(stamp - self._stamp, _USUAL_PERIOD)
        if imu_lean is not None:
            self._from_imu.learn(lean - imu_lean, variance)
        self._stamp, self._last = stamp, lean
