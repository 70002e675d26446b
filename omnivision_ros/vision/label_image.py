"""Every pixel's luma and colour class, from one pass over the frame with a look-up table, as in CMVision."""

from typing import NamedTuple

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout, from_rgb, from_video_range, is_yuv
from omnivision_ros.imaging.rows import read_row
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.intrinsics import find_byte, prefetch
from omnivision_ros.vision.colours import UNDECIDED, ColourTable, Palette, classify_entry, table_index

LUMA_MASK, LABEL_SHIFT = 0xFF, 8  # to take the two parts of `LabelImage.pixels`
_ROW, _START, _STOP = range(3)  # the columns of `LabelImage.spans`
_BLOCK = 32  # pixels; rows are read in whole blocks, because a vectorised loop handles a remainder one pixel at a time
_CACHE_LINE = 64  # bytes
_PREFETCH_ROWS = 2  # ahead of the row being classified


class LabelImage(NamedTuple):
    """Allocated once for a rig, and filled for each frame."""

    pixels: Array  # (height, width), uint16: luma in the lower byte and labels in the upper, so one read gives both
    labels: Array  # a view of the upper bytes: `Colour` flags, or 0 where a pixel has no class or is not usable
    row_labels: Array  # (height,): the union of each row's flags
    usable: Array  # (height, width), bool: the pixels that show the mirror and are not masked
    spans: Array  # (n, 3): the runs of usable pixels, as row, first column and one past the last
    channels: Array  # (3, width): scratch space for one row
    indices: Array  # (width,): scratch space for that row's indices into the colour table

    @classmethod
    def of(cls, usable: Array) -> "LabelImage":
        height, width = usable.shape
        rows, columns = np.nonzero(np.diff(usable, prepend=False, append=False))
        pixels = np.zeros(usable.shape, "<u2")
        return cls(
            pixels=pixels,
            labels=pixels.view(np.uint8)[:, 1::2],
            row_labels=np.zeros(height, np.uint8),
            usable=usable,
            spans=np.column_stack([rows[::2], columns[::2], columns[1::2]]).astype(np.int32),
            channels=np.empty((3, width), np.uint8),
            indices=np.empty(width, np.uint32),
        )


class LabelledFrame(NamedTuple):
    """What the kernels after classification read: a frame's own pixels, their classes and their rays."""

    data: Array  # `Frame.data`
    layout: Layout
    pixels: Array  # this and the next two are the `LabelImage`'s
    labels: Array
    usable: Array
    rays: Array  # `Rig.ray_table`


def labelled_frame(frame: Frame, image: LabelImage, rays: Array) -> LabelledFrame:
    return LabelledFrame(frame.data, frame.layout, image.pixels, image.labels, image.usable, rays)


@inlined
def is_usable(frame: LabelledFrame, column: int, row: int) -> bool:
    height, width = frame.usable.shape
    return bool(0 <= column < width and 0 <= row < height and frame.usable[row, column])


@in_place
def _to_table_indices(channels: Array, are_yuv: bool, count: int, indices: Array) -> None:
    """Fill `indices` from raw `channels`, whose first row is overwritten with the luma."""
    first, second, third = channels[0], channels[1], channels[2]
    for i in range(count):
        raw = np.uint16(first[i]), np.uint16(second[i]), np.uint16(third[i])
        luma, cb, cr = from_video_range(raw) if are_yuv else from_rgb(raw)
        first[i] = luma
        indices[i] = table_index(luma, cb, cr)


@inlined
def _look_up(table: Array, palette: Palette, indices: Array, labels: Array) -> None:
    """Missing entries are computed in a second pass, which keeps the first free of branches."""
    for i in range(len(labels)):
        labels[i] = table[indices[i]]
    at = find_byte(labels, UNDECIDED, 0, len(labels))
    while at < len(labels):
        labels[at] = classify_entry(table, palette, indices[at])
        at = find_byte(labels, UNDECIDED, at + 1, len(labels))


@inlined
def _pack(luma: Array, labels: Array, pixels: Array) -> np.uint8:
    """Fill `pixels`, and return the union of the labels."""
    union = np.uint8(0)
    for i in range(len(labels)):
        pixels[i] = np.uint16(luma[i] + np.uint16((1 << LABEL_SHIFT) * labels[i]))
        union = np.uint8(union | labels[i])
    return union


@inlined
def _prefetch_row(data: Array, layout: Layout, image: LabelImage, row: int, start: int, stop: int) -> None:
    for at in range(start * layout.pixel_bytes, stop * layout.pixel_bytes, _CACHE_LINE):
        prefetch(data, row * layout.step + at)
    for column in range(start, stop, _CACHE_LINE // 2):
        prefetch(image.pixels, row * layout.width + column)


@in_place
def fill_labels(data: Array, layout: Layout, table: Array, palette: Palette, image: LabelImage) -> None:
    """Classify the usable pixels of a frame into `image`. `table` is `ColourTable.entries`."""
    spans = image.spans
    first_span = 0  # of the present row
    for last_span in range(len(spans)):
        row = spans[last_span, _ROW]
        if last_span + 1 < len(spans) and spans[last_span + 1, _ROW] == row:
            continue
        start = spans[first_span, _START] // _BLOCK * _BLOCK
        stop = min((spans[last_span, _STOP] + _BLOCK - 1) // _BLOCK * _BLOCK, layout.width)
        _prefetch_row(data, layout, image, row + _PREFETCH_ROWS, start, stop)
        read_row(data, layout, row, start, stop, image.channels)
        _to_table_indices(image.channels, is_yuv(layout), stop - start, image.indices)
        image.row_labels[row] = 0
        for span in range(first_span, last_span + 1):
            span_start, span_stop = spans[span, _START], spans[span, _STOP]
            luma = image.channels[0, span_start - start :]
            labels = image.channels[1, : span_stop - span_start]
            _look_up(table, palette, image.indices[span_start - start :], labels)
            image.row_labels[row] |= _pack(luma, labels, image.pixels[row, span_start:])
        first_span = last_span + 1


def label_pixels(frame: Frame, colours: ColourTable, usable: Array) -> Array:
    """The `Colour` flags (height, width) of a frame, in a new array."""
    image = LabelImage.of(usable)
    fill_labels(frame.data, frame.layout, colours.entries, colours.palette, image)
    return image.labels
