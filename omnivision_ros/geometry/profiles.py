"""The shapes of mirrors. Each one's fields are its keys in a rig file."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from omnivision_ros.support.compiled import Array

_SPHERE_LIMIT = 0.999  # of a sphere's radius: just short of the equator, where the slope is infinite


class Profile(Protocol):
    def surface(self, radius: Array) -> tuple[Array, Array]:
        """The height (m) above the apex, and its slope, at distances (m) from the axis."""


@dataclass(frozen=True)
class Hyperbolic:
    a: float  # m: the semi-axis along the mirror's axis
    b: float  # m: the semi-axis across it

    @classmethod
    def of_baker_nayar(cls, k: float, c: float) -> "Hyperbolic":
        """From Baker and Nayar's parameters: `c` is the distance between the foci, and `k` is above 2."""
        return cls(c / 2 * math.sqrt((k - 2) / k), c / 2 * math.sqrt(2 / k))

    def surface(self, radius: Array) -> tuple[Array, Array]:
        root = np.sqrt(1 + (radius / self.b) ** 2)
        return self.a * (root - 1), self.a * radius / (self.b**2 * root)


@dataclass(frozen=True)
class Parabolic:
    focal_length: float

    def surface(self, radius: Array) -> tuple[Array, Array]:
        return radius**2 / (4 * self.focal_length), radius / (2 * self.focal_length)


@dataclass(frozen=True)
class Spherical:
    sphere_radius: float

    def surface(self, radius: Array) -> tuple[Array, Array]:
        # Just short of the equator it goes on as a cone, so that a search may step past the rim and come back.
        within = np.minimum(radius, _SPHERE_LIMIT * self.sphere_radius)
        depth = np.sqrt(self.sphere_radius**2 - within**2)
        return self.sphere_radius - depth + (radius - within) * within / depth, within / depth


@dataclass(frozen=True)
class Conical:
    slope: float

    def surface(self, radius: Array) -> tuple[Array, Array]:
        return self.slope * radius, np.full_like(radius, self.slope)


@dataclass(frozen=True, eq=False)
class Tabulated:
    table: Array  # rows of radius and height, from [0, 0]

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import, and the other profiles do without

        return CubicSpline(*self.table.T)

    def surface(self, radius: Array) -> tuple[Array, Array]:
        """A cubic spline, which goes on along its tangent past the last row."""
        within = np.minimum(radius, self.table[-1, 0])
        slope = self._spline(within, 1)
        return self._spline(within) + (radius - within) * slope, slope


PROFILES: dict[str, Any] = {
    "hyperbolic": Hyperbolic,
    "parabolic": Parabolic,
    "spherical": Spherical,
    "conical": Conical,
    "tabulated": Tabulated,
}
