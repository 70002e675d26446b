"""Decoding the network's outputs into one foot for each column of the panorama, as in a stixel model.

Neighbouring obstacle columns at about the same row are grouped into one instance, which is then accepted or rejected.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.network import BARRIER_LOGIT, FOOT_OFFSET, OBSTACLE_LOGIT, OWN_LOGIT, PERSON_LOGIT
from omnivision_ros.vision.panorama import CELL_COLUMNS, CELL_ROWS, COLUMNS, ROWS, TILTS, Panorama

# The kinds of foot, which say what ends a column's free floor. Code relies on their order.
OBSTACLE = 0
BARRIER = 1  # a wall, a goal or the carpet's edge
UNCERTAIN = 2  # either of those
END_OF_VIEW = 3  # the floor is free as far as it shows
BLOCKED = 4  # the robot's own body or a mirror post hides most of the column

FOOT = np.dtype(
    [
        ("hidden_rows", np.int64),  # a bit for each row that shows the robot's own body, or nothing
        ("ball_rows", np.int64),  # a bit for each row that shows a ball
        ("kind", np.int64),
        ("instance", np.int64),  # the same for all columns of one obstacle, or `NO_INSTANCE`
        ("row", np.float64),
        ("obstacle_probability", np.float64),  # that an obstacle stands anywhere in the column
        ("confidence", np.float64),  # the probability that the foot has this kind and this row
        ("person_logit", np.float64),
    ]
)
FootRecord = Any  # an element of an array of `FOOT`
NO_INSTANCE = -1
MIN_OBSTACLE_PROBABILITY = 0.35  # under a half, since a missed obstacle costs more than an uncertain one
MAX_ROW_STEP = 3.5  # rows; neighbouring feet that differ by more belong to different things

_CELLS = ROWS // CELL_ROWS  # in a column
_NEGLIGIBLE_LOGIT = -5.0  # relative to the best; it has under 1 % of that one's probability
# An instance is kept as uncertain from this confidence on. Narrow ones are often a piece of line or another's side.
_MIN_CONFIDENCE_IF_NARROW, _MIN_CONFIDENCE_IF_WIDE = 0.65, 0.4
_WIDE_COLUMNS = 8
_MAX_POST_COLUMNS = 6
_ROWS_ABOVE_FOOT = 2  # where the thing itself shows, in spite of the error of its foot
_MAX_CROUCH_RATIO = 2.5  # over a standing person's width; anything wider is more than one thing
_MIN_VISIBLE_SHARE = 0.5  # of the rows before the foot; with less, a mirror post blocks the column
_MAX_TILT = math.radians(88)  # keeps the ranges of the rows at the horizon finite
_RANGES = np.tan(np.minimum(TILTS, _MAX_TILT))  # of each row, in viewpoint heights


class FootLimits(NamedTuple):
    min_confidence: float  # of a certain obstacle
    person_width: float  # in viewpoint heights


@inlined
def _decode(outputs: Array, column: int, foot: FootRecord) -> None:
    """Take a softmax over all cells of a column and both classes. The foot is a soft argmax in the chosen class."""
    cell, slot = column // CELL_COLUMNS, column % CELL_COLUMNS
    best_obstacle = best_barrier = np.float32(-np.inf)
    obstacle_cell = barrier_cell = hidden_rows = 0
    for k in range(_CELLS):
        obstacle, barrier = outputs[k, cell, OBSTACLE_LOGIT + slot], outputs[k, cell, BARRIER_LOGIT + slot]
        obstacle_cell = k if obstacle > best_obstacle else obstacle_cell
        barrier_cell = k if barrier > best_barrier else barrier_cell
        best_obstacle, best_barrier = max(obstacle, best_obstacle), max(barrier, best_barrier)
        is_own_body = outputs[k, cell, OWN_LOGIT + slot] > 0
        hidden_rows |= (is_own_body * (2**CELL_ROWS - 1)) << (CELL_ROWS * k)

    best = max(best_obstacle, best_barrier)
    obstacle_probability = 0.0
    total = 1.0  # of the softmax; it is computed only where an obstacle is possible, as only those use `confidence`
    if best_obstacle - best > _NEGLIGIBLE_LOGIT:
        obstacles = barriers = 0.0
        for k in range(_CELLS):
            obstacle = outputs[k, cell, OBSTACLE_LOGIT + slot] - best
            barrier = outputs[k, cell, BARRIER_LOGIT + slot] - best
            obstacles += math.exp(obstacle) if obstacle > _NEGLIGIBLE_LOGIT else 0.0
            barriers += math.exp(barrier) if barrier > _NEGLIGIBLE_LOGIT else 0.0
        total = obstacles + barriers
        obstacle_probability = obstacles / total

    is_obstacle = obstacle_probability > MIN_OBSTACLE_PROBABILITY
    peak = obstacle_cell if is_obstacle else barrier_cell
    channel = (OBSTACLE_LOGIT if is_obstacle else BARRIER_LOGIT) + slot
    mass = weighted_cell = 0.0
    for k in range(max(peak - 1, 0), min(peak + 2, _CELLS)):
        if outputs[k, cell, channel] - best > _NEGLIGIBLE_LOGIT:
            weight = math.exp(outputs[k, cell, channel] - best)
            mass += weight
            weighted_cell += weight * (k + outputs[k, cell, FOOT_OFFSET + slot])
    foot.hidden_rows = hidden_rows
    foot.kind = OBSTACLE if is_obstacle else BARRIER
    foot.instance = NO_INSTANCE
    foot.row = min(max((weighted_cell / mass + 0.5) * CELL_ROWS - 0.5, 0.0), ROWS - 1.0)
    foot.obstacle_probability = obstacle_probability
    foot.confidence = mass / total
    foot.person_logit = outputs[peak, cell, PERSON_LOGIT + slot]


@inlined
def has_row(rows: int, row: int) -> bool:
    """Whether a set of rows, with a bit for each, holds `row`."""
    return bool((rows >> row) & 1)


@inlined
def _drop_hidden_barrier(foot: FootRecord, first_row: int) -> None:
    """A barrier counts only where it shows. Behind a post or past the image's edge, the network merely guesses."""
    hidden = foot.hidden_rows
    row = int(foot.row)
    # In the nearest cell a hidden foot is normal: it is that of a wall which the robot touches.
    is_foot_hidden = row >= CELL_ROWS and has_row(hidden, row) and has_row(hidden, row + 1)
    if not (is_foot_hidden or has_row(hidden, min(row + _ROWS_ABOVE_FOOT, ROWS - 1))):
        return
    visible = last_visible = 0
    for k in range(row + 1):
        if not has_row(hidden, k):
            visible += 1
            last_visible = k
    foot.kind = END_OF_VIEW if visible > _MIN_VISIBLE_SHARE * (row - first_row) else BLOCKED
    foot.row = last_visible


