"""Automatic exposure that meters only the field. A camera's own mode also meters the black around the mirror."""

import math

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.sources.device import EXPOSURE, USUAL_FPS, Device
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

BY_FIELD = "field"  # the value of the exposure control that turns this on

# The metering points form a polar grid on the floor, clear of the robot's body and near enough to be mostly carpet.
_NEAREST_RANGE = 2.5  # robot radii
_FARTHEST_RANGE = 3  # m
_RANGES = 24
_BEARINGS = 120

_CARPET_PERCENTILE = 60  # of the points' luma; above the median, since robots and shadows are darker than the carpet
_LINE_PERCENTILE = 99.5  # the lines are the brightest few points
_CARPET_LUMA = 95.0  # the target, of 255; it leaves room for the much brighter lines
_BRIGHTEST_LINE_LUMA = 235.0  # white in video range, above which the lines clip
_DARKEST_CARPET = 0.6  # share of the target that the carpet keeps, however bright a lamp's reflection is

_UPDATE_PERIOD = 0.2  # seconds, since a camera takes a few frames to apply a new exposure
_DEAD_BAND = 0.08  # natural logarithm of the correction; smaller ones are skipped, so that brightness stays steady
_SMALLEST_FACTOR = 0.4  # of one correction, which is limited because clipped pixels hide the size of the error
_LARGEST_FACTOR = 2.5
_SHORTEST_EXPOSURE = 2e-5  # seconds; it stays above zero, from which no factor would lead away
_MAX_EXPOSURE = 1 / USUAL_FPS  # seconds, where the camera states no limit or no rate
_DUTY_CYCLE = 0.9  # the largest share of the frame period, so that exposure does not lower the frame rate


def _metering_pixels(rig: Rig) -> Array:
    """The usable pixels that show the grid of metering points, as (n, 2) columns and rows."""
    ranges, bearings = np.meshgrid(
        np.linspace(_NEAREST_RANGE * rig.robot_radius, _FARTHEST_RANGE, _RANGES), np.linspace(0, math.tau, _BEARINGS)
    )
    pixels = np.rint(rig.floor_to_pixel(np.dstack([ranges * np.cos(bearings), ranges * np.sin(bearings)])))
    is_in_image = ((pixels >= 0) & (pixels < (rig.width, rig.height))).all(axis=-1)
    pixels = pixels[is_in_image].astype(np.uint16)
    columns, rows = pixels.T
    return np.ascontiguousarray(pixels[rig.usable[rows, columns]])


class ExposureController:
    """A feedback loop that multiplies the exposure time by the ratio of the target luma to the measured luma."""

    def __init__(self, rig: Rig | None, device: Device) -> None:
        control = next((control for control in device.controls() if control.name == EXPOSURE), None)
        if rig is None or control is None:
            missing = "a rig" if control else "a camera with an exposure control"
            raise InputError(f"exposure={BY_FIELD} needs {missing}")
        self._size = rig.width, rig.height
        self._pixels = _metering_pixels(rig)
        shortest, longest = control.limits or (_SHORTEST_EXPOSURE, _MAX_EXPOSURE)
        fps = device.granted.fps
        self._shortest = max(shortest, _SHORTEST_EXPOSURE)
        self._longest = min(longest, _DUTY_CYCLE / fps if fps else _MAX_EXPOSURE)
        mid_range = math.sqrt(self._shortest * self._longest)
        self._set_exposure(device, float(control.value) if _is_number(control.value) else mid_range)
        self._updated_at = -math.inf

    def _set_exposure(self, device: Device, seconds: float) -> None:
        seconds = min(max(seconds, self._shortest), self._longest)
        device.set_control(EXPOSURE, f"{seconds:.6g}")
        self._exposure = seconds

    def update(self, frame: Frame, device: Device) -> None:
        """Raises `InputError` if the frame does not fit the rig."""
        if 0 <= frame.stamp - self._updated_at < _UPDATE_PERIOD:
            return
        self._updated_at = frame.stamp
        try:
            frame = frame.decoded()
        except InputError:
            return
        if (frame.width, frame.height) != self._size or not len(self._pixels):
            raise InputError(f"the image is {frame.width}x{frame.height}, and the rig is for another size")
        luma, _, _ = read_pixels(frame.data, frame.layout, self._pixels).T
        carpet, line = np.percentile(luma, [_CARPET_PERCENTILE, _LINE_PERCENTILE]) + 1  # 1 keeps black from being 0
        factor = min(_CARPET_LUMA / carpet, _BRIGHTEST_LINE_LUMA / line)
        factor = max(factor, _DARKEST_CARPET * _CARPET_LUMA / carpet)
        if abs(math.log(factor)) > _DEAD_BAND:
            self._set_exposure(device, self._exposure * min(max(factor, _SMALLEST_FACTOR), _LARGEST_FACTOR))


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
