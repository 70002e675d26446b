"""From the panorama's feet to points on the floor, one a ray. Where an edge shows, it places them to a sub-pixel."""

import math
from typing import Any

import numpy as np

from omnivision_ros.imaging.pixels import Layout
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import WHITE
from omnivision_ros.vision.feet import (
    BARRIER,
    BLOCKED,
    DOUBTFUL,
    END_OF_VIEW,
    LEAST_SHARE,
    NOTHING,
    OBSTACLE,
    STEP_IN_DEPTH,
)
from omnivision_ros.vision.foot_edge import NO_EDGE, TALL_IF_WHITE, Pixel, find_edge, sample_at, stepped
from omnivision_ros.vision.label_image import LabelImage
from omnivision_ros.vision.panorama import COLUMNS, ROWS, TILTS, Panorama

_LIT_DEPTH = 0.28  # viewpoint heights under a robot, beyond which the floor is as dark as the robot
_FARTHEST_ROW = float(np.interp(math.radians(87), TILTS, np.arange(ROWS)))  # no range can be told past 19 heights
_FARTHEST_WALL_ROW = float(np.interp(math.radians(85), TILTS, np.arange(ROWS)))  # a farther one hardly helps the pose
_STEP_ROWS = 0.5  # between the samples in which an edge is sought, which is about the network's error
_BALL_ROWS = 4  # within so many of a foot, a ball's edge would be taken for it
_SEARCHED_ROWS = 8  # beyond a foot; more than the search for its edge covers
_FEWEST_EDGES = 1 / 3  # of an obstacle's rays, for them to overrule the network
_PERSON_DEPTH = 0.15  # viewpoint heights from the nearer foot to the farthest point of a person's outline
_ROUGHNESS = 4.0  # pixels' worth of error in a barrier that no edge has placed, so that localization leans little on it
_COTANGENTS = 1 / np.tan(TILTS)  # they run almost straight from row to row, which the ranges do not
_BY_EDGE, _BY_NETWORK, _OVER_FLOOR = range(3)  # how an end was placed; over the last, only more floor shows
_END = np.dtype(
    [(name, np.float32) for name in ("distance", "along", "across")]  # in viewpoint heights; the last two, of a pixel
    + [(name, np.int32) for name in ("kind", "thing", "is_person", "placed")]
)


@inlined
def _range_at(row: float) -> float:
    """In viewpoint heights."""
    below = int(row)
    return float(1 / (_COTANGENTS[below] + (row - below) * (_COTANGENTS[below + 1] - _COTANGENTS[below])))


@inlined
def _ray_foot(feet: Array, place: float) -> tuple[int, float]:
    """The column whose foot holds at a place between two, and the foot's row there."""
    left, right = int(place), (int(place) + 1) % COLUMNS
    share, before, after = place - left, feet[left], feet[right]
    if before["kind"] == after["kind"] and abs(after["row"] - before["row"]) < STEP_IN_DEPTH:
        return left, before["row"] + share * (after["row"] - before["row"])
    low, high = before["obstacle_share"], after["obstacle_share"]
    is_side = (low > LEAST_SHARE) != (high > LEAST_SHARE)
    is_after = share > ((0.5 - low) / (high - low) if is_side else 0.5)
    return (right, after["row"]) if is_after else (left, before["row"])


@inlined
def _in_image(places: Array, row: float, place: float, rows: float) -> tuple[Pixel, Pixel]:
    """The pixel of a place in the panorama, and the step to that so many `rows` farther out."""
    top, left, right = int(row), int(place), (int(place) + 1) % COLUMNS
    aside_u, aside_v = places[top, right, 0] - places[top, left, 0], places[top, right, 1] - places[top, left, 1]
    out_u, out_v = places[top + 1, left, 0] - places[top, left, 0], places[top + 1, left, 1] - places[top, left, 1]
    u = places[top, left, 0] + (place - left) * aside_u + (row - top) * out_u
    v = places[top, left, 1] + (place - left) * aside_v + (row - top) * out_v
    return (float(u), float(v)), (rows * out_u, rows * out_v)


@inlined
def _seen_beneath(distance: float, clearance: float) -> float:
    """How far under a robot the floor still looks like carpet. All three are in viewpoint heights."""
    in_sight = clearance * distance
    return in_sight / (1 + in_sight / _LIT_DEPTH)


@inlined
def _first_unseen(unseen_rows: int, row: int) -> int:
    """From `row` on, as far as an edge is sought."""
    last = min(row + _SEARCHED_ROWS, ROWS)
    while row < last and not unseen_rows >> row & 1:
        row += 1
    return row


