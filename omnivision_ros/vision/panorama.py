"""The frame unwrapped into a small panorama, in colours relative to the carpet's. This is what the network sees.

A column is a bearing, anticlockwise from straight behind. A row is a tilt from straight down, so the panorama looks the
same for any mirror, image size and scale of robot.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.pixels import RGB, Layout, byte_at, from_rgb, from_video_range, is_yuv, raw_at
from omnivision_ros.support.compiled import Array, in_place, inlined

COLUMNS, ROWS = 288, 56
CELL_COLUMNS, CELL_ROWS = 3, 4  # samples that the network takes together
BEARINGS = np.linspace(-math.pi, math.pi, COLUMNS, endpoint=False)
# Rows lie closest together just below the horizon, where a degree covers metres of floor.
TILTS = np.radians(np.interp(np.arange(ROWS), [0, 10, 21, 35, 51, 55], [15, 39, 60, 76, 88, 97]))

NEAR_ROWS = 35  # out to four viewpoint heights, which is mostly carpet

_DOME = 30.0  # viewpoint heights; rays near the horizon are aimed at points this far away
_UNSEEN = -2.5  # the brightness given to a masked sample; no real one is below -2
_DARK_OFFSET = 12.0  # grey levels added before dividing by a brightness, so that noise in the dark stays small
_LEAST_SATURATION = 0.08  # added to the carpet's, so that a grey carpet does not magnify colour noise
_MOST_CHROMA = 3.0  # in carpet saturations; vivid things need not differ any further


class Panorama(NamedTuple):
    """Made once for a rig. `pixels`, `is_unseen` and `yuv` list the samples cell by cell, as the network takes them."""

    places: Array  # (ROWS, COLUMNS, 2): the exact u and v of each sample; NaN off the mirror
    unseen_rows: Array  # for each column, a bit for each row that is masked or off the image
    row_pixels: Array  # for each row, the usual pixels to the next row
    column_pixels: Array  # and from one column to the next
    viewpoint_height: float
    pixels: Array  # (samples, 2): u, v
    is_unseen: Array
    yuv: Array  # (3, samples), of the latest frame
    reading: Array  # rows of u, v and index of the samples in sight, in the image's order, which is the fastest
    first_row: int  # that the mirror shows; a cone shows no floor close by


def by_cell(samples: Array) -> Array:
    """From (ROWS, COLUMNS, ...) to (samples, ...)."""
    cells = samples.reshape(ROWS // CELL_ROWS, CELL_ROWS, COLUMNS // CELL_COLUMNS, CELL_COLUMNS, -1)
    return np.ascontiguousarray(cells.swapaxes(1, 2)).reshape(-1, *samples.shape[2:])


@inlined
def sample_index(row: int, column: int) -> int:
    """Where `by_cell` puts a sample."""
    cell = row // CELL_ROWS * (COLUMNS // CELL_COLUMNS) + column // CELL_COLUMNS
    return (cell * CELL_ROWS + row % CELL_ROWS) * CELL_COLUMNS + column % CELL_COLUMNS


def _usual_length(steps: Array) -> Array:
    """The mean length of each row of steps. A row that the mirror does not show takes its neighbour's."""
    lengths = np.ma.masked_invalid(np.hypot(steps[..., 0], steps[..., 1])).mean(axis=1).filled(0)
    shown = np.flatnonzero(lengths)
    return np.interp(np.arange(ROWS), shown, lengths[shown])


