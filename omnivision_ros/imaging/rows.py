"""Reading a stretch of one row at once. Each common format has a loop with fixed strides, which is vectorised."""

import numpy as np

from omnivision_ros.imaging.pixels import BAYER, PACKED_YUV, PLANAR_YUV, RGB, Layout, raw_at
from omnivision_ros.support.compiled import Array, in_place, inlined


@inlined
def _split(source: Array, size: int, count: int, first: Array, second: Array, third: Array) -> None:
    for i in range(count):
        at = np.uint64(size * i)
        first[i], second[i], third[i] = source[at], source[at + np.uint64(1)], source[at + np.uint64(2)]


@inlined
def _split_pairs(source: Array, luma_at: int, count: int, luma: Array, u: Array, v: Array) -> None:
    """Two pixels share their U and V."""
    for i in range(count // 2):
        left, right = np.uint64(2 * i), np.uint64(2 * i + 1)
        luma[left], luma[right] = source[np.uint64(4 * i + luma_at)], source[np.uint64(4 * i + luma_at + 2)]
        u[left] = u[right] = source[np.uint64(4 * i + 1 - luma_at)]
        v[left] = v[right] = source[np.uint64(4 * i + 3 - luma_at)]


@inlined
def _split_planes(lumas: Array, shared: Array, count: int, luma: Array, first: Array, second: Array) -> None:
    for i in range(count // 2):
        left, right = np.uint64(2 * i), np.uint64(2 * i + 1)
        luma[left], luma[right] = lumas[left], lumas[right]
        first[left] = first[right] = shared[left]
        second[left] = second[right] = shared[right]


@inlined
def _either(place: np.uint8, if_odd: np.uint8, if_even: np.uint8) -> np.uint8:
    return if_odd if place & 1 else if_even


@in_place
def _demosaic(
    data: Array, layout: Layout, row: int, start: int, stop: int, red: Array, green: Array, blue: Array
) -> None:
    _, step, _, red_column, red_row, _, width, _ = layout
    at, count, off_red_row = row * step + start - 1, stop - start, (row ^ red_row) & 1
    above, here, below = data[at - step :], data[at:], data[at + step :]  # each from the pixel before
    this_row, other_row = (blue, red) if off_red_row else (red, blue)
    # A loop for each channel, since one that writes all three is not vectorised. Odd places hold green.
    place = first_place = np.uint8(red_column + off_red_row)
    for i in range(count):
        own, cross = here[i + 1], np.uint16(np.uint16(here[i]) + here[i + 2] + above[i + 1] + below[i + 1] + 2)
        green[i], place = _either(place, own, np.uint8(cross >> 2)), np.uint8(place + 1)
    place = first_place
    for i in range(count):
        own, across = here[i + 1], np.uint16(np.uint16(here[i]) + here[i + 2] + 1)
        this_row[i], place = _either(place, np.uint8(across >> 1), own), np.uint8(place + 1)
    place = first_place
    for i in range(count):
        down = np.uint16(np.uint16(above[i + 1]) + below[i + 1] + 1)
        corners = np.uint16(np.uint16(above[i]) + above[i + 2] + below[i] + below[i + 2] + 2)
        other_row[i], place = _either(place, np.uint8(down >> 1), np.uint8(corners >> 2)), np.uint8(place + 1)
    for column in (0, width - 1):  # these took a neighbour from another row
        if start <= column < stop:
            red[column - start], green[column - start], blue[column - start] = raw_at(data, layout, column, row)


@in_place
def read_row(data: Array, layout: Layout, row: int, start: int, stop: int, channels: Array) -> None:
    """Fill the three rows of `channels` with what `raw_at` gives for the columns from an even `start` to `stop`."""
    family, step, size, first, second, third, _, height = layout
    source, count = data[row * step + start * size :], stop - start
    if family == RGB and size == 3:
        _split(source, 3, count, channels[first], channels[1], channels[third])
    elif family == RGB and size == 4:
        _split(source, 4, count, channels[first], channels[1], channels[third])
    elif family == PACKED_YUV and first == 0:
        _split_pairs(source, 0, count, channels[0], channels[1], channels[2])
    elif family == PACKED_YUV:
        _split_pairs(source, 1, count, channels[0], channels[1], channels[2])
    elif family == PLANAR_YUV:
        shared = data[(height + row // 2) * step + start :]
        _split_planes(source, shared, count, channels[0], channels[1 + second], channels[1 + third])
    elif family == BAYER and size == 1 and 1 < row < height - 2:
        _demosaic(data, layout, row, start, stop, channels[0], channels[1], channels[2])
    else:
        for i in range(count):
            channels[0, i], channels[1, i], channels[2, i] = raw_at(data, layout, start + i, row)