@inlined
def _measure(
    data: Array, layout: Layout, image: LabelImage, panorama: Panorama, place: float, row: float, clearance: float,
    ball_rows: int, end: Any,
) -> None:  # fmt: skip
    """Fill in an end's distance and resolution, and how it was placed."""
    distance, below, is_obstacle = _range_at(row), int(row), end["kind"] != BARRIER
    a_row, row_pixels = (1 + distance**2) * (TILTS[below + 1] - TILTS[below]), panorama.row_pixels[below]
    end["distance"], end["along"], end["placed"] = distance, a_row / row_pixels, _BY_NETWORK
    end["across"] = distance * math.tau / COLUMNS / panorama.column_pixels[below]
    is_by_ball = ball_rows >> max(below - _BALL_ROWS, 0) & (1 << 2 * _BALL_ROWS) - 1
    if (is_obstacle or row < _FARTHEST_WALL_ROW) and not is_by_ball:
        row = min(row + _seen_beneath(distance, clearance) / a_row, _FARTHEST_ROW)
        step_rows = max(_STEP_ROWS, 1 / row_pixels)
        pixel, step = _in_image(panorama.places, row, place, step_rows)
        is_shown = not math.isnan(pixel[0] + step[0])  # some mirrors show no floor close by
        if is_shown and (is_obstacle or sample_at(image, stepped(pixel, step, TALL_IF_WHITE // 2))[0] & WHITE):
            top = _first_unseen(panorama.unseen_rows[int(place + 0.5) % COLUMNS], below + 1)
            steps = find_edge(data, layout, image, pixel, step, int((top - 0.5 - row) / step_rows))
            if steps == NO_EDGE:
                end["placed"] = _OVER_FLOOR
            elif not math.isnan(steps):
                distance = _range_at(min(max(row + steps * step_rows, 0.0), _FARTHEST_ROW))
                end["distance"], end["placed"] = distance - _seen_beneath(distance, clearance), _BY_EDGE


@in_place
def _outline(ends: Array, first: int, stop: int, is_person: bool) -> None:
    """Make one obstacle's rays agree. Those with no edge take their neighbours' distance, or go if at its sides."""
    rays, edges, nearest = len(ends), 0, math.inf
    low, high = stop, first - 1  # the first and last ray with an edge
    for ray in range(first, stop):
        if ends[ray % rays]["placed"] == _BY_EDGE:
            low, high, nearest = min(low, ray), ray, min(nearest, ends[ray % rays]["distance"])
            edges += 1
    if edges < _FEWEST_EDGES * (stop - first):  # it is too faint for edges, so the network knows better
        return
    distance = ends[low % rays]["distance"]
    for ray in range(first, stop):
        end = ends[ray % rays]
        if end["placed"] == _BY_EDGE:
            distance = end["distance"]
        if end["placed"] == _OVER_FLOOR and not low < ray < high:
            beside = ends[(first - 1 if ray < low else stop) % rays]
            end["kind"], end["distance"] = END_OF_VIEW, max(beside["distance"], distance)
        elif is_person:  # between the legs, and under flaring trousers, a ray ends far behind the feet
            end["distance"] = min(distance, nearest + _PERSON_DEPTH)
        else:
            end["distance"] = distance


@compiled
def find_ray_ends(
    data: Array, layout: Layout, image: LabelImage, panorama: Panorama, feet: Array, directions: Array, clearance: float
) -> tuple[Array, Array, Array]:
    """Wall points, obstacle points and clear ranges, as in `Features`. `directions` (rays, 2) are unit vectors."""
    rays, height = len(directions), panorama.viewpoint_height
    ends = np.empty(rays, _END)
    for ray in range(rays):
        end, place = ends[ray], ray * COLUMNS / rays
        column, row = _ray_foot(feet, place)
        foot = feet[column]
        end["kind"], end["thing"], end["is_person"] = foot["kind"], foot["thing"], foot["person_logit"] > 0
        if foot["kind"] <= DOUBTFUL and row < _FARTHEST_ROW:
            lift = clearance / height if foot["kind"] != BARRIER and not end["is_person"] else 0.0
            _measure(data, layout, image, panorama, place, row, lift, foot["ball_rows"], end)
        else:
            end["kind"], end["thing"] = max(foot["kind"], END_OF_VIEW), NOTHING
            end["distance"] = math.nan if foot["kind"] == BLOCKED else _range_at(min(row, _FARTHEST_ROW))
    for first in range(rays):
        thing, stop = ends[first]["thing"], first + 1
        if thing != NOTHING and thing != ends[first - 1]["thing"]:
            while ends[stop % rays]["thing"] == thing:
                stop += 1
            _outline(ends, first, stop, ends[first]["is_person"])
    points, counts, clear = np.empty((2, rays, 4)), np.zeros(2, np.int64), np.empty(rays)
    for ray in range(rays):
        end = ends[ray]
        clear[ray] = height * end["distance"]
        for kind in (OBSTACLE, BARRIER):
            if end["kind"] == kind or end["kind"] == DOUBTFUL:
                is_rough = kind == BARRIER and (end["kind"] == DOUBTFUL or end["placed"] != _BY_EDGE)
                point = points[kind, counts[kind]]
                point[0], point[1] = clear[ray] * directions[ray, 0], clear[ray] * directions[ray, 1]
                point[2], point[3] = height * end["along"] * (_ROUGHNESS if is_rough else 1), height * end["across"]
                counts[kind] += 1
    return points[BARRIER, : counts[BARRIER]], points[OBSTACLE, : counts[OBSTACLE]], clear
