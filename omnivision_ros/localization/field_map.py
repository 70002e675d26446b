"""The field as look-up tables for kernels: a distance transform that also names the nearest line of each cell."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.geometry.field import Field, segment_paths
from omnivision_ros.support.compiled import Array, in_place, inlined

LINES, WALLS = 0, 1  # the two layers; a point is matched within its own
# The columns of `FieldMap.shapes`. A segment has its start, unit direction and length. An arc has its centre, the unit
# vector to its middle, its radius, and the cosine of half its sweep.
KIND, ORIGIN_X, ORIGIN_Y, AXIS_X, AXIS_Y, SIZE, COS_HALF_SWEEP = range(7)
_SEGMENT, _ARC = 0.0, 1.0  # the values of `KIND`
NO_SHAPE = -1  # in `FieldMap.nearest`, all over an empty layer
NO_DISTANCE = 1e3  # m; it stands for the distance to such a layer, and lies outside every tolerance

_CELLS_ALONG = 440  # along the field's longer side, which gives 5 cm on a 22 m field
_UNITS_ALONG = 90  # the same for `unit`, which gives 20 cm on an 18 m field
_MAX_CORRIDOR_UNIT = 0.15  # m; a corridor's details do not grow with its length
_BORDER = 2.5  # m that the tables extend past the field, since a robot may stand outside the lines
_SAMPLES_PER_UNIT = 4  # for the field's Hough transform, so that its bins fill evenly
_BLUR_BINS, _BLUR_SIGMA = 5, 1.0  # bins; the blur lets a line that is seen a bin off still correlate
_SYMMETRY_TOLERANCE = 0.25  # units by which the two ends of a symmetric field may differ


class FieldMap(NamedTuple):
    """In the field frame, in metres."""

    shapes: Array  # (n, 7): every segment and arc, with the painted ones first
    nearest: Array  # (layer, row, column): index into `shapes`; the grid is centred on the centre spot
    distance: Array  # the same grid: the distance to that shape
    cell: float  # the side of a grid cell
    unit: float  # the length of line that counts as one point of evidence
    samples: Array  # (n, 2): x and y along the painted lines, `unit` apart
    hough_columns: Array  # (2, bins): the field's own Hough transform along x and along y, in bins of `unit`
    spacings: Array  # every distance between two parallel lines
    half_length: float
    half_width: float
    has_walls: bool
    symmetric: bool  # under a half turn


@inlined
def offset_from(shapes: Array, index: int, x: float, y: float) -> tuple[float, float, float]:
    """A point's signed distance from a shape, and the unit normal along which that distance grows."""
    dx, dy = x - shapes[index, ORIGIN_X], y - shapes[index, ORIGIN_Y]
    axis_x, axis_y = shapes[index, AXIS_X], shapes[index, AXIS_Y]
    size = shapes[index, SIZE]
    along, across = dx * axis_x + dy * axis_y, dy * axis_x - dx * axis_y
    if shapes[index, KIND] == _SEGMENT:
        if 0 <= along <= size:
            return across, -axis_y, axis_x
        if along > size:
            dx, dy = dx - size * axis_x, dy - size * axis_y
    else:
        radius = math.sqrt(dx * dx + dy * dy) + 1e-9
        cos = shapes[index, COS_HALF_SWEEP]
        if along >= radius * cos:
            return radius - size, dx / radius, dy / radius
        sin = math.copysign(math.sqrt(1 - cos * cos), across)
        dx, dy = dx - size * (axis_x * cos - axis_y * sin), dy - size * (axis_y * cos + axis_x * sin)
    # The point lies past an end of the shape, and dx and dy now lead from that end.
    distance = math.sqrt(dx * dx + dy * dy) + 1e-9
    return distance, dx / distance, dy / distance


@inlined
def cell_of(grid: Array, cell: float, x: float, y: float) -> tuple[int, int]:
    """The row and column of a grid (layer, row, column) that are nearest to a point on the field."""
    _, rows, columns = grid.shape
    row = int(min(max(y / cell + rows / 2, 0.0), rows - 1.0))
    column = int(min(max(x / cell + columns / 2, 0.0), columns - 1.0))
    return row, column


