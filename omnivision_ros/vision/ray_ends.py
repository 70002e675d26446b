"""From the panorama's feet to the end of the free floor on each ray, refined to a sub-pixel where an edge shows.

Ranges are in viewpoint heights until the last step. `row` and `column` are fractional positions in the panorama.
"""

import math
from typing import Any

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import WHITE
from omnivision_ros.vision.features import POINT_COLUMNS, POINT_X, POINT_Y, RADIAL_RESOLUTION, TANGENTIAL_RESOLUTION
from omnivision_ros.vision.feet import (
    BARRIER,
    BLOCKED,
    END_OF_VIEW,
    MAX_ROW_STEP,
    MIN_OBSTACLE_PROBABILITY,
    NO_INSTANCE,
    OBSTACLE,
    UNCERTAIN,
    has_row,
)
from omnivision_ros.vision.foot_edge import MIN_WHITE_HEIGHT, NO_EDGE, SearchLine, find_foot_edge, label_and_luma
from omnivision_ros.vision.label_image import LabelledFrame
from omnivision_ros.vision.panorama import COLUMNS, ROWS, TILTS, Panorama

_MAX_ROW = float(np.interp(math.radians(87), TILTS, np.arange(ROWS)))  # no range can be measured past 19 heights
_MAX_REFINED_WALL_ROW = float(np.interp(math.radians(85), TILTS, np.arange(ROWS)))  # a farther wall adds little
_LIT_DEPTH = 0.28  # viewpoint heights under a robot, beyond which the floor is as dark as the robot
_STEP_ROWS = 0.5  # between the samples of the search for an edge, which is about the network's error
_BALL_ROWS = 4  # within so many rows of a foot, a ball's edge could be mistaken for it
_SEARCHED_ROWS = 8  # beyond a foot; this is more than the search for its edge covers
_MIN_EDGE_SHARE = 1 / 3  # of an obstacle's rays that must have an edge, for the edges to overrule the network
_PERSON_DEPTH = 0.15  # viewpoint heights from a person's nearer foot to the farthest point of their outline
_UNREFINED_PIXELS = 4.0  # the error of a barrier with no edge, so that localization gives it little weight
_COTANGENTS = 1 / np.tan(TILTS)  # inverse ranges are almost linear from row to row, which ranges are not

# Where a ray's range came from.
_FROM_EDGE = 0
_FROM_NETWORK = 1
_ONLY_FLOOR = 2  # from the network too, but the search for an edge found nothing but floor
_RAY_END = np.dtype(
    [(name, np.float32) for name in ("distance", "radial_resolution", "tangential_resolution")]
    + [(name, np.int32) for name in ("kind", "instance", "is_person", "source")]
)
_RayEnd = Any  # an element of an array of `_RAY_END`


@inlined
def _range_at(row: float) -> float:
    below = int(row)
    return float(1 / (_COTANGENTS[below] + (row - below) * (_COTANGENTS[below + 1] - _COTANGENTS[below])))


@inlined
def _foot_between(feet: Array, column: float) -> tuple[int, float]:
    """The index of the foot that applies between two columns, and its row there."""
    left, right = int(column), (int(column) + 1) % COLUMNS
    fraction = column - left
    before, after = feet[left], feet[right]
    if before.kind == after.kind and abs(after.row - before.row) < MAX_ROW_STEP:
        return left, before.row + fraction * (after.row - before.row)
    # The side of an obstacle lies where its probability passes a half. Any other step lies midway.
    start, end = before.obstacle_probability, after.obstacle_probability
    is_side = (start > MIN_OBSTACLE_PROBABILITY) != (end > MIN_OBSTACLE_PROBABILITY)
    step_fraction = (0.5 - start) / (end - start) if is_side else 0.5
    return (right, after.row) if fraction > step_fraction else (left, before.row)


@inlined
def _search_line(positions: Array, row: float, column: float, step_rows: float) -> SearchLine:
    """The line in the image through a position in the panorama, with steps of `step_rows` rows."""
    top, left, right = int(row), int(column), (int(column) + 1) % COLUMNS
    u, v = positions[top, left, 0], positions[top, left, 1]
    u_by_column, v_by_column = positions[top, right, 0] - u, positions[top, right, 1] - v
    u_by_row, v_by_row = positions[top + 1, left, 0] - u, positions[top + 1, left, 1] - v
    return SearchLine(
        u + (column - left) * u_by_column + (row - top) * u_by_row,
        v + (column - left) * v_by_column + (row - top) * v_by_row,
        step_rows * u_by_row,
        step_rows * v_by_row,
    )


@inlined
def _depth_seen_under(distance: float, clearance: float) -> float:
    """How far under a robot's lower edge the floor still looks like carpet: in view, and lit."""
    in_view = clearance * distance
    return in_view / (1 + in_view / _LIT_DEPTH)


@inlined
def _first_masked(masked_rows: int, row: int) -> int:
    """The first masked row from `row` on, within the search for an edge."""
    last = min(row + _SEARCHED_ROWS, ROWS)
    while row < last and not has_row(masked_rows, row):
        row += 1
    return row


