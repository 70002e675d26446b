"""The network's input: the frame unwrapped into a small panorama, in colours relative to the carpet's.

A column is a bearing, anticlockwise from straight behind. A row is a tilt from straight down, so the panorama looks the
same for any mirror, image size and scale of robot.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.pixels import (
    NEUTRAL_CHROMA,
    RGB,
    Layout,
    byte_at,
    from_rgb,
    from_video_range,
    is_yuv,
    raw_at,
)
from omnivision_ros.support.compiled import Array, in_place, inlined

# The network was trained with every number from here to `_MAX_CHROMA`. A change needs new weights.
COLUMNS, ROWS = 288, 56
CELL_COLUMNS, CELL_ROWS = 3, 4  # the samples of one cell, which the network's first layer takes together
BEARINGS = np.linspace(-math.pi, math.pi, COLUMNS, endpoint=False)
# Rows lie closest together just below the horizon, where a degree covers metres of floor.
TILTS = np.radians(np.interp(np.arange(ROWS), [0, 10, 21, 35, 51, 55], [15, 39, 60, 76, 88, 97]))
NEAR_ROWS = 35  # out to four viewpoint heights, which is mostly carpet
_MASKED_BRIGHTNESS = -2.5  # no real sample is below -2
_DARK_OFFSET = 12.0  # levels added to a luma before dividing by it, so that noise in the dark stays small
_SATURATION_OFFSET = 0.08  # added to the carpet's, so that a grey carpet does not magnify colour noise
_MAX_CHROMA = 3.0  # in carpet saturations; vivid things need not differ any further

_MAX_DISTANCE = 30.0  # viewpoint heights; rays near the horizon are aimed at points this far away
_U, _V, _SAMPLE = range(3)  # the columns of `Panorama.read_order`


class Panorama(NamedTuple):
    """Planned once for a rig. `pixels`, `is_masked` and `yuv` list the samples cell by cell, as the network does."""

    positions: Array  # (ROWS, COLUMNS, 2): the exact u and v of each sample; NaN off the mirror
    masked_rows: Array  # (COLUMNS,): a bit for each row that is masked or off the image
    pixels_per_row: Array  # (ROWS,): the mean distance in the image from each row to the next
    pixels_per_column: Array  # (ROWS,): and from one column to the next
    viewpoint_height: float  # m
    pixels: Array  # (samples, 2): u, v
    is_masked: Array  # (samples,)
    yuv: Array  # (3, samples), of the latest frame
    read_order: Array  # (n, 3): u, v and index of the unmasked samples, in the image's order, which reads fastest
    first_row: int  # that the mirror shows; a cone shows no floor close by


def by_cell(samples: Array) -> Array:
    """Reorder from (ROWS, COLUMNS, ...) to (samples, ...)."""
    cells = samples.reshape(ROWS // CELL_ROWS, CELL_ROWS, COLUMNS // CELL_COLUMNS, CELL_COLUMNS, -1)
    return np.ascontiguousarray(cells.swapaxes(1, 2)).reshape(-1, *samples.shape[2:])


@inlined
def sample_index(row: int, column: int) -> int:
    """Where `by_cell` puts a sample."""
    cell = row // CELL_ROWS * (COLUMNS // CELL_COLUMNS) + column // CELL_COLUMNS
    return (cell * CELL_ROWS + row % CELL_ROWS) * CELL_COLUMNS + column % CELL_COLUMNS


def project_polar(rig: Rig, tilts: Array, bearings: Array, max_distance: float) -> Array:
    """The pixels (..., 2) that show the floor at `viewpoint_height * tan(tilt)` from the robot's centre.

    The angles are broadcast. A ray that is still above the floor after `max_distance` viewpoint heights ends there.
    """
    height = rig.viewpoint_height
    distance = height / np.maximum(np.cos(tilts), 1 / max_distance)
    horizontal, z = distance * np.sin(tilts), height - distance * np.cos(tilts)
    points = np.stack(np.broadcast_arrays(horizontal * np.cos(bearings), horizontal * np.sin(bearings), z), -1)
    return rig.project(points.reshape(-1, 3)).reshape(*points.shape[:-1], 2)


def _mean_lengths(steps: Array) -> Array:
    """The mean length of each row of steps. A row that the mirror does not show takes its neighbour's."""
    lengths = np.ma.masked_invalid(np.hypot(steps[..., 0], steps[..., 1])).mean(axis=1).filled(0)
    shown = np.flatnonzero(lengths)
    return np.interp(np.arange(ROWS), shown, lengths[shown])