@in_place
def _fill_layer(shapes: Array, first: int, stop: int, cell: float, nearest: Array, distances: Array) -> None:
    rows, columns = nearest.shape
    for row in range(rows):
        for column in range(columns):
            x, y = (column + 0.5 - columns / 2) * cell, (row + 0.5 - rows / 2) * cell
            for index in range(first, stop):
                offset, _, _ = offset_from(shapes, index, x, y)
                if abs(offset) < distances[row, column]:
                    nearest[row, column] = index
                    distances[row, column] = abs(offset)


def _segment_rows(segments: Array) -> Array:
    starts, ends = np.hsplit(segments, 2)
    lengths = np.hypot(*(ends - starts).T)
    kinds = np.full(len(segments), _SEGMENT)
    return np.column_stack([kinds, starts, (ends - starts) / lengths[:, None], lengths, np.zeros(len(segments))])


def _arc_rows(arcs: Array) -> Array:
    x, y, radius, first_angle, sweep = arcs.T
    middle = first_angle + sweep / 2
    return np.column_stack([np.full(len(x), _ARC), x, y, np.cos(middle), np.sin(middle), radius, np.cos(sweep / 2)])


def _spacings(segments: Array) -> Array:
    """Every distance between two segments that are parallel to one axis of the field."""
    starts, ends = np.hsplit(segments, 2)
    differences = []
    for start, end in zip(starts.T, ends.T, strict=True):
        offsets = np.unique(start[np.isclose(start, end)])
        differences.append(np.abs(offsets[:, None] - offsets).ravel())
    spacings = np.unique(np.concatenate(differences))
    return np.asarray(spacings[spacings > 0])


def _hough_columns(field: Field, unit: float, half_extent: float) -> Array:
    step = unit / _SAMPLES_PER_UNIT
    points = np.vstack([np.empty((0, 2)), *field.line_paths(step), *segment_paths(field.white_walls, step)])
    bins = 2 * math.ceil(half_extent / unit) + 1
    counts = [np.histogram(axis, bins, (-bins * unit / 2, bins * unit / 2))[0] for axis in points.T]
    # The square root keeps a long touch line from outweighing the short lines that tell positions apart.
    return np.asarray(cv2.GaussianBlur(np.sqrt(np.array(counts, float)), (_BLUR_BINS, 1), _BLUR_SIGMA))


def shapes_of(field: Field) -> Array:
    """As in `FieldMap.shapes`."""
    return np.vstack([_segment_rows(field.segments), _arc_rows(field.arcs), _segment_rows(field.white_walls)])


def map_field(field: Field) -> FieldMap:
    longer_side = max(field.length, field.width)
    cell = longer_side / _CELLS_ALONG
    unit = longer_side / _UNITS_ALONG
    if not field.has_paint:
        cell = min(cell, _MAX_CORRIDOR_UNIT / 2)
        unit = min(unit, _MAX_CORRIDOR_UNIT)
    border = min(_BORDER, longer_side / 2)
    rows, columns = (2 * math.ceil((extent / 2 + border) / cell) for extent in (field.width, field.length))
    nearest = np.full((2, rows, columns), NO_SHAPE, np.int16)
    distance = np.full((2, rows, columns), NO_DISTANCE, np.float32)
    shapes = shapes_of(field)
    first_wall = len(shapes) - len(field.white_walls)
    _fill_layer(shapes, 0, first_wall, cell, nearest[LINES], distance[LINES])
    _fill_layer(shapes, first_wall, len(shapes), cell, nearest[WALLS], distance[WALLS])
    return FieldMap(
        shapes=shapes,
        nearest=nearest,
        distance=distance,
        cell=cell,
        unit=unit,
        samples=np.vstack([np.empty((0, 2)), *field.line_paths(unit)]),
        hough_columns=_hough_columns(field, unit, longer_side / 2 + _BORDER),
        spacings=_spacings(np.vstack([field.segments, field.white_walls])),
        half_length=field.length / 2,
        half_width=field.width / 2,
        has_walls=bool(len(field.white_walls)),
        symmetric=bool(np.abs(distance - distance[:, ::-1, ::-1]).max() < _SYMMETRY_TOLERANCE * unit),
    )
