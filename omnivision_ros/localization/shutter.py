"""Learns the rolling shutter's readout time while the robot drives, with a Kalman filter of one constant."""

import math

_INITIAL_SIGMA = 0.015  # s; common sensors take from 0 to 33 ms
_MAX_READOUT = 0.05  # s, which is beyond any of those
_FRAME_SIGMA = 0.001  # s by which one frame's value may differ, since its turn rate is only estimated
_CALIBRATION_SKEW = 0.004  # rad from the top row to the bottom one, which a poor calibration can mimic in any frame
_MIN_RATE = 0.3  # rad/s; a slower robot's skew is lost in that
_TYPICAL_RANGE = 3.0  # m, of a line; it converts a speed into the turn rate that skews as much
_PROCESS_SIGMA = 2e-4  # s a frame; it lets the filter follow a camera that changes its mode


class ShutterFilter:
    def __init__(self) -> None:
        self.readout = 0.0
        self._variance = _INITIAL_SIGMA**2

    @property
    def sigma(self) -> float:
        """Of the next frame's own readout time."""
        return math.sqrt(self._variance + _FRAME_SIGMA**2)

    def correct(self, fitted: float, variance: float, speed: float, turn_rate: float) -> None:
        """Take in a fit's posterior. Its prior was `readout` and `sigma`, which is removed so as not to count twice."""
        rate = abs(turn_rate) + speed / _TYPICAL_RANGE
        if rate < _MIN_RATE or (information := 1 / variance - self.sigma**-2) <= 0:
            return
        innovation = (fitted - self.readout) / (variance * information)
        innovation_variance = self._variance + 1 / information + (_CALIBRATION_SKEW / rate) ** 2 + _FRAME_SIGMA**2
        gain = self._variance / innovation_variance
        self.readout = min(max(self.readout + gain * innovation, -_MAX_READOUT), _MAX_READOUT)
        self._variance = (1 - gain) * self._variance + gain * _PROCESS_SIGMA**2