def plan_panorama(rig: Rig) -> Panorama:
    positions = project_polar(rig, TILTS[:, None], BEARINGS, _MAX_DISTANCE)
    pixels = np.rint(np.nan_to_num(positions)).clip(0, (rig.width - 1, rig.height - 1)).astype(np.uint16)
    is_in_image = (np.abs(pixels - positions) < 1).all(axis=-1)
    is_masked = ~(is_in_image & rig.usable[pixels[..., 1], pixels[..., 0]])
    masked_rows = (is_masked.astype(np.int64) << np.arange(ROWS)[:, None]).sum(axis=0)
    pixels, is_masked = by_cell(pixels), by_cell(is_masked)
    order = np.lexsort(pixels.T)
    return Panorama(
        positions=positions.astype(np.float32),
        masked_rows=masked_rows,
        pixels_per_row=_mean_lengths(np.diff(positions, axis=0)),
        pixels_per_column=_mean_lengths(np.diff(positions, axis=1)),
        viewpoint_height=float(rig.viewpoint_height),
        pixels=pixels,
        is_masked=is_masked,
        yuv=np.zeros((3, ROWS * COLUMNS), np.uint8),
        read_order=np.column_stack([pixels[order], order])[~is_masked[order]].astype(np.uint16),
        first_row=int(np.isfinite(positions[..., 0]).any(axis=1).argmax()),
    )


@in_place
def read_panorama(data: Array, layout: Layout, panorama: Panorama) -> None:
    """Fill the unmasked samples of `panorama.yuv` from a frame."""
    order = panorama.read_order
    first, second, third = panorama.yuv[0], panorama.yuv[1], panorama.yuv[2]
    if layout.family == RGB:  # the usual case gets a loop with no branch
        for k in range(len(order)):
            at = int(order[k, _V]) * layout.step + int(order[k, _U]) * layout.pixel_bytes
            red = byte_at(data, at + layout.first_offset)
            green = byte_at(data, at + layout.second_offset)
            blue = byte_at(data, at + layout.third_offset)
            i = order[k, _SAMPLE]
            first[i], second[i], third[i] = red, green, blue
    else:
        for k in range(len(order)):
            i = order[k, _SAMPLE]
            first[i], second[i], third[i] = raw_at(data, layout, int(order[k, _U]), int(order[k, _V]))
    are_yuv = is_yuv(layout)
    for i in range(len(first)):  # a loop of its own, so that it is vectorised
        raw = np.uint16(first[i]), np.uint16(second[i]), np.uint16(third[i])
        first[i], second[i], third[i] = from_video_range(raw) if are_yuv else from_rgb(raw)


@in_place
def relative_to_carpet(yuv: Array, is_masked: Array, carpet: tuple[float, float, float], out: Array) -> None:
    """Fill `out` (3, n) from `yuv` (3, n): brightness, and chromaticity along and across the carpet's hue.

    All three are 0 for the colour `carpet`, which is Y, U and V.
    """
    carpet_luma, carpet_cb, carpet_cr = carpet
    carpet_cb = (carpet_cb - NEUTRAL_CHROMA) / (carpet_luma + _DARK_OFFSET)
    carpet_cr = (carpet_cr - NEUTRAL_CHROMA) / (carpet_luma + _DARK_OFFSET)
    saturation = math.hypot(carpet_cb, carpet_cr)
    hue = math.atan2(carpet_cr, carpet_cb)
    gain = 1 / (saturation + _SATURATION_OFFSET)
    # Single precision lets the loop take eight samples at a time.
    cos, sin = np.float32(gain * math.cos(hue)), np.float32(gain * math.sin(hue))
    carpet_along = np.float32(gain * saturation)
    carpet_level = np.float32(carpet_luma + _DARK_OFFSET)
    neutral = np.float32(NEUTRAL_CHROMA)
    limit = np.float32(_MAX_CHROMA)
    for i in range(len(is_masked)):
        level = np.float32(yuv[0, i]) + np.float32(_DARK_OFFSET)
        cb, cr = (np.float32(yuv[1, i]) - neutral) / level, (np.float32(yuv[2, i]) - neutral) / level
        brightness = np.float32(2) * (level - carpet_level) / (level + carpet_level)
        along, across = cos * cb + sin * cr - carpet_along, cos * cr - sin * cb
        out[0, i] = np.float32(_MASKED_BRIGHTNESS) if is_masked[i] else brightness
        out[1, i] = np.float32(0) if is_masked[i] else min(max(along, -limit), limit)
        out[2, i] = np.float32(0) if is_masked[i] else min(abs(across), limit)
