"""From the network's outputs to the foot of what ends the free floor in each column of the panorama."""

import math
from typing import Any

import numpy as np

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.network import BARRIER_LOGIT, FOOT_OFFSET, OBSTACLE_LOGIT, OWN_LOGIT, PERSON_LOGIT
from omnivision_ros.vision.panorama import CELL_COLUMNS, CELL_ROWS, COLUMNS, ROWS, TILTS, Panorama

# What ends a column. A barrier is a wall, a goal or the carpet's edge. What is doubtful may be either.
OBSTACLE, BARRIER, DOUBTFUL, END_OF_VIEW, BLOCKED = range(5)
FOOT = np.dtype(
    [
        ("hidden_rows", np.int64),  # a bit for each row that shows our own body, or nothing
        ("ball_rows", np.int64),  # and for each that shows a ball
        ("kind", np.int64),
        ("thing", np.int64),  # the same for all columns of one obstacle
        ("row", np.float64),
        ("obstacle_share", np.float64),  # the probability that an obstacle stands anywhere in the column
        ("confidence", np.float64),  # and that it stands at `row`
        ("person_logit", np.float64),
    ]
)
NOTHING = -1
LEAST_SHARE = 0.35  # of an obstacle in a column; under a half, since a miss costs more than a doubt
STEP_IN_DEPTH = 3.5  # rows between neighbouring feet that belong to different things

_CELLS = ROWS // CELL_ROWS
_NEGLIGIBLE = -5.0  # a logit this far below the best has under 1 % of its probability
_LEAST_DOUBTFUL = 0.65  # confidence; below it, most are a piece of line or the flank of something else
_WIDE = 8  # columns, which neither of those fills
_WIDEST_POST = 6  # columns
_LEAST_IF_WIDE = 0.4
_ABOVE_FOOT = 2  # rows, at which what stands there shows in spite of the foot's error
_WIDEST_CROUCH = 2.5  # times a standing person's width; anything wider is more than one thing
_LEAST_VISIBLE = 0.5  # of the rows before the foot; with fewer, a mirror post blocks the column
_TANGENTS = np.tan(np.minimum(TILTS, math.radians(88)))  # floor distances, in viewpoint heights


@inlined
def _decode(outputs: Array, column: int, foot: Any) -> None:
    """A softmax over all cells and both classes. The likelier class gives the foot."""
    cell, own = column // CELL_COLUMNS, column % CELL_COLUMNS
    obstacle_best = barrier_best = np.float32(-np.inf)
    obstacle_at = barrier_at = hidden_rows = 0
    for k in range(_CELLS):
        obstacle, barrier = outputs[k, cell, OBSTACLE_LOGIT + own], outputs[k, cell, BARRIER_LOGIT + own]
        obstacle_at, obstacle_best = k if obstacle > obstacle_best else obstacle_at, max(obstacle, obstacle_best)
        barrier_at, barrier_best = k if barrier > barrier_best else barrier_at, max(barrier, barrier_best)
        hidden_rows |= (outputs[k, cell, OWN_LOGIT + own] > 0) * (2**CELL_ROWS - 1) << CELL_ROWS * k
    best, share, total = max(obstacle_best, barrier_best), 0.0, 1.0
    if obstacle_best - best > _NEGLIGIBLE:
        obstacles = barriers = 0.0
        for k in range(_CELLS):
            obstacle = outputs[k, cell, OBSTACLE_LOGIT + own] - best
            barrier = outputs[k, cell, BARRIER_LOGIT + own] - best
            obstacles += math.exp(obstacle) if obstacle > _NEGLIGIBLE else 0.0
            barriers += math.exp(barrier) if barrier > _NEGLIGIBLE else 0.0
        share, total = obstacles / (obstacles + barriers), obstacles + barriers
    at, channel = (obstacle_at, OBSTACLE_LOGIT + own) if share > LEAST_SHARE else (barrier_at, BARRIER_LOGIT + own)
    mass = place = 0.0
    for k in range(max(at - 1, 0), min(at + 2, _CELLS)):
        if outputs[k, cell, channel] - best > _NEGLIGIBLE:
            weight = math.exp(outputs[k, cell, channel] - best)
            mass, place = mass + weight, place + weight * (k + outputs[k, cell, FOOT_OFFSET + own])
    foot["hidden_rows"], foot["kind"] = hidden_rows, OBSTACLE if share > LEAST_SHARE else BARRIER
    foot["row"] = min(max((place / mass + 0.5) * CELL_ROWS - 0.5, 0.0), ROWS - 1.0)
    foot["obstacle_share"], foot["confidence"], foot["thing"] = share, mass / total, NOTHING
    foot["person_logit"] = outputs[at, cell, PERSON_LOGIT + own]