@inlined
def _measure(
    frame: LabelledFrame, panorama: Panorama, column: float, row: float, clearance: float, ball_rows: int, end: _RayEnd
) -> None:
    """Fill in the distance, resolution and source of `end`, whose kind is set."""
    below = int(row)
    distance = _range_at(row)
    range_per_row = (1 + distance**2) * (TILTS[below + 1] - TILTS[below])
    pixels_per_row = panorama.pixels_per_row[below]
    end.distance = distance
    end.radial_resolution = range_per_row / pixels_per_row
    end.tangential_resolution = distance * math.tau / COLUMNS / panorama.pixels_per_column[below]
    end.source = _FROM_NETWORK

    is_barrier = end.kind == BARRIER
    is_near_ball = (ball_rows >> max(below - _BALL_ROWS, 0)) & ((1 << 2 * _BALL_ROWS) - 1)
    if is_near_ball or (is_barrier and row >= _MAX_REFINED_WALL_ROW):
        return
    row = min(row + _depth_seen_under(distance, clearance) / range_per_row, _MAX_ROW)
    step_rows = max(_STEP_ROWS, 1 / pixels_per_row)
    line = _search_line(panorama.positions, row, column, step_rows)
    if math.isnan(line.u + line.step_u):  # some mirrors show no floor close by
        return
    if is_barrier:
        label, _ = label_and_luma(frame, line, MIN_WHITE_HEIGHT // 2)
        if not label & WHITE:  # of the barriers, only white walls are refined
            return
    masked_row = _first_masked(panorama.masked_rows[int(column + 0.5) % COLUMNS], below + 1)
    steps = find_foot_edge(frame, line, int((masked_row - 0.5 - row) / step_rows))
    if steps == NO_EDGE:
        end.source = _ONLY_FLOOR
    elif not math.isnan(steps):
        distance = _range_at(min(max(row + steps * step_rows, 0.0), _MAX_ROW))
        end.distance = distance - _depth_seen_under(distance, clearance)
        end.source = _FROM_EDGE


@in_place
def _smooth_instance(ends: Array, first: int, stop: int, is_person: bool) -> None:
    """Make one obstacle's rays agree. One with no edge takes the last edge's range, or is dropped if at a side."""
    ray_count = len(ends)
    edge_count = 0
    nearest = math.inf
    first_edge, last_edge = stop, first - 1
    for ray in range(first, stop):
        if ends[ray % ray_count].source == _FROM_EDGE:
            first_edge, last_edge = min(first_edge, ray), ray
            nearest = min(nearest, ends[ray % ray_count].distance)
            edge_count += 1
    if edge_count < _MIN_EDGE_SHARE * (stop - first):  # the obstacle is too faint for edges, so the network is trusted
        return
    distance = ends[first_edge % ray_count].distance
    for ray in range(first, stop):
        end = ends[ray % ray_count]
        if end.source == _FROM_EDGE:
            distance = end.distance
        if end.source == _ONLY_FLOOR and not first_edge < ray < last_edge:
            beside = ends[(first - 1 if ray < first_edge else stop) % ray_count]
            end.kind = END_OF_VIEW
            end.distance = max(beside.distance, distance)
        elif is_person:  # between the legs, and under wide trousers, a ray ends far behind the feet
            end.distance = min(distance, nearest + _PERSON_DEPTH)
        else:
            end.distance = distance


@compiled
def _to_points(ends: Array, directions: Array, height: float) -> tuple[Array, Array, Array]:
    points = np.empty((2, len(ends), POINT_COLUMNS))  # by kind: `OBSTACLE` and `BARRIER`
    counts = np.zeros(2, np.int64)
    clear_ranges = np.empty(len(ends))
    for ray in range(len(ends)):
        end = ends[ray]
        clear_ranges[ray] = distance = height * end.distance
        for kind in (OBSTACLE, BARRIER):
            if end.kind == kind or end.kind == UNCERTAIN:
                is_unrefined = kind == BARRIER and (end.kind == UNCERTAIN or end.source != _FROM_EDGE)
                point = points[kind, counts[kind]]
                point[POINT_X], point[POINT_Y] = distance * directions[ray, 0], distance * directions[ray, 1]
                point[RADIAL_RESOLUTION] = height * end.radial_resolution * (_UNREFINED_PIXELS if is_unrefined else 1)
                point[TANGENTIAL_RESOLUTION] = height * end.tangential_resolution
                counts[kind] += 1
    return points[BARRIER, : counts[BARRIER]], points[OBSTACLE, : counts[OBSTACLE]], clear_ranges


@compiled
def find_ray_ends(
    frame: LabelledFrame, panorama: Panorama, feet: Array, directions: Array, clearance: float
) -> tuple[Array, Array, Array]:
    """Wall points, obstacle points and clear ranges, as in `Features`.

    `directions` (rays, 2) are unit vectors. `clearance` is the height of other robots' lower edge, in m.
    """
    ray_count = len(directions)
    ends = np.empty(ray_count, _RAY_END)
    for ray in range(ray_count):
        column = ray * COLUMNS / ray_count
        index, row = _foot_between(feet, column)
        foot, end = feet[index], ends[ray]
        end.kind = foot.kind
        end.instance = foot.instance
        end.is_person = foot.person_logit > 0
        if foot.kind <= UNCERTAIN and row < _MAX_ROW:
            is_robot = foot.kind != BARRIER and not end.is_person
            own_clearance = clearance / panorama.viewpoint_height if is_robot else 0.0
            _measure(frame, panorama, column, row, own_clearance, foot.ball_rows, end)
        else:
            end.kind = BLOCKED if foot.kind == BLOCKED else END_OF_VIEW
            end.instance = NO_INSTANCE
            end.distance = math.nan if foot.kind == BLOCKED else _range_at(min(row, _MAX_ROW))
    for first in range(ray_count):
        instance = ends[first].instance
        if instance != NO_INSTANCE and instance != ends[first - 1].instance:
            stop = first + 1
            while ends[stop % ray_count].instance == instance:
                stop += 1
            _smooth_instance(ends, first, stop, ends[first].is_person)
    return _to_points(ends, directions, panorama.viewpoint_height)
