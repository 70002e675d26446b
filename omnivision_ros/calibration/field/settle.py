"""From a rough rig to one that fits: poses and rig are each found from the other, from several starts if need be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment
from omnivision_ros.calibration.field.ground import FARTHEST, Ground
from omnivision_ros.calibration.field.models import Model
from omnivision_ros.calibration.field.sightings import Sighting, locate
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.parallel import cores, in_order

_NEAR = 5.5  # metres within which a rough rig is good enough to recognise lines
_TRIAL_FRAMES, _TRIALS = 4, 5
_SURE = 0.8
_LEAST_SHARE = 0.5


class Solution(NamedTuple):
    unknowns: Array
    frames: list[int]  # those that fit
    poses: Array  # of those
    merit: float  # from 0 to 1


def _located(
    model: Model, ground: Ground, sightings: Sequence[Sighting], unknowns: Array, reach: float
) -> dict[int, tuple[float, Array]]:
    """By frame: the share of lines matched, and the pose."""
    rig = model.rig(unknowns)
    found = in_order(lambda sighting: locate(sighting, rig, ground, reach), sightings, cores())
    return {index: each for index, each in enumerate(found) if each is not None}


def _improve(model: Model, ground: Ground, sightings: Sequence[Sighting], start: Array, reach: float) -> Solution:
    """Find the poses afresh, and fit the rig to the better ones."""
    located, unknowns = _located(model, ground, sightings, start, reach), start.copy()
    best = max((share for share, _ in located.values()), default=0.0)
    frames = [index for index, (share, _) in located.items() if share > 0.65 * best]
    if not frames:
        return Solution(unknowns, [], np.empty((0, 3)), 0.0)
    adjustment = Adjustment(ground, [sightings[i] for i in frames], np.array([located[i][1] for i in frames]))
    adjustment.fit_all(model, unknowns, 3)
    shares = adjustment.residuals(model.rig(unknowns)).shares(len(frames), 1.5)
    kept = np.flatnonzero(shares > min(_LEAST_SHARE, 0.9 * shares.max()))
    merit = sum(shares[k] * located[frames[k]][0] for k in kept) / len(sightings)
    return Solution(unknowns, [frames[k] for k in kept], adjustment.poses[kept], float(merit))


def _try(model: Model, ground: Ground, sightings: Sequence[Sighting], start: Array) -> Solution:
    rough = _improve(model, ground, sightings, start, _NEAR)
    return _improve(model, ground, sightings, rough.unknowns, FARTHEST)


def settle(model: Model, ground: Ground, sightings: Sequence[Sighting], starts: Sequence[Array]) -> Solution:
    """The first of `starts` is the likeliest."""
    richest = sorted(sightings, key=lambda sighting: -len(sighting.pixels))[
        : max(len(sightings) * 3 // 4, _TRIAL_FRAMES)
    ]
    few = richest[:: max(len(richest) // _TRIAL_FRAMES, 1)][:_TRIAL_FRAMES]
    best = _try(model, ground, few, starts[0])
    if best.merit < _SURE:
        promise = [
            sum(share for share, _ in _located(model, ground, few, start, _NEAR).values()) for start in starts[1:]
        ]
        for index in np.argsort(promise)[::-1][:_TRIALS]:
            best = max(best, _try(model, ground, few, starts[1 + index]), key=lambda solution: solution.merit)
            if best.merit >= _SURE:
                break
    return best


def settle_all(model: Model, ground: Ground, sightings: Sequence[Sighting], start: Array) -> Solution:
    return _improve(model, ground, sightings, start, FARTHEST)
