"""Following the lean and the shutter from frame to frame, and saying how each frame is to be corrected."""

import math

from omnivision_ros.geometry.ego_motion import EgoMotion, RowModel
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_HEIGHT
from omnivision_ros.localization.fit import LEAN_X, READOUT, Prior
from omnivision_ros.localization.lean import LeanFilter
from omnivision_ros.localization.motion import MotionLog
from omnivision_ros.localization.shutter import ShutterFilter

_LONGEST_FORECAST = 0.02  # s past the IMU's newest reading; a shaking body is elsewhere after that
_TAIL = 0.5  # a collision gives a lean that nothing foretells, and the lines must then win
_LEAST_READOUT = 1e-4  # s, so that the prior of the sway is never singular
_USUAL_ROW = 0.2  # of the image's height from its middle, at which a thing on the floor shows


class EgoMotionFilter:
    """An `EgoMotion` is in true metres. Those of a fit are `scale` times as long."""

    def __init__(self, rig: Rig | None, scale: float) -> None:
        self.rows = RowModel.of(rig) if rig else RowModel()
        self.imu_lean = MotionLog()  # roll and pitch, in the place of x and y
        self._height, self._scale = float(rig.viewpoint_height) if rig else USUAL_HEIGHT, scale
        self.reset()

    def reset(self) -> None:
        self._lean, self._shutter = LeanFilter(), ShutterFilter()
        self.predict(0.0)

    def predict(self, stamp: float) -> Prior:
        readings = self.imu_lean.readings
        reading = self.imu_lean.at(stamp) if readings and stamp < readings[-1].stamp + _LONGEST_FORECAST else None
        self._stamp, self._imu = stamp, complex(reading.x, reading.y) if reading else None
        lean, sigma = self._lean.predict(stamp, self._imu)
        self._roll, self._pitch, self._sigma, self._readout = lean.real, lean.imag, sigma, self._shutter.readout
        per_rad = self._scale / self._height
        sway = per_rad * self._lean.rate_sigma * max(abs(self._readout), _LEAST_READOUT)
        return Prior(
            per_rad * lean.imag, -per_rad * lean.real, per_rad * sigma, self._readout, self._shutter.sigma, sway, _TAIL
        )

    def correct(self, state: list[float], lean_variance: float, readout_variance: float) -> None:
        """Take in the fit that gave this frame's pose."""
        lean_x, lean_y, sway_x, sway_y, self._readout, vx, vy, turn_rate = state[LEAN_X:]
        rad = self._height / self._scale
        self._roll, self._pitch, self._sigma = -rad * lean_y, rad * lean_x, rad * math.sqrt(lean_variance)
        self._lean.correct(self._stamp, complex(self._roll, self._pitch), self._sigma**2, self._imu)
        self._shutter.correct(state[READOUT], readout_variance, math.hypot(vx, vy), turn_rate)
        self._sigma = math.hypot(self._sigma, _USUAL_ROW * rad * math.hypot(sway_x, sway_y))  # later stages leave it in

    def motion(self, vx: float, vy: float, turn_rate: float) -> EgoMotion:
        """The latest frame's, for this velocity along the robot's axes."""
        return EgoMotion(
            self._roll, self._pitch, self._sigma, self._height, self._scale * vx, self._scale * vy, turn_rate,
            self._readout, self.rows,
        )  # fmt: skip
