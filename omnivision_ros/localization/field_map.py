"""The field, laid out for compiled look-ups: which line is nearest to any place, and how far it is."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.geometry.field import Field, segment_paths
from omnivision_ros.support.compiled import Array, in_place, inlined

LINES, WALLS = 0, 1  # the two layers; a point is matched within its own
_SEGMENT, _ARC = 0.0, 1.0
_CELLS_ALONG = 440
_UNITS_ALONG = 90
_LARGEST_WALL_UNIT = 0.15


class FieldMap(NamedTuple):
    shapes: Array  # rows of kind, x, y, then a segment's direction and length or an arc's middle, radius, half sweep
    nearest: Array  # (layer, row, column): index into `shapes`; the grid is centred on the centre spot
    distance: Array  # the same grid: metres to that shape
    cell: float
    unit: float  # the length of line that counts as one piece of evidence
    samples: Array  # x, y along the painted lines, `unit` apart
    columns: Array  # (2, bins): the field's own Hough transform at 0 and 90 degrees, in bins of `unit`
    spacings: Array  # distances between parallel lines
    half_length: float
    half_width: float
    has_walls: bool
    symmetric: bool  # under a half turn


@inlined
def offset_from(shapes: Array, index: int, x: float, y: float) -> tuple[float, float, float]:
    """A point's signed distance from a shape, and the unit vector along which it grows."""
    dx, dy, ax, ay, size = (
        x - shapes[index, 1],
        y - shapes[index, 2],
        shapes[index, 3],
        shapes[index, 4],
        shapes[index, 5],
    )
    along, across = dx * ax + dy * ay, dy * ax - dx * ay
    if shapes[index, 0] == _SEGMENT:
        if 0 <= along <= size:
            return across, -ay, ax
        if along > size:
            dx, dy = dx - size * ax, dy - size * ay
    else:
        radius = math.sqrt(dx * dx + dy * dy) + 1e-9
        cos = shapes[index, 6]
        if along >= radius * cos:
            return radius - size, dx / radius, dy / radius
        sin = math.copysign(math.sqrt(1 - cos * cos), across)
        dx, dy = dx - size * (ax * cos - ay * sin), dy - size * (ay * cos + ax * sin)
    gap = math.sqrt(dx * dx + dy * dy) + 1e-9
    return gap, dx / gap, dy / gap


@inlined
def cell_of(grid: Array, cell: float, x: float, y: float) -> tuple[int, int]:
    """The row and column nearest to a place."""
    rows, columns = grid.shape[1:]
    return int(min(max(y / cell + rows / 2, 0.0), rows - 1.0)), int(
        min(max(x / cell + columns / 2, 0.0), columns - 1.0)
    )


@in_place
def _fill_layer(shapes: Array, first: int, stop: int, cell: float, nearest: Array, distance: Array) -> None:
    rows, columns = nearest.shape
    for row in range(rows):
        for column in range(columns):
            x, y = (column + 0.5 - columns / 2) * cell, (row + 0.5 - rows / 2) * cell
            for index in range(first, stop):
                gap = abs(offset_from(shapes, index, x, y)[0])
                if gap < distance[row, column]:
                    nearest[row, column], distance[row, column] = index, gap


def _segment_rows(segments: Array) -> Array:
    run = segments[:, 2:] - segments[:, :2]
    length = np.hypot(*run.T)
    kinds = np.full(len(run), _SEGMENT)
    return np.column_stack([kinds, segments[:, :2], run / length[:, None], length, np.zeros(len(run))])


def _arc_rows(arcs: Array) -> Array:
    x, y, radius, first, sweep = arcs.T
    middle = first + sweep / 2
    return np.column_stack([np.full(len(x), _ARC), x, y, np.cos(middle), np.sin(middle), radius, np.cos(sweep / 2)])


def _spacings(segments: Array) -> Array:
    found = []
    for axis in (0, 1):
        places = np.unique(segments[np.isclose(segments[:, axis], segments[:, axis + 2]), axis])
        found.append(np.abs(places[:, None] - places).ravel())
    spacings = np.unique(np.concatenate(found))
    return np.asarray(spacings[spacings > 0])


def _hough_columns(points: Array, unit: float, reach: float) -> Array:
    bins = 2 * math.ceil(reach / unit) + 1
    counts = [np.histogram(axis, bins, (-bins * unit / 2, bins * unit / 2))[0] for axis in points.T]
    # The root keeps a long touch line from drowning the short lines that tell places apart.
    return np.asarray(cv2.GaussianBlur(np.sqrt(np.array(counts, float)), (5, 1), 1.0))


def shapes_of(field: Field) -> Array:
    return np.vstack([_segment_rows(field.segments), _arc_rows(field.arcs), _segment_rows(field.white_walls)])


def map_field(field: Field) -> FieldMap:
    side = max(field.length, field.width)
    cell, unit, border = side / _CELLS_ALONG, side / _UNITS_ALONG, 2.5
    if not field.has_paint:  # a corridor's features do not grow with its length
        cell, unit = min(cell, _LARGEST_WALL_UNIT / 2), min(unit, _LARGEST_WALL_UNIT)
    shapes = shapes_of(field)
    painted = len(shapes) - len(field.white_walls)
    grid = (2, *(2 * math.ceil((extent / 2 + min(border, side / 2)) / cell) for extent in (field.width, field.length)))
    nearest, distance = np.full(grid, -1, np.int16), np.full(grid, 1e3, np.float32)
    _fill_layer(shapes, 0, painted, cell, nearest[LINES], distance[LINES])
    _fill_layer(shapes, painted, len(shapes), cell, nearest[WALLS], distance[WALLS])
    everything = np.vstack([np.empty((0, 2)), *field.line_paths(unit / 4), *segment_paths(field.white_walls, unit / 4)])
    return FieldMap(
        shapes, nearest, distance, cell, unit,
        np.vstack([np.empty((0, 2)), *field.line_paths(unit)]),
        _hough_columns(everything, unit, side / 2 + border),
        _spacings(np.vstack([field.segments, field.white_walls])),
        field.length / 2, field.width / 2,
        bool(len(field.white_walls)),
        bool(np.abs(distance - distance[:, ::-1, ::-1]).max() < unit / 4),
    )  # fmt: skip
