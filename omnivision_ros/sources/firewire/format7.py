"""Format7, IIDC's scalable modes: a region on the camera's grid, and a rate set by the size of its packets."""

import math
from ctypes import c_uint32
from typing import NamedTuple

from omnivision_ros.sources.device import Request
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import Coding
from omnivision_ros.sources.firewire.camera import CallError, Camera
from omnivision_ros.sources.firewire.codings import BITS
from omnivision_ros.support.errors import InputError

PACKETS_A_SECOND = 8000
MOST_PACKETS = 4095  # in a frame
SMALLEST = 4  # pixels along a side


class Axis(NamedTuple):
    """The grid along one side of the sensor."""

    length: int
    size_step: int
    start_step: int

    def in_groups(self, pixels: int) -> "Axis":
        return Axis(self.length, math.lcm(self.size_step, pixels), math.lcm(self.start_step, pixels))

    def span(self, start: int | None, size: int) -> tuple[int, int]:
        """Fill in what was left open: the size reaches the edge, and the start centres it."""
        size = size or (self.length - (start or 0)) // self.size_step * self.size_step
        if start is None:
            start = max(self.length - size, 0) // 2 // self.start_step * self.start_step
        return start, size

    def holds(self, start: int, size: int) -> bool:
        return self.nearest(start, size) == (start, size)

    def nearest(self, start: int, size: int) -> tuple[int, int]:
        steps = max(round(size / self.size_step), math.ceil(SMALLEST / self.size_step))
        size = min(steps, self.length // self.size_step) * self.size_step
        steps = max(round(start / self.start_step), 0)
        return min(steps, (self.length - size) // self.start_step) * self.start_step, size


class Window(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height} at {self.left},{self.top}"


class Grid(NamedTuple):
    across: Axis
    down: Axis

    def window(self, request: Request) -> Window:
        corner = request.region or (None, None)
        left, width = self.across.span(corner[0], request.width)
        top, height = self.down.span(corner[1], request.height)
        return Window(left, top, width, height)

    def holds(self, window: Window) -> bool:
        return self.across.holds(window.left, window.width) and self.down.holds(window.top, window.height)

    def advice(self, window: Window) -> str:
        x, y = self
        (left, width), (top, height) = x.nearest(window.left, window.width), y.nearest(window.top, window.height)
        return (
            f"the size goes in steps of {x.size_step}x{y.size_step} and the corner in steps of "
            f"{x.start_step},{y.start_step}, within {x.length}x{y.length}; "
            f"the nearest is {Window(left, top, width, height)}"
        )


def read_grid(camera: Camera, video_mode: int) -> Grid:
    lengths = camera.read_pair("format7_get_max_image_size", video_mode)
    sizes = camera.read_pair("format7_get_unit_size", video_mode)
    starts = c_uint32(), c_uint32()
    camera.attempt("format7_get_unit_position", video_mode, *starts)  # optional: 0 means as the size's
    steps = [size or length or 1 for size, length in zip(sizes, lengths, strict=True)]
    return Grid(*(Axis(lengths[side], steps[side], starts[side].value or steps[side]) for side in (0, 1)))


def read_pattern(camera: Camera, video_mode: int) -> str:
    """The Bayer pattern, or "" from a camera older than IIDC 1.31."""
    colour_filter = c_uint32()
    camera.attempt("format7_get_color_filter", video_mode, colour_filter)
    return bindings.PATTERNS.get(colour_filter.value, "")


def configure(camera: Camera, video_mode: int, coding: Coding, window: Window, fps: float, largest: int) -> float:
    """Set the region, and the smallest packet up to `largest` bytes that carries `fps`. Returns the rate it carries."""
    try:
        camera.call("format7_set_roi", video_mode, coding, bindings.USE_MAX_AVAIL, *window)
        # The packet's limits depend on the region, so they are known only now.
        unit, most = camera.read_pair("format7_get_packet_parameters", video_mode)
        unit = unit or most or 4
        packet = max(min(most, largest) // unit, 1) * unit
        if fps:
            packets = min(max(int(PACKETS_A_SECOND / fps), 1), MOST_PACKETS)
            frame_bytes = window.width * window.height * BITS[coding] // 8
            packet = min(packet, math.ceil(frame_bytes / packets / unit) * unit)
        camera.call("format7_set_packet_size", video_mode, packet)
    except CallError as error:
        if error.code not in (bindings.FORMAT7_ERROR_FLAG_1, bindings.FORMAT7_ERROR_FLAG_2):
            raise
        advice = read_grid(camera, video_mode).advice(window)
        raise InputError(f"{camera.name} refused {coding.name} in the region {window}: {advice}") from error
    return PACKETS_A_SECOND / max(camera.read("format7_get_packets_per_frame", video_mode), 1)
