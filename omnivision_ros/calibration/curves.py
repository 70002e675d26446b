"""From a camera model's own formula to the short table of a `central` rig."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from omnivision_ros.geometry.central import Optics
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

SAMPLES = 30_000
_TOLERANCE = 0.003  # px
_SLOPE_RANGE = 100  # where the scale is this far from the centre's, either way, the formula is about to fold
_LEAST_TURN = 2e-8  # between samples, so that rounded angles still differ
_MOST_SPLITS = 12
_WIDE_ENOUGH = math.radians(80)


class Formula(NamedTuple):
    """A model, sampled outward from its centre. Past some point the samples may be nonsense."""

    centre: Array
    affine: Array
    angles: Array
    radii: Array
    weights: Array | None = None  # of the tangential terms
    tangential: tuple[float, float] = (0.0, 0.0)


def corner_radius(centre: Array, affine: Array, size: tuple[int, int]) -> float:
    """The curve's radius at the image's farthest corner."""
    corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * size - 0.5
    return float(np.hypot(*np.linalg.solve(affine, (corners - centre).T)).max())


def _sound_samples(formula: Formula, reach: float) -> int:
    """How many samples come before `reach`, and before the curve folds."""
    weights = formula.weights if formula.weights is not None else np.zeros_like(formula.radii)
    shifts = 3 * math.hypot(*formula.tangential) * weights  # the most that the tangential terms move a pixel
    with np.errstate(all="ignore"):
        rise, turn = np.diff(formula.radii), np.diff(formula.angles)
        scale = (rise / turn) / (rise[0] / turn[0])
        sound = (
            (turn > _LEAST_TURN)
            & (rise > 1.5 * np.abs(np.diff(shifts)))
            & (np.abs(np.log(scale)) < math.log(_SLOPE_RANGE))
        )
        return int(np.append(sound & ((formula.radii - shifts)[:-1] <= reach), False).argmin()) + 1


def _knots(samples: Array, lean: float) -> Array:
    """Few rows, through which a spline rises and stays within the tolerance."""
    chosen = np.linspace(0, len(samples) - 1, 5).astype(int)
    for _ in range(_MOST_SPLITS):
        rows = np.column_stack([samples[chosen, 0].round(8), samples[chosen, 1:].round(5)])
        spline = CubicSpline(rows[:, 0], rows[:, 1:])(samples[:, 0])
        error = np.abs(spline - samples[:, 1:]) @ np.array([1, 3 * lean])[: spline.shape[1]]
        faults = np.flatnonzero((error[:-1] > _TOLERANCE) | (np.diff(spline[:, 0]) <= 0))
        if not len(faults):
            break
        spans = np.unique(np.searchsorted(chosen, faults, "right"))
        chosen = np.union1d(chosen, (chosen[spans - 1] + chosen[spans]) // 2)
    return rows


def tabulate(formula: Formula, size: tuple[int, int], reach: float = math.inf) -> Optics:
    """Out to the image's corners, a radius of `reach` or the formula's fold. `InputError` if that comes too soon."""
    reach = min(reach, corner_radius(formula.centre, formula.affine, size))
    count = _sound_samples(formula, reach)
    angle, radius = formula.angles[count - 1], np.nan_to_num(formula.radii[count - 1])
    if count < 20 or (angle < _WIDE_ENOUGH and radius < min(reach, 0.45 * min(size))) or radius < 10:
        raise InputError(f"the distance curve stops rising {radius:.0f} px from the centre, well inside the image")
    lean = math.hypot(*formula.tangential)
    columns = [formula.angles, formula.radii, *([formula.weights] if lean and formula.weights is not None else [])]
    curve = _knots(np.column_stack(columns)[:count], lean)
    return Optics(formula.centre.round(6), curve, formula.affine.round(9), np.round(formula.tangential, 9))
