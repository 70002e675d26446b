"""Reading part of an image row at once. Each common format has a loop with fixed strides, which LLVM vectorises."""

import numpy as np

from omnivision_ros.imaging.pixels import BAYER, PACKED_YUV, PLANAR_YUV, RGB, Layout, raw_at
from omnivision_ros.support.compiled import Array, in_place, inlined


@inlined
def _deinterleave(source: Array, size: int, count: int, first: Array, second: Array, third: Array) -> None:
    for i in range(count):
        at = np.uint64(size * i)
        first[i], second[i], third[i] = source[at], source[at + np.uint64(1)], source[at + np.uint64(2)]


@inlined
def _split_pairs(source: Array, luma_at: int, count: int, luma: Array, cb: Array, cr: Array) -> None:
    """Unpack YUYV (`luma_at` is 0) or UYVY (1), in which two pixels share their U and V."""
    for i in range(count // 2):
        left, right = np.uint64(2 * i), np.uint64(2 * i + 1)
        luma[left], luma[right] = source[np.uint64(4 * i + luma_at)], source[np.uint64(4 * i + luma_at + 2)]
        cb[left] = cb[right] = source[np.uint64(4 * i + 1 - luma_at)]
        cr[left] = cr[right] = source[np.uint64(4 * i + 3 - luma_at)]


@inlined
def _split_planes(lumas: Array, chroma: Array, count: int, luma: Array, first: Array, second: Array) -> None:
    """Unpack NV12 or NV21, whose chroma plane interleaves two channels at half the width."""
    for i in range(count // 2):
        left, right = np.uint64(2 * i), np.uint64(2 * i + 1)
        luma[left], luma[right] = lumas[left], lumas[right]
        first[left] = first[right] = chroma[left]
        second[left] = second[right] = chroma[right]


@inlined
def _by_parity(phase: np.uint8, if_odd: np.uint8, if_even: np.uint8) -> np.uint8:
    return if_odd if phase & 1 else if_even


@in_place
def _demosaic_row(data: Array, layout: Layout, row: int, start: int, stop: int, channels: Array) -> None:
    """Bilinear demosaicing of 8-bit Bayer data. The row must have two more rows above it and below it."""
    red, green, blue = channels[0], channels[1], channels[2]
    count = stop - start
    at = row * layout.step + start - 1  # the three rows below begin one pixel before `start`
    above, here, below = data[at - layout.step :], data[at:], data[at + layout.step :]
    is_blue_row = (row ^ layout.red_row) & 1
    in_row, off_row = (blue, red) if is_blue_row else (red, blue)
    first_phase = np.uint8(layout.red_column + is_blue_row)  # the phase is odd on green pixels
    # Each channel has its own loop, because one loop that writes all three is not vectorised.
    phase = first_phase
    for i in range(count):
        own = here[i + 1]
        cross = np.uint16(np.uint16(here[i]) + here[i + 2] + above[i + 1] + below[i + 1] + 2)
        green[i] = _by_parity(phase, own, np.uint8(cross >> 2))
        phase = np.uint8(phase + 1)
    phase = first_phase
    for i in range(count):
        own = here[i + 1]
        horizontal = np.uint16(np.uint16(here[i]) + here[i + 2] + 1)
        in_row[i] = _by_parity(phase, np.uint8(horizontal >> 1), own)
        phase = np.uint8(phase + 1)
    phase = first_phase
    for i in range(count):
        vertical = np.uint16(np.uint16(above[i + 1]) + below[i + 1] + 1)
        diagonal = np.uint16(np.uint16(above[i]) + above[i + 2] + below[i] + below[i + 2] + 2)
        off_row[i] = _by_parity(phase, np.uint8(vertical >> 1), np.uint8(diagonal >> 2))
        phase = np.uint8(phase + 1)
    for column in (0, layout.width - 1):  # in the loops above, these took a neighbour from the far end of a row
        if start <= column < stop:
            red[column - start], green[column - start], blue[column - start] = raw_at(data, layout, column, row)


@in_place
def read_row(data: Array, layout: Layout, row: int, start: int, stop: int, channels: Array) -> None:
    """Fill `channels` (3, width) with what `raw_at` gives for the columns from `start`, which is even, to `stop`."""
    family, size = layout.family, layout.pixel_bytes
    first, second, third = layout.first_offset, layout.second_offset, layout.third_offset
    source = data[row * layout.step + start * size :]
    count = stop - start
    # The strides are written as literals so that each call compiles to a loop of its own.
    if family == RGB and size == 3:
        _deinterleave(source, 3, count, channels[first], channels[1], channels[third])
    elif family == RGB and size == 4:
        _deinterleave(source, 4, count, channels[first], channels[1], channels[third])
    elif family == PACKED_YUV and first == 0:
        _split_pairs(source, 0, count, channels[0], channels[1], channels[2])
    elif family == PACKED_YUV:
        _split_pairs(source, 1, count, channels[0], channels[1], channels[2])
    elif family == PLANAR_YUV:
        chroma = data[(layout.height + row // 2) * layout.step + start :]
        _split_planes(source, chroma, count, channels[0], channels[1 + second], channels[1 + third])
    elif family == BAYER and size == 1 and 1 < row < layout.height - 2:
        _demosaic_row(data, layout, row, start, stop, channels)
    else:
        for i in range(count):
            channels[0, i], channels[1, i], channels[2, i] = raw_at(data, layout, start + i, row)
