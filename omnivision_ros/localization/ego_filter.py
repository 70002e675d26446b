"""Carries the lean and the shutter's readout time from fit to fit, and says how each frame is to be corrected."""

import math

from omnivision_ros.geometry.ego_motion import EgoMotion, RowModel
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_HEIGHT
from omnivision_ros.localization.fit import Prior
from omnivision_ros.localization.fit_model import LEAN_X
from omnivision_ros.localization.lean import LeanFilter
from omnivision_ros.localization.motion import LeanLog
from omnivision_ros.localization.shutter import ShutterFilter

_MAX_EXTRAPOLATION = 0.02  # s past the IMU's newest reading; a shaking body has another lean after that
_LEAN_TAIL = 0.5  # as in `Prior`; a collision gives a lean that nothing predicts, and the lines must then win
_MIN_READOUT = 1e-4  # s, so that the prior of the sway is never singular
_TYPICAL_ROW = 0.2  # share of the image's height from its middle, at which an object on the floor shows


class EgoMotionFilter:
    """It converts between a fit's normalized state and an `EgoMotion`, which is in true metres and radians."""

    def __init__(self, rig: Rig | None, scale: float) -> None:
        self.rows = RowModel.of(rig) if rig else RowModel()
        self.imu_leans = LeanLog()
        self._height = float(rig.viewpoint_height) if rig else USUAL_HEIGHT
        self._scale = scale
        self.reset()

    def reset(self) -> None:
        self._lean_filter = LeanFilter()
        self._shutter = ShutterFilter()
        self.predict(0.0)

    def _imu_lean_at(self, stamp: float) -> complex | None:
        readings = self.imu_leans.readings
        if not readings or stamp >= readings[-1].stamp + _MAX_EXTRAPOLATION:
            return None
        reading = self.imu_leans.reading_at(stamp)
        return reading.value if reading else None

    def predict(self, stamp: float) -> Prior:
        """The prior of this frame's fit. It also stands for the frame if no fit follows."""
        self._stamp = stamp
        self._imu_lean = self._imu_lean_at(stamp)
        lean, self._lean_sigma = self._lean_filter.predict(stamp, self._imu_lean)
        self._roll, self._pitch = lean.real, lean.imag
        self._readout = self._shutter.readout
        per_radian = self._scale / self._height
        lean_x, lean_y = per_radian * self._pitch, -per_radian * self._roll
        sway_sigma = per_radian * self._lean_filter.rate_sigma * max(abs(self._readout), _MIN_READOUT)
        lean_sigma = per_radian * self._lean_sigma
        return Prior(lean_x, lean_y, lean_sigma, self._readout, self._shutter.sigma, sway_sigma, _LEAN_TAIL)

    def correct(self, state: list[float], lean_variance: float, readout_variance: float) -> None:
        """Take in the fit that gave this frame's pose."""
        lean_x, lean_y, sway_x, sway_y, self._readout, vx, vy, turn_rate = state[LEAN_X:]
        to_radians = self._height / self._scale
        self._roll, self._pitch = -to_radians * lean_y, to_radians * lean_x
        sigma = to_radians * math.sqrt(lean_variance)
        self._lean_filter.correct(self._stamp, complex(self._roll, self._pitch), sigma**2, self._imu_lean)
        self._shutter.correct(self._readout, readout_variance, math.hypot(vx, vy), turn_rate)
        # Later stages do not undo the sway, so for them it is an error of the lean.
        self._lean_sigma = math.hypot(sigma, _TYPICAL_ROW * to_radians * math.hypot(sway_x, sway_y))

    def motion(self, vx: float, vy: float, turn_rate: float) -> EgoMotion:
        """That of the latest frame, given its normalized velocity in the robot frame."""
        vx, vy = self._scale * vx, self._scale * vy
        return EgoMotion(
            self._roll, self._pitch, self._lean_sigma, self._height, vx, vy, turn_rate, self._readout, self.rows
        )