@inlined
def _are_one_instance(foot: FootRecord, other: FootRecord) -> bool:
    return bool(foot.kind == other.kind == OBSTACLE and abs(foot.row - other.row) < MAX_ROW_STEP)


@inlined
def _is_obstacle_hidden(foot: FootRecord) -> bool:
    """Two cells are tested, because something that touches the robot's body shows only higher up."""
    row = int(foot.row) + _ROWS_ABOVE_FOOT
    return has_row(foot.hidden_rows, row) and has_row(foot.hidden_rows, row + CELL_ROWS)


@inlined
def _classify_instance(feet: Array, first: int, stop: int, limits: FootLimits, first_row: int) -> None:
    """Make a run of obstacle columns one instance. What is rejected becomes a barrier, or is blocked if hidden."""
    while first < stop and _is_obstacle_hidden(feet[first % COLUMNS]):
        feet[first % COLUMNS].kind = BLOCKED
        first += 1
    while first < stop and _is_obstacle_hidden(feet[(stop - 1) % COLUMNS]):
        feet[(stop - 1) % COLUMNS].kind = BLOCKED
        stop -= 1
    count = stop - first
    confidence = person_logit = 0.0
    nearest_row = ROWS - 1.0
    for column in range(first, stop):
        foot = feet[column % COLUMNS]
        confidence = max(confidence, foot.confidence)
        person_logit += foot.person_logit
        nearest_row = min(nearest_row, foot.row)

    # Where the mirror does not show the robot's body, a mirror post looks like a narrow obstacle at the view's edge.
    if first_row and nearest_row < first_row + CELL_ROWS and count < _MAX_POST_COLUMNS:
        for column in range(first, stop):
            feet[column % COLUMNS].kind = BLOCKED
        return

    kind = OBSTACLE if confidence >= limits.min_confidence else UNCERTAIN
    min_to_keep = _MIN_CONFIDENCE_IF_NARROW if count < _WIDE_COLUMNS else _MIN_CONFIDENCE_IF_WIDE
    kept = count if confidence >= min(limits.min_confidence, min_to_keep) else 0
    if person_logit > 0:  # a person is cut down to a standing one's width, or one who kneels would become two robots
        half_angle = math.atan2(limits.person_width / 2, _RANGES[round(nearest_row)])
        standing_columns = math.ceil(half_angle / math.pi * COLUMNS) + 1
        if count < _MAX_CROUCH_RATIO * standing_columns:
            kept = min(kept, standing_columns)
    first_kept = first + (count - kept) // 2
    for column in range(first, stop):
        foot = feet[column % COLUMNS]
        if first_kept <= column < first_kept + kept:
            foot.kind = kind
            foot.instance = first
            foot.person_logit = person_logit
        else:
            foot.kind = BARRIER


@in_place
def find_feet(outputs: Array, panorama: Panorama, limits: FootLimits, feet: Array) -> None:
    """Fill `feet`, a `FOOT` for each column, from `Network.outputs`. Their `ball_rows` are left as they are."""
    for column in range(COLUMNS):
        _decode(outputs, column, feet[column])
        feet[column].hidden_rows |= panorama.masked_rows[column]
    start = 0  # the first column at which a run begins, so that none is cut at the seam
    while start < COLUMNS and _are_one_instance(feet[start - 1], feet[start]):
        start += 1
    first = start
    for stop in range(start + 1, start + COLUMNS + 1):
        if stop == start + COLUMNS or not _are_one_instance(feet[(stop - 1) % COLUMNS], feet[stop % COLUMNS]):
            if feet[first % COLUMNS].kind == OBSTACLE:
                _classify_instance(feet, first, stop, limits, panorama.first_row)
            first = stop
    for foot in feet:
        if foot.kind == BARRIER:
            _drop_hidden_barrier(foot, panorama.first_row)
