"""Finding the pose in one frame: candidates are drawn onto the lines, and ranked by their evidence."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.evidence import Evidence, weigh
from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.fit import STATE_SIZE, Prior, align_coarse
from omnivision_ros.localization.hough import candidates
from omnivision_ros.support.compiled import Array, compiled, inlined

# Directions of the field tried, peaks taken of each correlation, and candidates refined.
_QUICK, _THOROUGH = (3, 6, 12), (6, 12, 48)
_PLENTY = 60  # pieces of line that leave no room for look-alikes
_SAME_PLACE = 3.0  # units
_SAME_HEADING = math.radians(12)
_LEVEL = Prior()


class Play(NamedTuple):
    """How freely a pose slides along a corridor."""

    axis: Array  # a unit vector on the field
    middle: float  # of the places along it that the frame allows
    sigma: float
    prior_sigma: float = math.inf  # where the pose was put at an expected place


class Hypothesis(NamedTuple):
    state: Array
    evidence: Evidence
    beats_twin: bool = False  # only on a field whose ends differ
    play: Play | None = None  # only among walls with no lines

    @property
    def pose(self) -> Pose:
        x, y, yaw = self.state.tolist()[:3]
        return Pose(x, y, wrap(yaw))


@inlined
def is_same(first: Array, second: Array, unit: float, or_twin: bool) -> bool:
    """Whether two poses are one answer."""
    turn = abs((first[2] - second[2] + math.pi) % math.tau - math.pi)
    sign = -1 if or_twin and turn > math.pi / 2 else 1
    gap = math.hypot(first[0] - sign * second[0], first[1] - sign * second[1])
    return bool(gap < _SAME_PLACE * unit and (turn if sign > 0 else math.pi - turn) < _SAME_HEADING)


@compiled
def _best_distinct(rough: Array, most: int, unit: float, symmetric: bool) -> Array:
    states = np.zeros((most, STATE_SIZE))
    count, scores = 0, rough[:, 3]
    least = 0.5 * scores.max()
    while count < most and scores.max() > least:
        best = scores.argmax()
        states[count, 0], states[count, 1], states[count, 2] = rough[best, 0], rough[best, 1], rough[best, 2]
        for other in range(len(rough)):
            if is_same(rough[other], states[count], unit, symmetric):
                scores[other] = 0
        count += 1
    return states[:count]


@compiled
def _refine(field: FieldMap, points: Array, clear_ranges: Array, state: Array, slack: float) -> tuple[float, ...]:
    align_coarse(field, points, state, slack, _LEVEL)
    return weigh(field, points, clear_ranges, state)[:]  # a plain tuple is quicker to hand back


def refine(field: FieldMap, points: Array, clear_ranges: Array, state: Array, slack: float) -> Hypothesis:
    return Hypothesis(state, Evidence(*_refine(field, points, clear_ranges, state, slack)))


def search(field: FieldMap, points: Array, clear_ranges: Array, max_range: float, margin: float) -> list[Hypothesis]:
    """Poses within `margin` of the field, best first. `points` are thinned to the field's unit."""
    reach_x, reach_y = field.half_length + margin, field.half_width + margin
    for directions, peaks, most in (_QUICK, _THOROUGH):
        rough = candidates(field, points, max_range, margin, directions, peaks)
        states = _best_distinct(rough, most, field.unit, field.symmetric)
        refined = [refine(field, points, clear_ranges, state, 3.0) for state in states]
        inside = [found for found in refined if abs(found.state[0]) < reach_x and abs(found.state[1]) < reach_y]
        ranked = sorted(inside, key=lambda found: -found.evidence.score)
        if is_decisive(field, ranked, 0.2) and ranked[0].evidence.share > 0.85 and ranked[0].evidence.matched > _PLENTY:
            break
    if ranked and not field.symmetric:
        best = ranked[0]
        twin = weigh(field, points, clear_ranges, np.concatenate([best.pose.twin(), best.state[3:]]))
        ranked[0] = best._replace(beats_twin=leads(best.evidence, twin, 0.02))
    return ranked


def leads(first: Evidence, second: Evidence, least_lead: float) -> bool:
    return first.score - second.score >= first.least_lead + least_lead * first.score


def is_decisive(field: FieldMap, ranked: list[Hypothesis], least_lead: float) -> bool:
    """Whether the first hypothesis clearly beats all others but its twin."""
    rival = next((other for other in ranked[1:] if not is_same(ranked[0].state, other.state, field.unit, True)), None)
    return bool(ranked) and (rival is None or leads(ranked[0].evidence, rival.evidence, least_lead))


def is_pinned(field: FieldMap, points: Array, clear_ranges: Array, found: Hypothesis) -> bool:
    """Whether the pose would fit clearly worse if slid along the field's lines."""
    slides = _SAME_PLACE * field.unit * np.vstack([np.eye(2, STATE_SIZE), -np.eye(2, STATE_SIZE)])
    return all(leads(found.evidence, weigh(field, points, clear_ranges, found.state + slide), 0) for slide in slides)
