"""Where on the field, and at what scale, lines on the floor could lie. They are rows as `rough_fit.on_floor` gives."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.localization.field_map import LINES, WALLS, FieldMap, cell_of, map_field, offset_from
from omnivision_ros.support.compiled import Array, compiled, in_place

_ANGLE_BINS = 90  # over a quarter turn
_ANGLE_SIGMA = 3.0  # bins
_SECOND_DIRECTION = 0.6  # share of the first one's votes from which it is tried too
_ALONG_AXIS = math.cos(math.radians(14))
_BINS = 192  # of the robot's place along each axis
_PEAKS = 4  # of those, tried for each axis
_MARGIN = 0.1  # of the field's length, by which the robot may stand outside the lines
_TOLERANCE = 5.0  # px
_SAMPLES_ALONG = 160  # to a field's length


class Layout(NamedTuple):
    """A field, arranged for this search."""

    field: Field
    map: FieldMap
    first_wall: int  # among the map's shapes
    places: Array  # rows of axis, place along it, radius (0 for a straight line) and layer
    pieces: Array  # (2, n, 2): both ends of short pieces of all painted lines

    @classmethod
    def of(cls, field: Field) -> "Layout":
        rows = []
        for axis in (0, 1):
            for layer, lines in ((LINES, field.segments), (WALLS, field.white_walls)):
                square = lines[np.abs(lines[:, axis] - lines[:, axis + 2]) < 0.01 * field.length, axis]
                rows += [(axis, place, 0, layer) for place in np.unique(square.round(4))]
            circles = field.arcs[field.arcs[:, 4] > 3]
            rows += [(axis, arc[axis], side * arc[2], LINES) for arc in circles for side in (-1, 1)]
        paths = [np.empty((1, 2)), *field.line_paths(field.length / _SAMPLES_ALONG)]
        pieces = np.array([np.vstack([path[part] for path in paths]) for part in (slice(-1), slice(1, None))])
        painted = len(field.segments) + len(field.arcs)
        return cls(field, map_field(field), painted, np.array(rows, float).reshape(-1, 4), pieces)


def field_directions(lines: Array) -> tuple[list[float], float]:
    """The likeliest bearings of the field's axes, within a quarter turn, and how many points run that way."""
    bins = np.arctan2(lines[:, 3], lines[:, 2]) / (math.pi / 2) % 1 * _ANGLE_BINS
    steps = (np.arange(_ANGLE_BINS) + _ANGLE_BINS // 2) % _ANGLE_BINS - _ANGLE_BINS // 2
    counts = np.bincount(bins.astype(int) % _ANGLE_BINS, minlength=_ANGLE_BINS)
    votes = np.fft.irfft(np.fft.rfft(counts) * np.fft.rfft(np.exp(-((steps / _ANGLE_SIGMA) ** 2) / 2)))
    peaks = np.flatnonzero((votes >= np.roll(votes, 1)) & (votes >= np.roll(votes, -1)))
    best = [peak for peak in peaks[np.argsort(-votes[peaks])][:2] if votes[peak] >= _SECOND_DIRECTION * votes.max()]
    return [(peak + 0.5) * math.pi / 2 / _ANGLE_BINS for peak in best], float(votes.max())


@compiled
def _likely_places(turned: Array, places: Array, axis: int, scale: float, limit: float) -> Array:
    """Each point votes for where the robot is along an axis, if the point lies on each line square to that axis."""
    changes, per_metre = np.zeros(_BINS + 1), _BINS / (2 * limit)
    for i in range(len(turned)):
        normal = turned[i, 2 + axis]
        spread = scale * (_TOLERANCE / 2 * turned[i, 4] + 0.03 * (abs(turned[i, 0]) + abs(turned[i, 1]))) * per_metre
        for place in places:
            if place[0] == axis and place[3] == turned[i, 5] and (place[2] != 0 or abs(normal) > _ALONG_AXIS):
                middle = (place[1] + place[2] * normal - scale * turned[i, axis] + limit) * per_metre
                for width in (spread + 0.5, 2 * spread + 1.5):  # two boxes make a peak
                    changes[int(min(max(middle - width + 0.5, 0.0), _BINS))] += 0.5 if place[2] else 1.0
                    changes[int(min(max(middle + width + 0.5, 0.0), _BINS))] -= 0.5 if place[2] else 1.0
    votes, found = np.cumsum(changes[:_BINS]), np.empty(_PEAKS)
    for k in range(_PEAKS):
        peak = votes.argmax()
        found[k] = (peak + 0.5) / per_metre - limit
        votes[max(peak - 4, 0) : peak + 5] = -1
    return found


@in_place
def _closeness(field: FieldMap, turned: Array, scale: float, x: float, y: float) -> float:
    total = 0.0
    for i in range(len(turned)):
        place_x, place_y = x + scale * turned[i, 0], y + scale * turned[i, 1]
        row, column = cell_of(field.nearest, field.cell, place_x, place_y)
        index = field.nearest[int(turned[i, 5]), row, column]
        if index >= 0:
            gap, normal_x, normal_y = offset_from(field.shapes, index, place_x, place_y)
            alike = (normal_x * turned[i, 2] + normal_y * turned[i, 3]) ** 2
            total += alike * alike / (1 + (gap / (_TOLERANCE * scale * turned[i, 4])) ** 2)
    return total / len(turned)


@compiled
def _placings(field: FieldMap, places: Array, turned: Array, scales: Array, margin: float) -> Array:
    found = np.empty((len(scales), _PEAKS * _PEAKS, 4))
    for k, scale in enumerate(scales):
        xs = _likely_places(turned, places, 0, scale, field.half_length + margin)
        ys = _likely_places(turned, places, 1, scale, field.half_width + margin)
        for j in range(_PEAKS * _PEAKS):
            x, y = xs[j // _PEAKS], ys[j % _PEAKS]
            found[k, j, 0], found[k, j, 1] = _closeness(field, turned, scale, x, y), scale
            found[k, j, 2], found[k, j, 3] = x, y
    return found.reshape(-1, 4)


def placings(layout: Layout, lines: Array, directions: list[float], scales: Array, most: int) -> Array:
    """Rows of the share of points near a line, scale, x, y and yaw, best first. Of two twins, only one is listed."""
    found = []
    for yaw in (turn * math.pi / 2 - way for way in directions for turn in range(2 if layout.map.symmetric else 4)):
        rotation = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
        turned = np.hstack([lines[:, :2] @ rotation, lines[:, 2:4] @ rotation, lines[:, 4:]])
        rows = _placings(layout.map, layout.places, turned, scales, _MARGIN * layout.field.length)
        found.append(np.column_stack([rows, np.full(len(rows), yaw)]))
    left = np.vstack(found)
    best: list[Array] = []
    while len(left) and len(best) < most:
        best.append(row := left[left[:, 0].argmax()])
        is_near = np.abs(np.log(left[:, 1] / row[1])) < 0.2
        gaps = np.abs(left[:, 2:4] - row[2:4]).max(axis=1)
        left = left[~(is_near & (left[:, 4] == row[4]) & (gaps < 0.06 * layout.field.length))]
    return np.array(best)
