"""Steering a camera's exposure by the field alone: its own automatic mode also weighs the black round the mirror."""

import math

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.sources.device import EXPOSURE, Device
from omnivision_ros.support.errors import InputError

BY_FIELD = "field"
_FLOOR_LUMA = 95.0
_BRIGHTEST_LINE = 235.0
_PERIOD = 0.2  # seconds, since a camera takes a few frames to obey
_DEAD_BAND = 0.08
_LIMITS = (2e-5, 1 / 30)  # where the camera states none


class ExposureSteering:
    def __init__(self, rig: Rig | None, device: Device) -> None:
        control = next((control for control in device.controls() if control.name == EXPOSURE), None)
        if rig is None or control is None:
            raise InputError(
                f"exposure={BY_FIELD} needs " + ("a rig" if control else "a camera with an exposure control")
            )
        self._size = rig.width, rig.height
        reach, bearing = np.meshgrid(np.linspace(2.5 * rig.robot_radius, 3, 24), np.linspace(0, math.tau, 120))
        pixels = np.rint(rig.floor_to_pixel(np.dstack([reach * np.cos(bearing), reach * np.sin(bearing)])))
        pixels = pixels[((pixels >= 0) & (pixels < self._size)).all(axis=-1)].astype(np.uint16)
        self._pixels = np.ascontiguousarray(pixels[rig.usable[pixels[:, 1], pixels[:, 0]]])
        shortest, longest = control.limits or _LIMITS
        self._limits = shortest, min(longest, 0.9 / device.granted.fps if device.granted.fps else _LIMITS[1])
        self._exposure = math.sqrt(max(shortest, _LIMITS[0]) * self._limits[1])
        self._exposure = self._set(device, float(control.value) if _is_number(control.value) else self._exposure)
        self._steered = -math.inf

    def _set(self, device: Device, exposure: float) -> float:
        exposure = min(max(exposure, self._limits[0], _LIMITS[0]), self._limits[1])
        device.set_control(EXPOSURE, f"{exposure:.6g}")
        return exposure

    def steer(self, frame: Frame, device: Device) -> None:
        if 0 <= frame.stamp - self._steered < _PERIOD:
            return
        self._steered = frame.stamp
        try:
            frame = frame.decoded()
        except InputError:
            return
        if (frame.width, frame.height) != self._size or not len(self._pixels):
            raise InputError(f"the image is {frame.width}x{frame.height}, and the rig is for another size")
        floor, line = np.percentile(read_pixels(frame.data, frame.layout, self._pixels)[:, 0], [60, 99.5]) + 1
        # Lines must not burn out, but a lamp's reflection may not plunge the carpet into the dark either.
        gain = max(min(_FLOOR_LUMA / floor, _BRIGHTEST_LINE / line), 0.6 * _FLOOR_LUMA / floor)
        if abs(math.log(gain)) > _DEAD_BAND:
            self._exposure = self._set(device, self._exposure * min(max(gain, 0.4), 2.5))


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
