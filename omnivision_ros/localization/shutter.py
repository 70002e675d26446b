"""Learning the rolling shutter's readout time while the robot drives: a Kalman filter of one constant."""

import math

_FIRST_SIGMA = 0.015  # s; common sensors take from 0 to 33 ms
_LONGEST = 0.05
_FRAME_SIGMA = 0.001  # s by which one frame may differ, since its turn rate is only estimated
_FALSE_SKEW = 0.004  # rad from the top row to the bottom one, which a poor calibration can feign in any frame
_SLOWEST = 0.3  # rad/s; a slower robot's skew is lost in that
_USUAL_RANGE = 3.0  # m; a speed skews lines at this range as the same turn rate does
_DRIFT = 2e-4  # s a frame; it keeps the filter open to a camera that changes its mode


class ShutterFilter:
    def __init__(self) -> None:
        self.readout, self._variance = 0.0, _FIRST_SIGMA**2

    @property
    def sigma(self) -> float:
        """Of the next frame's own readout time."""
        return math.sqrt(self._variance + _FRAME_SIGMA**2)

    def correct(self, fitted: float, variance: float, speed: float, turn_rate: float) -> None:
        """Take in the result of a fit whose prior was `readout` and `sigma`."""
        rate = abs(turn_rate) + speed / _USUAL_RANGE
        if rate < _SLOWEST or (information := 1 / variance - self.sigma**-2) <= 0:
            return
        innovation = (fitted - self.readout) / (variance * information)  # what the frame says with no prior
        gain = self._variance / (self._variance + 1 / information + (_FALSE_SKEW / rate) ** 2 + _FRAME_SIGMA**2)
        self.readout = min(max(self.readout + gain * innovation, -_LONGEST), _LONGEST)
        self._variance = (1 - gain) * self._variance + gain * _DRIFT**2
