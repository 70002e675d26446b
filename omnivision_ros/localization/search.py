"""Global localization in one frame: Hough candidates are fitted to the lines, and ranked by their evidence."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.evidence import Evidence, evaluate
from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.fit import Prior, align_coarse
from omnivision_ros.localization.fit_model import POSE_SIZE, POSE_X, POSE_Y, POSE_YAW, STATE_SIZE
from omnivision_ros.localization.hough import CANDIDATE_SCORE, candidates
from omnivision_ros.support.compiled import Array, compiled, inlined


class _Effort(NamedTuple):
    directions: int  # of the field's axes that are tried
    peaks: int  # that are taken from each correlation
    refined: int  # candidates that are fitted


_QUICK = _Effort(directions=3, peaks=6, refined=12)
_THOROUGH = _Effort(directions=6, peaks=12, refined=48)
# The quick search is enough if its best pose has this lead, this inlier ratio, and too many inliers for a look-alike.
_QUICK_LEAD = 0.2  # as a share of its score
CLEAN_SHARE = 0.85
_QUICK_INLIERS = 60

TWIN_LEAD = 0.02  # share of its score by which a pose must beat its twin; the two ends may differ in one short line
SAME_YAW = math.radians(12)  # within this and the next, two fits are one answer
_SAME_POSITION = 3.0  # units of the field
_MIN_CANDIDATE_SCORE = 0.5  # share of the best candidate's, below which one is not worth fitting
_CANDIDATE_NOISE_SCALE = 3.0  # at which a candidate's fit starts, since it may be a few bins off
_LEVEL = Prior()


class FreeAxis(NamedTuple):
    """The direction along a corridor in which a frame leaves the position open."""

    direction: Array  # (2,): a unit vector in the field frame
    middle: float  # m along it: the mean of the positions that the frame allows
    sigma: float  # m: their standard deviation
    prior_sigma: float = math.inf  # m; finite if the pose was put where a prior expected it


class Hypothesis(NamedTuple):
    state: Array  # (STATE_SIZE,), as in `fit_model.py`
    evidence: Evidence
    beats_twin: bool = False  # only on a field whose ends differ
    free_axis: FreeAxis | None = None  # only among walls with no lines

    @property
    def pose(self) -> Pose:
        x, y, yaw = self.state.tolist()[:POSE_SIZE]
        return Pose(x, y, wrap(yaw))

    def twin_state(self) -> Array:
        return np.concatenate([self.pose.twin(), self.state[POSE_SIZE:]])


@inlined
def is_same_pose(first: Array, second: Array, unit: float, or_twin: bool) -> bool:
    """Whether two arrays that begin with x, y and yaw are one answer."""
    turn = abs((first[POSE_YAW] - second[POSE_YAW] + math.pi) % math.tau - math.pi)
    sign = -1 if or_twin and turn > math.pi / 2 else 1
    distance = math.hypot(first[POSE_X] - sign * second[POSE_X], first[POSE_Y] - sign * second[POSE_Y])
    return bool(distance < _SAME_POSITION * unit and (turn if sign > 0 else math.pi - turn) < SAME_YAW)


@compiled
def _best_distinct(rough: Array, max_count: int, unit: float, symmetric: bool) -> Array:
    """States (n, STATE_SIZE) for the best candidates, by non-maximum suppression. It overwrites their scores."""
    states = np.zeros((max_count, STATE_SIZE))
    scores = rough[:, CANDIDATE_SCORE]
    min_score = _MIN_CANDIDATE_SCORE * scores.max()
    count = 0
    while count < max_count and scores.max() > min_score:
        best = scores.argmax()
        for slot in range(POSE_SIZE):
            states[count, slot] = rough[best, slot]
        for other in range(len(rough)):
            if is_same_pose(rough[other], states[count], unit, symmetric):
                scores[other] = 0
        count += 1
    return states[:count]


@compiled
def _refine(field: FieldMap, points: Array, clear_ranges: Array, state: Array, noise_scale: float) -> tuple[float, ...]:
    align_coarse(field, points, state, noise_scale, _LEVEL)
    return evaluate(field, points, clear_ranges, state)[:]  # a plain tuple is quicker to hand back


def refine(field: FieldMap, points: Array, clear_ranges: Array, state: Array, noise_scale: float = 1.0) -> Hypothesis:
    """Fit `state` coarsely, in place, for a robot that is about level."""
    return Hypothesis(state, Evidence(*_refine(field, points, clear_ranges, state, noise_scale)))


def _is_beyond_doubt(field: FieldMap, ranked: list[Hypothesis]) -> bool:
    if not is_decisive(field, ranked, _QUICK_LEAD):
        return False
    best = ranked[0].evidence
    return best.share > CLEAN_SHARE and best.inliers > _QUICK_INLIERS


def search(field: FieldMap, points: Array, clear_ranges: Array, max_range: float, margin: float) -> list[Hypothesis]:
    """Poses within `margin` of the field, best first. `points` are an `Observation`'s sparse ones."""
    max_x, max_y = field.half_length + margin, field.half_width + margin
    for effort in (_QUICK, _THOROUGH):
        rough = candidates(field, points, max_range, margin, effort.directions, effort.peaks)
        states = _best_distinct(rough, effort.refined, field.unit, field.symmetric)
        refined = [refine(field, points, clear_ranges, state, _CANDIDATE_NOISE_SCALE) for state in states]
        inside = [fit for fit in refined if abs(fit.state[POSE_X]) < max_x and abs(fit.state[POSE_Y]) < max_y]
        ranked = sorted(inside, key=lambda fit: -fit.evidence.score)
        if _is_beyond_doubt(field, ranked):
            break
    if ranked and not field.symmetric:
        best = ranked[0]
        twin = evaluate(field, points, clear_ranges, best.twin_state())
        ranked[0] = best._replace(beats_twin=best.evidence.beats(twin, TWIN_LEAD))
    return ranked


def is_decisive(field: FieldMap, ranked: list[Hypothesis], lead_share: float) -> bool:
    """Whether the first hypothesis clearly beats all others but its twin."""
    if not ranked:
        return False
    best, *others = ranked
    rival = next((other for other in others if not is_same_pose(best.state, other.state, field.unit, True)), None)
    return rival is None or best.evidence.beats(rival.evidence, lead_share)


def is_constrained(field: FieldMap, points: Array, clear_ranges: Array, fit: Hypothesis) -> bool:
    """Whether the lines fix the position: it scores clearly worse when shifted either way along x or y."""
    shifts = _SAME_POSITION * field.unit * np.vstack([np.eye(2, STATE_SIZE), -np.eye(2, STATE_SIZE)])
    return all(fit.evidence.beats(evaluate(field, points, clear_ranges, fit.state + shift), 0) for shift in shifts)


def load_search_kernels(field: FieldMap, points: Array, clear_ranges: Array) -> None:
    """Run every kernel once, so that no real frame waits."""
    search(field, points, clear_ranges, max_range=2.0, margin=1.0)
    fit = refine(field, points, clear_ranges, np.zeros(STATE_SIZE))
    is_constrained(field, points, clear_ranges, fit)
    is_same_pose(fit.state, fit.state, field.unit, True)
