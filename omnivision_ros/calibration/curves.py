"""From a camera model's own formula to the short table of a `central` rig."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from omnivision_ros.geometry.central import Optics
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

SAMPLES = 30_000  # of a formula, from which the table's rows are chosen
_TOLERANCE = 0.003  # px between the table's spline and the formula
_SLOPE_RANGE = 100  # where the scale is this far from the centre's, either way, the formula is about to fold
_MIN_ANGLE_STEP = 2e-8  # rad between samples, so that angles still differ when rounded to 8 decimals
_TANGENTIAL_GAIN = 3  # the tangential terms move a pixel by at most this many times their size and weight
_FOLD_MARGIN = 1.5  # the radius must grow so many times faster than that shift, or the image is near to folding
_FIRST_ROWS = 5
_MAX_SPLITS = 12  # of each span between those rows
# A curve that folds is still of use if it has come to this angle, or nearly to the edge of the image.
_WIDE_ENOUGH = math.radians(80)
_LARGE_ENOUGH = 0.45  # share of the image's shorter side
_MIN_SAMPLES = 20
_MIN_RADIUS = 10  # px: the least that a rig file accepts


class Formula(NamedTuple):
    """A model, sampled outward from its centre. Past a fold, the samples are meaningless."""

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


def _valid_samples(formula: Formula, max_radius: float) -> int:
    """How many samples come before `max_radius`, and before the curve folds."""
    weights = formula.weights if formula.weights is not None else np.zeros_like(formula.radii)
    shifts = _TANGENTIAL_GAIN * math.hypot(*formula.tangential) * weights
    with np.errstate(all="ignore"):
        radius_steps, angle_steps = np.diff(formula.radii), np.diff(formula.angles)
        scale = (radius_steps / angle_steps) / (radius_steps[0] / angle_steps[0])
        is_valid = (
            (angle_steps > _MIN_ANGLE_STEP)
            & (radius_steps > _FOLD_MARGIN * np.abs(np.diff(shifts)))
            & (np.abs(np.log(scale)) < math.log(_SLOPE_RANGE))
        )
        return int(np.append(is_valid & ((formula.radii - shifts)[:-1] <= max_radius), False).argmin()) + 1


def _knots(samples: Array, tangential_size: float) -> Array:
    """Few rows, through which a spline rises and stays within the tolerance. Spans that fail are bisected."""
    chosen = np.linspace(0, len(samples) - 1, _FIRST_ROWS).astype(int)
    for _ in range(_MAX_SPLITS):
        rows = np.column_stack([samples[chosen, 0].round(8), samples[chosen, 1:].round(5)])
        spline = CubicSpline(rows[:, 0], rows[:, 1:])(samples[:, 0])
        error = np.abs(spline - samples[:, 1:]) @ np.array([1, _TANGENTIAL_GAIN * tangential_size])[: spline.shape[1]]
        faults = np.flatnonzero((error[:-1] > _TOLERANCE) | (np.diff(spline[:, 0]) <= 0))
        if not len(faults):
            break
        spans = np.unique(np.searchsorted(chosen, faults, "right"))
        chosen = np.union1d(chosen, (chosen[spans - 1] + chosen[spans]) // 2)
    return rows


def tabulate(formula: Formula, size: tuple[int, int], max_radius: float = math.inf) -> Optics:
    """A table that ends at the image's corners, at `max_radius` px or at the formula's fold, whichever comes first.

    Raises `InputError` if the formula folds too soon.
    """
    max_radius = min(max_radius, corner_radius(formula.centre, formula.affine, size))
    count = _valid_samples(formula, max_radius)
    angle, radius = formula.angles[count - 1], np.nan_to_num(formula.radii[count - 1])
    folds_early = angle < _WIDE_ENOUGH and radius < min(max_radius, _LARGE_ENOUGH * min(size))
    if folds_early or count < _MIN_SAMPLES or radius < _MIN_RADIUS:
        raise InputError(f"the distance curve stops rising {radius:.0f} px from the centre, well inside the image")
    tangential_size = math.hypot(*formula.tangential)
    columns = [
        formula.angles,
        formula.radii,
        *([formula.weights] if tangential_size and formula.weights is not None else []),
    ]
    curve = _knots(np.column_stack(columns)[:count], tangential_size)
    return Optics(formula.centre.round(6), curve, formula.affine.round(9), np.round(formula.tangential, 9))
