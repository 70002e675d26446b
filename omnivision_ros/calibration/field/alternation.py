"""From a given rig that is off to one that fits, by finding the poses and the rig in turn, from several starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment
from omnivision_ros.calibration.field.models import Model
from omnivision_ros.calibration.field.observations import Location, Observation, locate
from omnivision_ros.calibration.field.target import MAX_RANGE, Target
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.parallel import cores, in_order

_NEAR_RANGE = 5.5  # m within which a rough rig is good enough to recognise lines
_TRIAL_FRAMES = 4  # on which each start is tried, which bounds the time
_TRIALS = 5  # of further starts, if the first fails
_ROUNDS = 3  # of bundle adjustment after each search for poses
_CONFIDENT_SCORE = 0.8  # at which no other start is tried
_MIN_RELATIVE_MATCH = 0.65  # of the best frame's share of lines matched, for a frame to join the fit
_INLIER_LIMIT = 1.5  # px
_MIN_INLIER_SHARE = 0.5  # a frame fits if it has this share of inliers,
_MIN_RELATIVE_INLIERS = 0.9  # or this share of the best frame's


class Solution(NamedTuple):
    unknowns: Array
    frames: list[int]  # those that fit
    poses: Array  # of those
    score: float  # from 0 to 1: the mean over all frames of the shares of inliers and of lines matched, multiplied


def _located(
    model: Model, target: Target, observations: Sequence[Observation], unknowns: Array, max_range: float
) -> dict[int, Location]:
    """By the index of each frame that has one."""
    rig = model.rig(unknowns)
    found = in_order(lambda observation: locate(observation, rig, target, max_range), observations, cores())
    return {index: each for index, each in enumerate(found) if each is not None}


def _improve(
    model: Model, target: Target, observations: Sequence[Observation], start: Array, max_range: float
) -> Solution:
    """Find the poses afresh, and fit the rig to the better ones."""
    located = _located(model, target, observations, start, max_range)
    unknowns = start.copy()
    best = max((share for share, _ in located.values()), default=0.0)
    frames = [index for index, (share, _) in located.items() if share > _MIN_RELATIVE_MATCH * best]
    if not frames:
        return Solution(unknowns, [], np.empty((0, 3)), 0.0)
    adjustment = Adjustment(target, [observations[i] for i in frames], np.array([located[i].pose for i in frames]))
    adjustment.fit_all(model, unknowns, _ROUNDS)
    shares = adjustment.residuals(model.rig(unknowns)).inlier_shares(len(frames), _INLIER_LIMIT)
    kept = np.flatnonzero(shares > min(_MIN_INLIER_SHARE, _MIN_RELATIVE_INLIERS * shares.max()))
    score = sum(shares[k] * located[frames[k]].share for k in kept) / len(observations)
    return Solution(unknowns, [frames[k] for k in kept], adjustment.poses[kept], float(score))


def _from_start(model: Model, target: Target, observations: Sequence[Observation], start: Array) -> Solution:
    rough = _improve(model, target, observations, start, _NEAR_RANGE)
    return _improve(model, target, observations, rough.unknowns, MAX_RANGE)


def fit_from_starts(
    model: Model, target: Target, observations: Sequence[Observation], starts: Sequence[Array]
) -> Solution:
    """The best fit to a few frames. The first of `starts` is the likeliest."""
    richest = sorted(observations, key=lambda observation: -len(observation.pixels))
    richest = richest[: max(len(observations) * 3 // 4, _TRIAL_FRAMES)]  # without the quarter that shows least
    few = richest[:: max(len(richest) // _TRIAL_FRAMES, 1)][:_TRIAL_FRAMES]
    best = _from_start(model, target, few, starts[0])
    if best.score < _CONFIDENT_SCORE:
        promise = [
            sum(share for share, _ in _located(model, target, few, start, _NEAR_RANGE).values()) for start in starts[1:]
        ]
        for index in np.argsort(promise)[::-1][:_TRIALS]:
            best = max(best, _from_start(model, target, few, starts[1 + index]), key=lambda solution: solution.score)
            if best.score >= _CONFIDENT_SCORE:
                break
    return best


def fit_all_frames(model: Model, target: Target, observations: Sequence[Observation], start: Array) -> Solution:
    return _improve(model, target, observations, start, MAX_RANGE)
