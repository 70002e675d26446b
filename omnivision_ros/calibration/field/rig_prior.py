"""Numerical derivatives by a rig's unknowns, and what is known of those unknowns apart from the field's lines."""

import math
from collections.abc import Sequence

import numpy as np

from omnivision_ros.calibration.field.models import Model
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

DELTA = 1e-3  # prior sigmas: the step of the forward differences
_ROBUST_SCALE = 3.0  # sigmas: a rim or a lens that is farther off may be a false detection, and counts for less
_ALIGN_STEPS = 2  # of Gauss-Newton: the rim and the lens are nearly linear in the unknowns


def perturbed_rigs(model: Model, unknowns: Array) -> list[Rig]:
    """The rig at `unknowns`, and then with each of them in turn increased by `DELTA`."""
    return [model.approximate_rig(unknowns + step) for step in DELTA * np.eye(len(unknowns) + 1, len(unknowns), -1)]


def floor_jacobian(rigs: Sequence[Rig], pixels: Array) -> Array:
    """The derivatives (unknowns, n, 2) of the floor points of pixels (n, 2), from `perturbed_rigs`."""
    floors = np.array([rig.pixel_to_floor(pixels) for rig in rigs])
    return np.asarray((floors[1:] - floors[0]) / DELTA)


class RigPrior:
    """The unknowns' unit Gaussian prior, with the detected rim and lens, linearized from `perturbed_rigs`."""

    def __init__(self, model: Model, rigs: list[Rig], unknowns: Array) -> None:
        residuals = np.array([model.outline_residuals(rig) for rig in rigs])
        self._origin = unknowns.copy()
        self._residuals = residuals[0]
        self._jacobian = (residuals[1:] - residuals[0]).T / DELTA

    def at(self, unknowns: Array, robust_scale: float = _ROBUST_SCALE) -> tuple[Array, Array]:
        """The information matrix and the gradient, under Cauchy weights."""
        residuals = self._residuals + self._jacobian @ (unknowns - self._origin)
        weighted = self._jacobian.T / (1 + (residuals / robust_scale) ** 2)
        return weighted @ self._jacobian + np.eye(len(unknowns)), weighted @ residuals + unknowns


def align_outline(model: Model) -> Array:
    """The most plausible unknowns that put the rim and the lens where they were detected."""
    unknowns = np.zeros(len(model.sigmas))
    for _ in range(_ALIGN_STEPS):
        prior = RigPrior(model, perturbed_rigs(model, unknowns), unknowns)
        unknowns -= np.linalg.solve(*prior.at(unknowns, robust_scale=math.inf))
    return unknowns
