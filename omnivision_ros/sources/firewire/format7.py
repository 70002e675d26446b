"""Format7, IIDC's scalable modes: a region on the camera's grid, and a rate set by the size of its packets."""

import math
from ctypes import c_uint32
from typing import NamedTuple

from omnivision_ros.sources.device import SMALLEST_SIDE, Region, Request
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import Coding
from omnivision_ros.sources.firewire.camera import CallError, Camera
from omnivision_ros.sources.firewire.codings import BITS_PER_PIXEL
from omnivision_ros.support.errors import InputError

BUS_CYCLES_PER_SECOND = 8000  # a camera sends one isochronous packet in each
_MAX_PACKETS = 4095  # in one frame, which is IIDC's limit
_QUADLET = 4  # bytes, the bus's smallest unit


class Axis(NamedTuple):
    """The sizes and offsets that the camera allows along one side of its sensor, in pixels."""

    length: int
    size_step: int
    start_step: int

    def aligned_to(self, pixels: int) -> "Axis":
        return Axis(self.length, math.lcm(self.size_step, pixels), math.lcm(self.start_step, pixels))

    def span(self, start: int | None, size: int) -> tuple[int, int]:
        """Return the start and the size. A size of 0 reaches the sensor's edge, and a start of None centres it."""
        size = size or (self.length - (start or 0)) // self.size_step * self.size_step
        if start is None:
            start = max(self.length - size, 0) // 2 // self.start_step * self.start_step
        return start, size

    def allows(self, start: int, size: int) -> bool:
        return self.nearest(start, size) == (start, size)

    def nearest(self, start: int, size: int) -> tuple[int, int]:
        """The allowed start and size that are nearest to these."""
        steps = max(round(size / self.size_step), math.ceil(SMALLEST_SIDE / self.size_step))
        size = min(steps, self.length // self.size_step) * self.size_step
        steps = max(round(start / self.start_step), 0)
        return min(steps, (self.length - size) // self.start_step) * self.start_step, size


class Grid(NamedTuple):
    across: Axis
    down: Axis

    def region(self, request: Request) -> Region:
        left, top = request.region or (None, None)
        left, width = self.across.span(left, request.width)
        top, height = self.down.span(top, request.height)
        return Region(left, top, width, height)

    def allows(self, region: Region) -> bool:
        return self.across.allows(region.left, region.width) and self.down.allows(region.top, region.height)

    def advice(self, region: Region) -> str:
        x, y = self
        left, width = x.nearest(region.left, region.width)
        top, height = y.nearest(region.top, region.height)
        return (
            f"the size goes in steps of {x.size_step}x{y.size_step} and the corner in steps of "
            f"{x.start_step},{y.start_step}, within {x.length}x{y.length}; "
            f"the nearest is {Region(left, top, width, height)}"
        )


def _axis(length: int, size_step: int, start_step: int) -> Axis:
    """A camera may leave either step at 0. Then the size is fixed, or the start moves in the size's steps."""
    size_step = size_step or length or 1
    return Axis(length, size_step, start_step or size_step)


def read_grid(camera: Camera, video_mode: int) -> Grid:
    width, height = camera.read_pair("format7_get_max_image_size", video_mode)
    width_step, height_step = camera.read_pair("format7_get_unit_size", video_mode)
    left_step, top_step = c_uint32(), c_uint32()
    camera.try_call("format7_get_unit_position", video_mode, left_step, top_step)  # Not every camera has it.
    return Grid(_axis(width, width_step, left_step.value), _axis(height, height_step, top_step.value))


def read_pattern(camera: Camera, video_mode: int) -> str:
    """The Bayer pattern, or "" from a camera older than IIDC 1.31."""
    colour_filter = c_uint32()
    camera.try_call("format7_get_color_filter", video_mode, colour_filter)
    return bindings.PATTERNS.get(colour_filter.value, "")


def configure(
    camera: Camera, video_mode: int, coding: Coding, region: Region, fps: float, largest_packet: int
) -> float:
    """Set the region, and the smallest packet size that carries `fps`. Return the frame rate that this size allows."""
    try:
        camera.call("format7_set_roi", video_mode, coding, bindings.USE_MAX_AVAIL, *region)
        # The packet's limits depend on the region, so they are known only now.
        unit, most = camera.read_pair("format7_get_packet_parameters", video_mode)
        unit = unit or most or _QUADLET
        packet = max(min(most, largest_packet) // unit, 1) * unit
        if fps:
            packets = min(max(int(BUS_CYCLES_PER_SECOND / fps), 1), _MAX_PACKETS)
            frame_bytes = region.width * region.height * BITS_PER_PIXEL[coding] // 8
            packet = min(packet, math.ceil(frame_bytes / packets / unit) * unit)
        camera.call("format7_set_packet_size", video_mode, packet)
    except CallError as error:
        if error.code not in (bindings.FORMAT7_ERROR_FLAG_1, bindings.FORMAT7_ERROR_FLAG_2):
            raise
        advice = read_grid(camera, video_mode).advice(region)
        raise InputError(f"{camera.name} refused {coding.name} in the region {region}: {advice}") from error
    return BUS_CYCLES_PER_SECOND / max(camera.read("format7_get_packets_per_frame", video_mode), 1)
