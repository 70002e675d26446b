"""Candidate poses with no prior, by Lima's method.

A Hough transform finds the strongest straight lines. Pairs of them that could be the field's give the directions of its
axes. Along each axis, correlating the transform with the field's own gives the robot's likely positions.
"""

import math

import numpy as np

from omnivision_ros.localization.evidence import range_weight
from omnivision_ros.localization.field_map import FieldMap, cell_of
from omnivision_ros.localization.points import LAYER, X, Y
from omnivision_ros.support.compiled import Array, compiled, in_place

ANGLES = 90  # bins over half a turn, so 2 degrees each
ANGLE, DISTANCE, VOTES = range(3)  # the columns of a line: its normal's angle bin, m from the robot, and its votes
CANDIDATE_SCORE = 3  # the column of a candidate that follows its x, y and yaw
_QUARTER_TURN = ANGLES // 2
_LINE_COUNT = 8  # the strongest lines that are paired; a robot seldom sees more

# Non-maximum suppression, in bins to each side of a peak.
_LINE_ANGLE_RADIUS = 5
_LINE_DISTANCE_RADIUS = 2  # it grows by one with each angle bin, as a line's votes fan out
_DIRECTION_RADIUS = 2
_OFFSET_RADIUS = 3

_MAX_SKEW = 4  # angle bins off parallel or square, at which a pair of lines counts for nothing
_SPACING_TOLERANCE, _SPACING_TOLERANCE_SHARE = 0.1, 0.15  # m, and m per m, since an unfitted range is rough
_CANDIDATE_ERROR = 0.06  # m per m of range by which a candidate's coarse yaw and unfitted ranges misplace a point


@compiled
def hough_transform(points: Array, unit: float, max_range: float) -> Array:
    """Votes (ANGLES, bins) for the lines x cos(angle) + y sin(angle) = distance, in the robot frame.

    A bin is `unit` wide, and the middle one is at distance 0. Each vote is shared between the two nearest bins.
    """
    middle = int(max_range / unit) + 2
    votes = np.zeros((ANGLES, 2 * middle + 1))
    for angle in range(ANGLES):
        cos, sin = math.cos(angle * math.pi / ANGLES) / unit, math.sin(angle * math.pi / ANGLES) / unit
        for i in range(len(points)):
            weight = range_weight(math.sqrt(points[i, X] ** 2 + points[i, Y] ** 2))
            position = points[i, X] * cos + points[i, Y] * sin + middle
            lower = int(position)
            votes[angle, lower] += weight * (lower + 1 - position)
            votes[angle, lower + 1] += weight * (position - lower)
    return votes


@compiled
def strongest_lines(votes: Array, unit: float) -> Array:
    """The peaks of a Hough transform, strongest first, as rows of ANGLE, DISTANCE and VOTES."""
    remaining = votes[:, :-1] + votes[:, 1:]  # a line may straddle two bins
    _, bins = remaining.shape
    lines = np.zeros((_LINE_COUNT, 3))
    for k in range(_LINE_COUNT):
        angle, peak = divmod(remaining.argmax(), bins)
        lines[k, ANGLE] = angle
        lines[k, DISTANCE] = (peak - (bins - 1) / 2) * unit
        lines[k, VOTES] = remaining[angle, peak]
        for neighbour in range(angle - _LINE_ANGLE_RADIUS, angle + _LINE_ANGLE_RADIUS + 1):
            centre = peak if 0 <= neighbour < ANGLES else bins - 1 - peak  # past half a turn, distances change sign
            radius = _LINE_DISTANCE_RADIUS + abs(neighbour - angle)
            remaining[neighbour % ANGLES, max(centre - radius, 0) : centre + radius + 1] = 0
    return lines


@in_place
def relevance(first: Array, second: Array, spacings: Array) -> float:
    """From 0 to 1: how well two lines could both be the field's, being square, or parallel at one of its spacings."""
    turn = abs(first[ANGLE] - second[ANGLE])
    skew = min(turn % _QUARTER_TURN, _QUARTER_TURN - turn % _QUARTER_TURN)
    angle_match = max(0.0, 1 - skew / _MAX_SKEW)
    if abs(turn - _QUARTER_TURN) < _QUARTER_TURN / 2:
        return float(angle_match)
    are_opposed = turn >= _QUARTER_TURN  # parallel lines whose normals point opposite ways
    gap = abs(first[DISTANCE] + second[DISTANCE]) if are_opposed else abs(first[DISTANCE] - second[DISTANCE])
    spacing_match = 0.0
    for spacing in spacings:
        tolerance = _SPACING_TOLERANCE + _SPACING_TOLERANCE_SHARE * spacing
        spacing_match = max(spacing_match, 1 - abs(gap - spacing) / tolerance)
    return float(angle_match * spacing_match)


