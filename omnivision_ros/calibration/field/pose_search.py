"""Where on the field, and at what scale, a frame's lines could lie: a Hough search for heading, then for x and y.

The lines are floor points, as `rough_fit.back_project` gives them.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.rough_fit import (
    FLOOR_LAYER,
    FLOOR_NORMAL_X,
    FLOOR_NORMAL_Y,
    FLOOR_X,
    FLOOR_Y,
    RESOLUTION,
)
from omnivision_ros.geometry.field import Field
from omnivision_ros.localization.field_map import LINES, WALLS, FieldMap, cell_of, map_field, offset_from
from omnivision_ros.support.compiled import Array, compiled, in_place

# A row of `Layout.axis_lines`. A straight line has no radius, and a circle has one row for each sign of its radius.
_AXIS, _COORDINATE, _RADIUS, _LAYER = range(4)
# A candidate. Its score, from 0 to 1, says how well the points lie on lines.
_SCORE, _SCALE, _X, _Y, _YAW = range(5)

_SQUARENESS = 0.01  # of the field's length: a line whose ends differ by less along an axis is square to that axis
_MIN_CIRCLE_SWEEP = 3  # rad: a shorter arc, such as a corner's, gets no votes
_PIECES_PER_LENGTH = 160  # pieces of line in one length of the field

_ANGLE_BINS = 90  # over a quarter turn
_ANGLE_SIGMA = 3.0  # bins, by which the histogram of directions is smoothed
_SECOND_DIRECTION = 0.6  # share of the first direction's votes from which the second is tried too

_MIN_AXIS_COSINE = math.cos(math.radians(14))  # a point votes for a straight line if its normal is this near the axis
_BINS = 192  # of the robot's position along each axis
_PEAKS = 4  # of that histogram, which are tried
_PEAK_HALF_WIDTH = 4  # bins round a peak, in which no other is sought
_MARGIN = 0.1  # of the field's length, by which the robot may stand outside the lines
_TOLERANCE = 5.0  # px by which a rough rig may misplace a line
_RANGE_ERROR = 0.03  # share of a point's range that is added to this, since the scale and the heading are coarse
_CIRCLE_VOTE = 0.5  # against 1 for a line, since each point votes for both sides of a circle

_SAME_SCALE = 0.2  # candidates are the same if the logarithms of their scales differ by less than this,
_SAME_POSITION = 0.06  # and their positions by less than this share of the field's length


class Layout(NamedTuple):
    """A field, arranged for this search."""

    field: Field
    map: FieldMap
    first_wall: int  # the index of the first wall among the map's shapes
    axis_lines: Array  # (n, 4): the lines and circles that give votes along x or y
    pieces: Array  # (2, n, 2): both ends of short pieces of all painted lines

    @classmethod
    def of(cls, field: Field) -> "Layout":
        circles = [((x, y), radius) for x, y, radius, _, sweep in field.arcs if sweep > _MIN_CIRCLE_SWEEP]
        rows = []
        for axis in (0, 1):
            for layer, lines in ((LINES, field.segments), (WALLS, field.white_walls)):
                starts, ends = lines[:, axis::2].T
                square = starts[np.abs(starts - ends) < _SQUARENESS * field.length]
                rows += [(axis, coordinate, 0, layer) for coordinate in np.unique(square.round(4))]
            rows += [(axis, centre[axis], side * radius, LINES) for centre, radius in circles for side in (-1, 1)]
        paths = [np.empty((1, 2)), *field.line_paths(field.length / _PIECES_PER_LENGTH)]
        pieces = np.array([np.vstack([path[part] for path in paths]) for part in (slice(-1), slice(1, None))])
        first_wall = len(field.segments) + len(field.arcs)
        return cls(field, map_field(field), first_wall, np.array(rows, float).reshape(-1, 4), pieces)


def field_directions(lines: Array) -> tuple[list[float], float]:
    """The likeliest bearings (rad) of the field's axes, within a quarter turn, and the votes for the first."""
    bins = np.arctan2(lines[:, FLOOR_NORMAL_Y], lines[:, FLOOR_NORMAL_X]) / (math.pi / 2) % 1 * _ANGLE_BINS
    counts = np.bincount(bins.astype(int) % _ANGLE_BINS, minlength=_ANGLE_BINS)
    offsets = (np.arange(_ANGLE_BINS) + _ANGLE_BINS // 2) % _ANGLE_BINS - _ANGLE_BINS // 2
    gaussian = np.exp(-((offsets / _ANGLE_SIGMA) ** 2) / 2)
    votes = np.fft.irfft(np.fft.rfft(counts) * np.fft.rfft(gaussian))  # a circular convolution
    peaks = np.flatnonzero((votes >= np.roll(votes, 1)) & (votes >= np.roll(votes, -1)))
    best = [peak for peak in peaks[np.argsort(-votes[peaks])][:2] if votes[peak] >= _SECOND_DIRECTION * votes.max()]
    return [(peak + 0.5) * math.pi / 2 / _ANGLE_BINS for peak in best], float(votes.max())


@compiled
def _likely_coordinates(aligned: Array, axis_lines: Array, axis: int, scale: float, limit: float) -> Array:
    """The `_PEAKS` likeliest coordinates of the robot along an axis, between -`limit` and `limit`.

    `aligned` are floor points, rotated to the field's axes. Each votes once for every line that it could lie on.
    """
    steps = np.zeros(_BINS + 1)  # the histogram's differences, so that a box of votes takes two additions
    bins_per_metre = _BINS / (2 * limit)
    for point in aligned:
        normal = point[FLOOR_NORMAL_X + axis]
        error = _TOLERANCE / 2 * point[RESOLUTION] + _RANGE_ERROR * (abs(point[FLOOR_X]) + abs(point[FLOOR_Y]))
        spread = scale * error * bins_per_metre
        for line in axis_lines:
            is_circle = line[_RADIUS] != 0
            is_possible = line[_AXIS] == axis and line[_LAYER] == point[FLOOR_LAYER]
            if is_possible and (is_circle or abs(normal) > _MIN_AXIS_COSINE):
                robot = line[_COORDINATE] + line[_RADIUS] * normal - scale * point[FLOOR_X + axis]
                middle = (robot + limit) * bins_per_metre
                vote = _CIRCLE_VOTE if is_circle else 1.0
                for half_width in (spread + 0.5, 2 * spread + 1.5):  # a narrow box on a wide one makes a peak
                    steps[int(min(max(middle - half_width + 0.5, 0.0), _BINS))] += vote
                    steps[int(min(max(middle + half_width + 0.5, 0.0), _BINS))] -= vote
    votes = np.cumsum(steps[:_BINS])
    coordinates = np.empty(_PEAKS)
    for k in range(_PEAKS):
        peak = votes.argmax()
        coordinates[k] = (peak + 0.5) / bins_per_metre - limit
        votes[max(peak - _PEAK_HALF_WIDTH, 0) : peak + _PEAK_HALF_WIDTH + 1] = -1
    return coordinates


@in_place
def _score(field: FieldMap, aligned: Array, scale: float, x: float, y: float) -> float:
    """The mean Cauchy weight of the points' distances from their nearest lines, less for those that cross them."""
    total = 0.0
    for i in range(len(aligned)):
        point_x, point_y = x + scale * aligned[i, FLOOR_X], y + scale * aligned[i, FLOOR_Y]
        row, column = cell_of(field.nearest, field.cell, point_x, point_y)
        index = field.nearest[int(aligned[i, FLOOR_LAYER]), row, column]
        if index >= 0:
            gap, normal_x, normal_y = offset_from(field.shapes, index, point_x, point_y)
            cos_squared = (normal_x * aligned[i, FLOOR_NORMAL_X] + normal_y * aligned[i, FLOOR_NORMAL_Y]) ** 2
            total += cos_squared * cos_squared / (1 + (gap / (_TOLERANCE * scale * aligned[i, RESOLUTION])) ** 2)
    return total / len(aligned)


@compiled
def _candidates(field: FieldMap, axis_lines: Array, aligned: Array, scales: Array, margin: float) -> Array:
    """Candidates for one heading, without their last column: each pair of peaks in x and y, at each scale."""
    found = np.empty((len(scales), _PEAKS * _PEAKS, _YAW))
    for k, scale in enumerate(scales):
        xs = _likely_coordinates(aligned, axis_lines, 0, scale, field.half_length + margin)
        ys = _likely_coordinates(aligned, axis_lines, 1, scale, field.half_width + margin)
        for j in range(_PEAKS * _PEAKS):
            x, y = xs[j // _PEAKS], ys[j % _PEAKS]
            found[k, j, _SCORE] = _score(field, aligned, scale, x, y)
            found[k, j, _SCALE] = scale
            found[k, j, _X], found[k, j, _Y] = x, y
    return found.reshape(-1, _YAW)


def candidate_poses(layout: Layout, lines: Array, directions: list[float], scales: Array, count: int) -> Array:
    """Up to `count` rows of score, scale, x, y and yaw, best first, after non-maximum suppression.

    On a symmetric field, only one of each two twin poses is listed.
    """
    positions, normals, rest = np.hsplit(lines, [FLOOR_NORMAL_X, RESOLUTION])
    quarter_turns = range(2 if layout.map.symmetric else 4)
    found = []
    for yaw in (turns * math.pi / 2 - direction for direction in directions for turns in quarter_turns):
        rotation = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
        aligned = np.hstack([positions @ rotation, normals @ rotation, rest])
        rows = _candidates(layout.map, layout.axis_lines, aligned, scales, _MARGIN * layout.field.length)
        found.append(np.column_stack([rows, np.full(len(rows), yaw)]))
    remaining = np.vstack(found)
    kept: list[Array] = []
    while len(remaining) and len(kept) < count:
        best = remaining[remaining[:, _SCORE].argmax()]
        kept.append(best)
        is_same = remaining[:, _YAW] == best[_YAW]
        is_same &= np.abs(np.log(remaining[:, _SCALE] / best[_SCALE])) < _SAME_SCALE
        is_same &= np.abs(remaining[:, [_X, _Y]] - best[[_X, _Y]]).max(axis=1) < _SAME_POSITION * layout.field.length
        remaining = remaining[~is_same]
    return np.array(kept)