@inlined
def _check_view(foot: Any, first_row: int) -> None:
    """A barrier counts only where it shows. Behind a post or the image's edge, the network merely guesses."""
    hidden, row = foot["hidden_rows"], int(foot["row"])
    has_hidden_foot = row >= CELL_ROWS and hidden >> row & hidden >> row + 1 & 1  # a wall that we touch has one too
    if not (has_hidden_foot or hidden >> min(row + _ABOVE_FOOT, ROWS - 1) & 1):
        return
    visible, last = 0, -1
    for k in range(row + 1):
        if not hidden >> k & 1:
            visible, last = visible + 1, k
    foot["kind"], foot["row"] = END_OF_VIEW if visible > _LEAST_VISIBLE * (row - first_row) else BLOCKED, max(last, 0)


@inlined
def _are_one_thing(foot: Any, other: Any) -> bool:
    return bool(foot["kind"] == other["kind"] == OBSTACLE and abs(foot["row"] - other["row"]) < STEP_IN_DEPTH)


@inlined
def _is_hidden(foot: Any) -> bool:
    """Whether we cannot see what stands at a foot. Something that touches our body shows only higher up."""
    above = foot["hidden_rows"] >> int(foot["row"])
    return bool(above >> _ABOVE_FOOT & above >> _ABOVE_FOOT + CELL_ROWS & 1)


@inlined
def _judge(feet: Array, first: int, stop: int, least_confidence: float, widest_person: float, first_row: int) -> None:
    """Make a run of obstacle columns one thing. One too doubtful becomes a barrier, as a wide person's flanks do."""
    while first < stop and _is_hidden(feet[first % COLUMNS]):
        feet[first % COLUMNS]["kind"], first = BLOCKED, first + 1
    while first < stop and _is_hidden(feet[(stop - 1) % COLUMNS]):
        feet[(stop - 1) % COLUMNS]["kind"], stop = BLOCKED, stop - 1
    count, confidence, person_logit, nearest = stop - first, 0.0, 0.0, ROWS - 1.0
    for column in range(first, stop):
        foot = feet[column % COLUMNS]
        confidence, person_logit = max(confidence, foot["confidence"]), person_logit + foot["person_logit"]
        nearest = min(nearest, foot["row"])
    if first_row and nearest < first_row + CELL_ROWS and count < _WIDEST_POST:
        # A mirror post: the body that it stands on is out of view.
        for column in range(first, stop):
            feet[column % COLUMNS]["kind"] = BLOCKED
        return
    kind = OBSTACLE if confidence >= least_confidence else DOUBTFUL
    kept = count if confidence >= min(least_confidence, _LEAST_DOUBTFUL if count < _WIDE else _LEAST_IF_WIDE) else 0
    if person_logit > 0:  # or else someone who kneels would be split into two robots
        half = math.atan2(widest_person / 2, _TANGENTS[round(nearest)])
        standing = math.ceil(half / math.pi * COLUMNS) + 1
        kept = min(kept, standing) if count < _WIDEST_CROUCH * standing else kept
    for column in range(first, stop):
        foot = feet[column % COLUMNS]
        if 0 <= column - first - (count - kept) // 2 < kept:
            foot["kind"], foot["thing"], foot["person_logit"] = kind, first, person_logit
        else:
            foot["kind"] = BARRIER


@in_place
def find_feet(outputs: Array, panorama: Panorama, least_confidence: float, widest_person: float, feet: Array) -> None:
    """Fill `feet`, a `FOOT` for each column. `widest_person` is in viewpoint heights."""
    for column in range(COLUMNS):
        _decode(outputs, column, feet[column])
        feet[column]["hidden_rows"] |= panorama.unseen_rows[column]
    start = 0  # of a run, so that none is cut at the seam
    while start < COLUMNS and _are_one_thing(feet[start - 1], feet[start]):
        start += 1
    first = start
    for stop in range(start + 1, start + COLUMNS + 1):
        if stop == start + COLUMNS or not _are_one_thing(feet[(stop - 1) % COLUMNS], feet[stop % COLUMNS]):
            if feet[first % COLUMNS]["kind"] == OBSTACLE:
                _judge(feet, first, stop, least_confidence, widest_person, panorama.first_row)
            first = stop
    for foot in feet:
        if foot["kind"] == BARRIER:
            _check_view(foot, panorama.first_row)
