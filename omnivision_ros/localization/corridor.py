"""Lima's general case: a place that is described by its walls alone, which may leave the position along them open."""

import math
from dataclasses import replace

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.evidence import weigh
from omnivision_ros.localization.field_map import WALLS, FieldMap
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.fit import STATE_SIZE
from omnivision_ros.localization.points import COLUMNS
from omnivision_ros.localization.search import Hypothesis, Play, is_decisive, is_pinned, leads, refine
from omnivision_ros.support.compiled import Array, compiled

ROUGH_START = 1.0  # m: the sigma of a start along the corridor
_ONWARD = 30.0  # m by which an open end is taken to run on
_TOUCHING = 0.05
_WHEEL_SCALE = 0.04  # the sigma of the odometry's scale, an error that does not average out
_NARROW = 0.5  # m: a sigma within which no look-alike place lies
_CLEAN = 0.85  # share of the points that a fit explains
_SAME_LANE = (0.5, math.radians(12))
_NEAR_LANE = (1.0, math.radians(60))


def with_open_ends(field: Field) -> Field:
    """A wall that ends free at the field's edge may well go on, so that end must not tell the position."""
    ends = field.walls.reshape(-1, 2, 2).copy()
    starts, runs = ends[:, 0].copy(), ends[:, 1] - ends[:, 0]
    half = np.array([field.length, field.width]) / 2
    for index, run in enumerate(runs):
        for end, outward in zip(ends[index], np.array([-run, run]) / np.hypot(*run), strict=True):
            shares = (((end - starts) * runs).sum(axis=1) / (runs**2).sum(axis=1)).clip(0, 1)
            meeting = np.hypot(*(starts + shares[:, None] * runs - end).T) < _TOUCHING
            axis = np.abs(outward).argmax()
            if meeting.sum() == 1 and end[axis] * np.sign(outward[axis]) > half[axis] - _TOUCHING:
                end += _ONWARD * outward
    return replace(field, walls=ends.reshape(-1, 4))


@compiled
def _scores_at(field: FieldMap, pieces: Array, clear_ranges: Array, state: Array, places: Array) -> Array:
    scores, moved = np.empty(len(places)), state.copy()
    for i in range(len(places)):
        moved[0], moved[1] = places[i, 0], places[i, 1]
        evidence = weigh(field, pieces, clear_ranges, moved)
        scores[i] = evidence.matched + 0.5 * evidence.exact
    return scores


def _in_lane(pose: Pose, other: Pose, axis: Array, limits: tuple[float, float]) -> bool:
    """Whether two poses differ by little but a slide along `axis`."""
    across = axis[0] * (pose.y - other.y) - axis[1] * (pose.x - other.x)
    return bool(abs(across) < limits[0] and abs(wrap(pose.yaw - other.yaw)) < limits[1])


def across_only(matrix: Array, play: Play | None) -> Array:
    """A pose's covariance or information (3, 3), with nothing along the corridor."""
    if play is None:
        return matrix
    keep = np.eye(3) - np.outer(np.append(play.axis, 0), np.append(play.axis, 0))
    return np.asarray(keep @ matrix @ keep)


