"""Candidate poses with no prior, by Lima's method: Hough transform, relevance of line pairs, and correlation."""

import math

import numpy as np

from omnivision_ros.localization.evidence import worth
from omnivision_ros.localization.field_map import FieldMap, cell_of
from omnivision_ros.support.compiled import Array, compiled, in_place

ANGLES = 90  # over half a turn
_QUARTER = ANGLES // 2
_LINES = 8


@compiled
def hough_transform(points: Array, unit: float, max_range: float) -> Array:
    """Votes (angle, distance) for the lines x cos(angle) + y sin(angle) = distance. The middle bin is 0."""
    middle = int(max_range / unit) + 2
    votes = np.zeros((ANGLES, 2 * middle + 1))
    for angle in range(ANGLES):
        cos, sin = math.cos(angle * math.pi / ANGLES) / unit, math.sin(angle * math.pi / ANGLES) / unit
        for i in range(len(points)):
            place = points[i, 0] * cos + points[i, 1] * sin + middle
            weight, low = worth(math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2)), int(place)
            votes[angle, low] += weight * (low + 1 - place)
            votes[angle, low + 1] += weight * (place - low)
    return votes


@compiled
def strongest_lines(votes: Array, unit: float) -> Array:
    """Rows of angle bin, distance and votes."""
    left = votes[:, :-1] + votes[:, 1:]  # a line may straddle two bins
    bins = left.shape[1]
    lines = np.zeros((_LINES, 3))
    for k in range(_LINES):
        angle, place = divmod(left.argmax(), bins)
        lines[k, 0], lines[k, 1], lines[k, 2] = angle, (place - (bins - 1) / 2) * unit, left[angle, place]
        for near in range(angle - 5, angle + 6):
            centre = place if 0 <= near < ANGLES else bins - 1 - place
            reach = 2 + abs(near - angle)
            left[near % ANGLES, max(centre - reach, 0) : centre + reach + 1] = 0
    return lines


@in_place
def relevance(first: Array, second: Array, spacings: Array) -> float:
    """From 0 to 1: how well two lines could both be the field's, being square or the right distance apart."""
    turn = abs(first[0] - second[0])
    skew = min(turn % _QUARTER, _QUARTER - turn % _QUARTER)
    squareness = max(0.0, 1 - skew / 4)
    if _QUARTER / 2 < turn < 1.5 * _QUARTER:
        return float(squareness)
    gap = abs(first[1] - second[1]) if turn < _QUARTER else abs(first[1] + second[1])
    best = 0.0
    for spacing in spacings:
        best = max(best, 1 - abs(gap - spacing) / (0.1 + 0.15 * spacing))
    return float(squareness * best)


@compiled
def field_directions(lines: Array, spacings: Array, count: int) -> Array:
    """The likeliest angle bins of the field's axes, within a quarter turn. After the lines' own come the rest."""
    support = np.zeros(_QUARTER)
    for i in range(len(lines)):
        total = lines[i, 2]
        for j in range(len(lines)):
            total += (i != j) * relevance(lines[i], lines[j], spacings) * min(lines[i, 2], lines[j, 2])
        direction = int(lines[i, 0]) % _QUARTER
        support[direction] = max(support[direction], total)
    chosen = np.empty(count, np.int64)
    for k in range(count):
        chosen[k] = support.argmax()
        for near in range(-2, 3):
            support[(chosen[k] + near) % _QUARTER] = -1
    return chosen


@compiled
def _offsets(votes: Array, angle: int, model: Array, unit: float, limit: float, peaks: int) -> Array:
    """Where along a field axis the robot may be: the peaks of one column's correlation with the model's."""
    column = votes[angle % ANGLES]
    sign = 1 if angle % (2 * ANGLES) < ANGLES else -1
    reach = int(limit / unit)
    correlation = np.zeros(2 * reach + 1)
    for place in range(len(column)):
        if column[place] > 0:
            start = sign * (place - len(column) // 2) + len(model) // 2 - reach
            for shift in range(max(0, -start), min(len(correlation), len(model) - start)):
                correlation[shift] += column[place] * model[start + shift]
    offsets = np.empty(peaks)
    for k in range(peaks):
        peak = correlation.argmax()
        offsets[k] = (peak - reach) * unit
        correlation[max(peak - 3, 0) : peak + 4] = -1
    return offsets


@in_place
def _closeness(field: FieldMap, points: Array, x: float, y: float, yaw: float) -> float:
    cos, sin, total = math.cos(yaw), math.sin(yaw), 0.0
    for i in range(len(points)):
        px, py = points[i, 0], points[i, 1]
        reach = math.sqrt(px * px + py * py)
        row, column = cell_of(field.distance, field.cell, x + cos * px - sin * py, y + sin * px + cos * py)
        gap = field.distance[int(points[i, 4]), row, column] / (field.unit + 0.06 * reach)
        total += worth(reach) / (1 + gap * gap)
    return total


@compiled
def candidates(field: FieldMap, points: Array, max_range: float, margin: float, directions: int, peaks: int) -> Array:
    """Rows of x, y, yaw and a rough score. On a symmetric field, only one of two twins is listed."""
    votes = hough_transform(points, field.unit, max_range)
    turns = 2 if field.symmetric else 4
    found = np.empty((directions * turns * peaks**2, 4))
    count = 0
    for direction in field_directions(strongest_lines(votes, field.unit), field.spacings, directions):
        for turn in range(turns):
            angle = direction + turn * _QUARTER  # of the field's x axis, seen from the robot
            yaw = -angle * math.pi / ANGLES
            ys = _offsets(votes, angle + _QUARTER, field.columns[1], field.unit, field.half_width + margin, peaks)
            for x in _offsets(votes, angle, field.columns[0], field.unit, field.half_length + margin, peaks):
                for y in ys:
                    found[count, 0], found[count, 1], found[count, 2] = x, y, yaw
                    found[count, 3] = _closeness(field, points, x, y, yaw)
                    count += 1
    return found