def plan_panorama(rig: Rig) -> Panorama:
    """A sample shows the floor at `viewpoint_height * tan(tilt)` from the robot's centre, whatever the mirror."""
    height, tilts = rig.viewpoint_height, TILTS[:, None]
    distance = height / np.maximum(np.cos(tilts), 1 / _DOME)
    level, z = distance * np.sin(tilts), height - distance * np.cos(tilts)
    points = np.stack(np.broadcast_arrays(level * np.cos(BEARINGS), level * np.sin(BEARINGS), z), -1)
    places = rig.project(points.reshape(-1, 3)).reshape(ROWS, COLUMNS, 2)
    pixels = np.rint(np.nan_to_num(places)).clip(0, (rig.width - 1, rig.height - 1)).astype(np.uint16)
    is_unseen = ~((np.abs(pixels - places) < 1).all(axis=-1) & rig.usable[pixels[..., 1], pixels[..., 0]])
    unseen_rows = (is_unseen.astype(np.int64) << np.arange(ROWS)[:, None]).sum(axis=0)
    pixels, is_unseen = by_cell(pixels), by_cell(is_unseen)
    order = np.lexsort(pixels.T)
    reading = np.column_stack([pixels[order], order])[~is_unseen[order]].astype(np.uint16)
    yuv = np.zeros((3, ROWS * COLUMNS), np.uint8)
    spacings = _usual_length(np.diff(places, axis=0)), _usual_length(np.diff(places, axis=1))
    first_row = int(np.isfinite(places[..., 0]).any(axis=1).argmax())
    return Panorama(
        places.astype(np.float32), unseen_rows, *spacings, float(height), pixels, is_unseen, yuv, reading, first_row
    )


@in_place
def read_panorama(data: Array, layout: Layout, panorama: Panorama) -> None:
    """Fill `panorama.yuv`, where it is in sight."""
    family, step, size, first_at, second_at, third_at, _, _ = layout
    reading, first, second, third = panorama.reading, panorama.yuv[0], panorama.yuv[1], panorama.yuv[2]
    if family == RGB:  # the usual case gets a loop with no branch
        for k in range(len(reading)):
            at, i = int(reading[k, 1]) * step + int(reading[k, 0]) * size, reading[k, 2]
            red, green, blue = byte_at(data, at + first_at), byte_at(data, at + second_at), byte_at(data, at + third_at)
            first[i], second[i], third[i] = red, green, blue
    else:
        for k in range(len(reading)):
            i = reading[k, 2]
            first[i], second[i], third[i] = raw_at(data, layout, int(reading[k, 0]), int(reading[k, 1]))
    are_yuv = is_yuv(layout)
    for i in range(len(first)):  # apart, since this can be vectorised
        raw = np.uint16(first[i]), np.uint16(second[i]), np.uint16(third[i])
        first[i], second[i], third[i] = from_video_range(raw) if are_yuv else from_rgb(raw)


@in_place
def relative_to_carpet(yuv: Array, is_unseen: Array, carpet: tuple[float, float, float], out: Array) -> None:
    """Fill `out` (3, n) from `yuv` (3, n): brightness, and chroma along and across the carpet's. Carpet gives 0."""
    carpet_luma = carpet[0]
    carpet_u, carpet_v = (
        (carpet[1] - 128) / (carpet_luma + _DARK_OFFSET),
        (carpet[2] - 128) / (carpet_luma + _DARK_OFFSET),
    )
    saturation, hue = math.hypot(carpet_u, carpet_v), math.atan2(carpet_v, carpet_u)
    gain = 1 / (saturation + _LEAST_SATURATION)
    # Single precision lets the loop take eight samples at a time.
    cos, sin, own = np.float32(gain * math.cos(hue)), np.float32(gain * math.sin(hue)), np.float32(gain * saturation)
    level, offset, most = np.float32(carpet_luma + _DARK_OFFSET), np.float32(_DARK_OFFSET), np.float32(_MOST_CHROMA)
    neutral, zero, unseen = np.float32(128), np.float32(0), np.float32(_UNSEEN)
    for i in range(len(is_unseen)):
        luma = np.float32(yuv[0, i]) + offset
        u, v = (np.float32(yuv[1, i]) - neutral) / luma, (np.float32(yuv[2, i]) - neutral) / luma
        brightness = np.float32(2) * (luma - level) / (luma + level)
        along, across = cos * u + sin * v - own, cos * v - sin * u
        out[0, i] = unseen if is_unseen[i] else brightness
        out[1, i] = zero if is_unseen[i] else min(max(along, -most), most)
        out[2, i] = zero if is_unseen[i] else min(abs(across), most)
