"""Every pixel's brightness and colour class, from one pass over the frame."""

from typing import NamedTuple

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout, from_rgb, from_video_range, is_yuv
from omnivision_ros.imaging.rows import read_row
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.intrinsics import find_byte, prefetch
from omnivision_ros.vision.colours import UNDECIDED, ColourTable, Palette, decide_entry, table_index

_BLOCK = 32  # pixels: a vectorised loop takes what is left over one at a time


class LabelImage(NamedTuple):
    """Made once for a rig, and filled for each frame."""

    pixels: Array  # (height, width): brightness in the lower byte, side by side with the labels for one fetch
    labels: Array  # the upper bytes: `Colour` flags; 0 where a pixel has no class or is not usable
    in_row: Array  # all the flags of each row
    usable: Array
    spans: Array  # the usable pixels: rows of row, first column, and one past the last
    channels: Array  # room for one row, as it comes
    indices: Array  # and as places in the colour table

    @classmethod
    def of(cls, usable: Array) -> "LabelImage":
        rows, columns = np.nonzero(np.diff(usable, prepend=False, append=False))
        spans = np.column_stack([rows[::2], columns[::2], columns[1::2]]).astype(np.int32)
        pixels, width = np.zeros(usable.shape, "<u2"), usable.shape[1]
        room = np.empty((3, width), np.uint8), np.empty(width, np.uint32)
        return cls(pixels, pixels.view(np.uint8)[:, 1::2], np.zeros(len(usable), np.uint8), usable, spans, *room)


@in_place
def _convert(channels: Array, are_yuv: bool, count: int, indices: Array) -> None:
    """Leaves the brightness in the first row of `channels`."""
    first, second, third = channels[0], channels[1], channels[2]
    for i in range(count):
        raw = np.uint16(first[i]), np.uint16(second[i]), np.uint16(third[i])
        y, u, v = from_video_range(raw) if are_yuv else from_rgb(raw)
        first[i], indices[i] = y, table_index(y, u, v)


@inlined
def _look_up(table: Array, palette: Palette, indices: Array, labels: Array) -> None:
    for i in range(len(labels)):
        labels[i] = table[indices[i]]
    at = find_byte(labels, UNDECIDED, 0, len(labels))
    while at < len(labels):
        labels[at] = decide_entry(table, palette, indices[at])
        at = find_byte(labels, UNDECIDED, at + 1, len(labels))


@inlined
def _merge(luma: Array, labels: Array, pixels: Array) -> np.uint8:
    seen = np.uint8(0)
    for i in range(len(labels)):
        pixels[i], seen = np.uint16(luma[i] + np.uint16(256 * labels[i])), np.uint8(seen | labels[i])
    return seen


@inlined
def _expect_row(data: Array, layout: Layout, image: LabelImage, row: int, start: int, stop: int) -> None:
    for at in range(start * layout[2], stop * layout[2], 64):
        prefetch(data, row * layout[1] + at)
    for column in range(start, stop, 32):
        prefetch(image.pixels, row * layout[6] + column)


@in_place
def fill_labels(data: Array, layout: Layout, table: Array, palette: Palette, image: LabelImage) -> None:
    spans, width, begun = image.spans, layout[6], 0
    for last in range(len(spans)):
        row = spans[last, 0]
        if last + 1 < len(spans) and spans[last + 1, 0] == row:
            continue
        start = spans[begun, 1] // _BLOCK * _BLOCK
        stop = min(-(-spans[last, 2] // _BLOCK) * _BLOCK, width)
        _expect_row(data, layout, image, row + 2, start, stop)
        read_row(data, layout, row, start, stop, image.channels)
        _convert(image.channels, is_yuv(layout), stop - start, image.indices)
        image.in_row[row] = 0
        for span in range(begun, last + 1):
            first, past = spans[span, 1], spans[span, 2]
            labels = image.channels[1, : past - first]
            _look_up(table, palette, image.indices[first - start :], labels)
            image.in_row[row] |= _merge(image.channels[0, first - start :], labels, image.pixels[row, first:])
        begun = last + 1


def label_pixels(frame: Frame, colours: ColourTable, usable: Array) -> Array:
    image = LabelImage.of(usable)
    fill_labels(frame.data, frame.layout, colours.entries, colours.palette, image)
    return image.labels
