"""Where to look for a ball of any colour: rings of places on the floor, closer together than the ball is wide."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

INSIDE, OUTSIDE = 6, 12  # neighbours of a place, within a ball that lies there and round it
_SPACING = 0.55  # this and the next two in ball radii
_OUTSIDE_REACH = 3 * _SPACING
_FARTHEST = 55.0
_FEWEST_PIXELS = 2.0  # in a radius; a smaller thing has no shape


class SpotGrid(NamedTuple):
    """`pixels` and `masked` are the samples to read. The rest has a row for each place that a ball may take."""

    pixels: Array  # (n, 2): u, v
    masked: Array
    centres: Array  # a place's own sample
    neighbours: Array  # samples: `INSIDE` of them, then `OUTSIDE`
    ellipses: Array  # u, v, then the pixels of one ball radius outward (du, dv) and anticlockwise (du, dv)
    angles: Array  # the ball's radius, in rad


class _Rings:
    """Samples by tilt from straight down and by bearing, for a ball whose centre is `drop` radii below the mirror."""

    def __init__(self, drop: float) -> None:
        tilts = [0.05]
        while tilts[-1] < math.atan2(1.25 * _FARTHEST, drop):
            tilts.append(tilts[-1] + _SPACING * math.cos(tilts[-1]) / drop)
        self._tilts = np.array(tilts)
        self._counts = np.ceil(math.tau * drop * np.tan(self._tilts) / _SPACING).astype(int)
        self._starts = self._counts.cumsum() - self._counts
        ring = np.repeat(np.arange(len(tilts)), self._counts)
        self.tilt = self._tilts[ring]
        self.bearing = (np.arange(len(ring)) - self._starts[ring]) * math.tau / self._counts[ring]

    def nearest(self, tilt: Array, bearing: Array) -> Array:
        ring = np.searchsorted((self._tilts[1:] + self._tilts[:-1]) / 2, tilt)
        return self._starts[ring] + np.rint(bearing / math.tau * self._counts[ring]).astype(int) % self._counts[ring]


def plan_spot_grid(rig: Rig, radius: float) -> SpotGrid:
    """For a ball of `radius` metres that lies on the floor."""
    drop = max(rig.viewpoint_height / radius - 1, 1.5)
    rings = _Rings(drop)
    tilt, bearing = rings.tilt, rings.bearing
    angle = np.arcsin(np.cos(tilt) / drop)
    turn = angle / np.sin(tilt)

    def seen(outward: float, across: float) -> Array:
        reach, towards = drop * radius * np.tan(tilt + outward * angle), bearing + across * turn
        return rig.floor_to_pixel(np.column_stack([reach * np.cos(towards), reach * np.sin(towards)]), radius)

    middle = seen(0, 0)
    outward, across = 10 * (seen(0.1, 0) - middle), 10 * (seen(0, 0.1) - middle)
    pixels = np.rint(np.nan_to_num(middle)).clip(0, (rig.width - 1, rig.height - 1)).astype(np.uint16)
    visible = (np.abs(pixels - middle) < 1).all(axis=1) & rig.usable[pixels[:, 1], pixels[:, 0]]
    is_large = np.minimum(np.hypot(*outward.T), np.hypot(*across.T)) >= _FEWEST_PIXELS
    reach = drop * np.tan(tilt)
    centres = np.flatnonzero(visible & is_large & (reach > rig.robot_radius / radius + 0.5) & (reach < _FARTHEST))
    offsets = np.append(
        _SPACING * np.exp(1j * math.tau * np.arange(INSIDE) / INSIDE),
        _OUTSIDE_REACH * np.exp(1j * math.tau * np.arange(OUTSIDE) / OUTSIDE),
    )
    at = centres[:, None]
    neighbours = rings.nearest(tilt[at] + offsets.real * angle[at], bearing[at] + offsets.imag * turn[at])
    ellipses = np.hstack([middle, outward, across])[centres]
    return SpotGrid(pixels, ~visible, centres.astype(np.uint32), neighbours.astype(np.uint32), ellipses, angle[centres])