@compiled
def field_directions(lines: Array, spacings: Array, count: int) -> Array:
    """The `count` likeliest angle bins of the field's axes, modulo a quarter turn. Bins with no line come last."""
    support = np.zeros(_QUARTER_TURN)
    for i in range(len(lines)):
        total = lines[i, VOTES]
        for j in range(len(lines)):
            total += (i != j) * relevance(lines[i], lines[j], spacings) * min(lines[i, VOTES], lines[j, VOTES])
        direction = int(lines[i, ANGLE]) % _QUARTER_TURN
        support[direction] = max(support[direction], total)
    chosen = np.empty(count, np.int64)
    for k in range(count):
        chosen[k] = support.argmax()
        for offset in range(-_DIRECTION_RADIUS, _DIRECTION_RADIUS + 1):
            support[(chosen[k] + offset) % _QUARTER_TURN] = -1
    return chosen


@compiled
def _correlation_peaks(votes: Array, angle: int, model: Array, unit: float, limit: float, peaks: int) -> Array:
    """The robot's likeliest coordinates, within `limit`, along the field axis that lies at this angle bin."""
    column = votes[angle % ANGLES]
    sign = 1 if angle % (2 * ANGLES) < ANGLES else -1
    max_shift = int(limit / unit)
    correlation = np.zeros(2 * max_shift + 1)
    for index in range(len(column)):
        if column[index] > 0:
            start = sign * (index - len(column) // 2) + len(model) // 2 - max_shift
            for shift in range(max(0, -start), min(len(correlation), len(model) - start)):
                correlation[shift] += column[index] * model[start + shift]
    coordinates = np.empty(peaks)
    for k in range(peaks):
        peak = correlation.argmax()
        coordinates[k] = (peak - max_shift) * unit
        correlation[max(peak - _OFFSET_RADIUS, 0) : peak + _OFFSET_RADIUS + 1] = -1
    return coordinates


@in_place
def _chamfer_score(field: FieldMap, points: Array, x: float, y: float, yaw: float) -> float:
    """A soft count of the points that a pose puts near a line, read from the distance transform."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    total = 0.0
    for i in range(len(points)):
        px, py = points[i, X], points[i, Y]
        distance = math.sqrt(px * px + py * py)
        row, column = cell_of(field.distance, field.cell, x + cos * px - sin * py, y + sin * px + cos * py)
        residual = field.distance[int(points[i, LAYER]), row, column] / (field.unit + _CANDIDATE_ERROR * distance)
        total += range_weight(distance) / (1 + residual * residual)
    return total


@compiled
def candidates(field: FieldMap, points: Array, max_range: float, margin: float, directions: int, peaks: int) -> Array:
    """Rows of x, y, yaw and a rough score, within `margin` of the field. A symmetric field gets one of two twins."""
    votes = hough_transform(points, field.unit, max_range)
    turns = 2 if field.symmetric else 4
    max_x, max_y = field.half_length + margin, field.half_width + margin
    rows = np.empty((directions * turns * peaks**2, CANDIDATE_SCORE + 1))
    count = 0
    for direction in field_directions(strongest_lines(votes, field.unit), field.spacings, directions):
        for turn in range(turns):
            angle = direction + turn * _QUARTER_TURN  # of the field's x axis, in the robot frame
            yaw = -angle * math.pi / ANGLES
            xs = _correlation_peaks(votes, angle, field.hough_columns[X], field.unit, max_x, peaks)
            ys = _correlation_peaks(votes, angle + _QUARTER_TURN, field.hough_columns[Y], field.unit, max_y, peaks)
            for x in xs:
                for y in ys:
                    for column, value in enumerate((x, y, yaw, _chamfer_score(field, points, x, y, yaw))):
                        rows[count, column] = value
                    count += 1
    return rows