class Corridor:
    def __init__(self, field: FieldMap) -> None:
        self._map = field
        self._half = np.array([field.half_length, field.half_width])
        self._unseen = 0.0  # metres driven since the walls last gave the position
        self._before: Pose | None = None
        _scores_at(field, np.ones((1, COLUMNS)), np.empty(0), np.zeros(STATE_SIZE), np.zeros((1, 2)))  # compiles

    def _axis(self, found: Hypothesis, pieces: Array) -> Array:
        """The direction of the wall that most is seen of."""
        nearest = self._map.nearest[WALLS]
        cells = found.pose.transform(pieces[:, :2])[:, ::-1] / self._map.cell + np.array(nearest.shape) / 2
        rows, columns = cells.clip(0, np.array(nearest.shape) - 1).astype(int).T
        return np.asarray(self._map.shapes[np.bincount(nearest[rows, columns]).argmax(), 3:5])

    def place(self, found: Hypothesis, pieces: Array, clear: Array, prior: tuple[Pose, Array] | None) -> Hypothesis:
        """Slide a fit along its walls, to the one place that suits the frame and the prior; or else give it play."""
        field, axis, here = self._map, self._axis(found, pieces), found.state[:2]
        sigma = math.sqrt(axis @ prior[1][:2, :2] @ axis) if prior else math.inf
        if sigma < _NARROW and is_pinned(field, pieces, clear, found):
            return found
        reach = math.ceil(2 * np.hypot(*self._half) / field.unit)
        places = here + np.arange(-reach, reach + 1)[:, None] * field.unit * axis
        places = places[(np.abs(places) <= np.maximum(self._half, np.abs(here))).all(axis=1)]
        scores, stops = _scores_at(field, pieces, clear, found.state, places), places @ axis
        top = weigh(field, pieces, clear, np.append(places[scores.argmax()], found.state[2:]))
        # Among so many places, the best may owe its lead to points that are no wall at all.
        allowed = scores > scores.max() - top.least_lead - 0.5 * (top.seen - top.matched)
        expected = float(axis @ prior[0][:2]) if prior else float(stops[allowed].mean())
        likely = allowed & (np.abs(stops - expected) < 4 * sigma + 2 * field.unit)
        likely = likely if likely.any() else allowed  # the robot was carried
        if np.ptp(stops[likely]) < min(2 * _NARROW, field.unit * (likely.sum() + 1)):  # one short stretch
            state = np.append(places[np.where(likely, scores, -np.inf).argmax()], found.state[2:])
            if is_pinned(field, pieces, clear, best := refine(field, pieces, clear, state, 1.0)):
                return best
        state = np.append(places[np.where(likely, np.abs(stops - expected), np.inf).argmin()], found.state[2:])
        play = Play(axis, float(stops[allowed].mean()), math.hypot(stops[allowed].std(), 2 * field.unit))
        if prior and abs(axis @ state[:2] - expected) < field.unit:
            state[:2] += (expected - axis @ state[:2]) * axis
        else:
            sigma = math.inf
        return Hypothesis(state, weigh(field, pieces, clear, state), play=play._replace(prior_sigma=sigma))

    def choose(
        self, ranked: list[Hypothesis], pieces: Array, clear: Array, prior: tuple[Pose, Array] | None
    ) -> Hypothesis | None:
        """The best of a search, if it has no rival but its twin and itself slid along the walls."""
        if not ranked:
            return None
        twin = refine(self._map, pieces, clear, np.append(ranked[0].pose.twin(), ranked[0].state[3:]), 1.0)
        axis, lanes = self._axis(ranked[0], pieces), [ranked[0], twin]
        for found in ranked[1:]:
            is_new = not any(_in_lane(found.pose, other.pose, self._axis(other, pieces), _SAME_LANE) for other in lanes)
            if is_new and not leads(ranked[0].evidence, found.evidence, 0.06):
                lanes.append(found)
        near = [bool(prior and _in_lane(f.pose, prior[0], self._axis(f, pieces), _NEAR_LANE)) for f in lanes]
        placed = [self.place(f, pieces, clear, prior if fits else None) for f, fits in zip(lanes, near, strict=True)]
        top = max(placed, key=lambda found: found.evidence.score)
        equals = [i for i, found in enumerate(placed) if not leads(top.evidence, found.evidence, 0.02)]
        chosen = [i for i in equals if near[i]] or equals
        best = placed[chosen[0]]
        if any(not _in_lane(placed[i].pose.twin(), best.pose, axis, _SAME_LANE) for i in chosen[1:]):
            return None
        if best.evidence.share < _CLEAN and not any(near):  # it must then pass as a pose among lines does
            is_sure = is_decisive(self._map, ranked, 0.06) and is_pinned(self._map, pieces, clear, ranked[0])
            if best.play is None and not is_sure:
                return None
        return best._replace(beats_twin=len(equals) == 1 and not self._map.symmetric)

    def keep_honest(self, state: PoseFilter, play: Play | None, restarted: bool) -> None:
        """Along the walls, doubt grows with the way driven, but never past the stretch that the frame allows."""
        before, self._before = self._before, state.pose
        if play is None or restarted or before is None:
            self._unseen = 0.0
        else:
            unseen = self._unseen + abs(float(play.axis @ np.subtract(state.pose[:2], before[:2])))
            state.loosen(play.axis, _WHEEL_SCALE**2 * (unseen**2 - self._unseen**2))
            self._unseen = unseen
        if play is not None and state.confine(play.axis, play.middle, play.sigma):
            self._unseen, self._before = 0.0, state.pose
