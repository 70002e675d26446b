"""The Small Size League's butterfly pattern: four green or pink dots round a team's centre dot."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import wrap
from omnivision_ros.overhead.dot_outline import Dot
from omnivision_ros.overhead.dots import LabelledImage
from omnivision_ros.support.compiled import Array

CENTRE_RADIUS, DOT_RADIUS, TOP_RADIUS = 0.025, 0.02, 0.09  # m, from the league's rules
_DOT_POSITIONS = np.array([(35, 54.772), (-54.772, 35), (-54.772, -35), (35, -54.772)]) / 1000  # x is forward
CODES = (
    "PGPP", "GGPP", "GGPG", "PGPG", "PPGP", "GPGP", "GPGG", "PPGG",
    "GGGG", "PPPP", "PGGP", "GPPG", "GGGP", "GPPP", "PGGG", "PPPG",
)  # fmt: skip

_DOT_DISTANCE = 0.065  # m from the centre to each dot
_BEARINGS = np.arctan2(_DOT_POSITIONS[:, 1], _DOT_POSITIONS[:, 0]) % math.tau
_STEPS = 120  # headings that are tried
_HEADINGS = np.arange(_STEPS) * math.tau / _STEPS
_RING_RADII = np.array([0.058, 0.065, 0.072])  # m: three circles through the dots' middles, whose samples are averaged
_RING = _RING_RADII[:, None, None] * np.column_stack([np.cos(_HEADINGS), np.sin(_HEADINGS)])
# For each heading, where the ring meets the dots and the gaps between them. The front is cut off, so has no gap.
_ON_DOTS, _ON_GAPS = (
    (np.arange(_STEPS)[:, None] + np.rint(bearings / math.tau * _STEPS).astype(int)) % _STEPS
    for bearings in (_BEARINGS, (_BEARINGS[1:] + _BEARINGS[:-1]) / 2)
)

# The mean shift that centres a window of samples on each dot.
_CELL = 0.002  # m between samples
_WINDOW_RADIUS, _CORE_RADIUS = 1.22 * DOT_RADIUS, 0.55 * DOT_RADIUS  # the core gives the dot's colour
_CELLS = np.stack(np.meshgrid(*[np.arange(-12, 13) * _CELL] * 2), -1).reshape(-1, 2)
_WINDOW = _CELLS[np.hypot(*_CELLS.T) < _WINDOW_RADIUS]
_CORE = np.hypot(*_WINDOW.T) < _CORE_RADIUS
_SHIFTS = 3
_WEIGHT_FROM, _MAX_WEIGHT = 0.45, 0.4  # a sample's weight rises from this share of the core's brightness, by this much

_MIN_CONTRAST = 0.15  # share of the dimmest dot's brightness by which the brightest gap must be darker
_MIN_TINT = 0.1  # green less red, over their sum; a dot with less is neither green nor pink
_MAX_RESIDUAL = 0.008  # m from any dot to its position in the fitted pattern


class Pattern(NamedTuple):
    id: int
    yaw: float


def _rough_yaw(image: LabelledImage, centre: Dot, to_pixels: Array) -> tuple[float, float]:
    """The contrast of the dots at the best heading, and that heading, by matching a template round a ring."""
    ring = image.sample(_RING @ to_pixels.T + centre.pixel).max(axis=-1).mean(axis=0)
    dots, gaps = ring[_ON_DOTS], ring[_ON_GAPS]
    best = int((dots.min(axis=1) + dots.mean(axis=1) - gaps.max(axis=1) - gaps.mean(axis=1)).argmax())
    return float(1 - gaps[best].max() / max(dots[best].min(), 1.0)), float(_HEADINGS[best])


def _find_dots(image: LabelledImage, centre: Dot, to_pixels: Array, yaw: float) -> tuple[Array, Array]:
    """The four dots' positions (4, 2) in m about the centre, and their colours (4, 3)."""
    positions = _DOT_DISTANCE * np.column_stack([np.cos(_BEARINGS + yaw), np.sin(_BEARINGS + yaw)])
    for _ in range(_SHIFTS):
        colours = image.sample((positions[:, None] + _WINDOW) @ to_pixels.T + centre.pixel)
        value = colours.max(axis=-1)
        weights = np.clip(value / (value[:, _CORE].mean(axis=1, keepdims=True) + 1) - _WEIGHT_FROM, 1e-6, _MAX_WEIGHT)
        positions = positions + weights @ _WINDOW / weights.sum(axis=1, keepdims=True)
    return positions, colours[:, _CORE].mean(axis=1)


def read_pattern(image: LabelledImage, centre: Dot, to_pixels: Array, scales: tuple[float, ...]) -> Pattern | None:
    """`to_pixels` (2, 2) turns metres on the robot's top into pixels, up to one of `scales`."""
    (contrast, yaw), scale = max((_rough_yaw(image, centre, scale * to_pixels), scale) for scale in scales)
    if contrast < _MIN_CONTRAST:
        return None
    positions, colours = _find_dots(image, centre, scale * to_pixels, yaw)
    # The least-squares rotation and scale, as one complex factor. What lies past the top's edge pulls a dot
    # outward, which changes only the scale.
    measured, nominal = positions @ (1, 1j), _DOT_POSITIONS @ (1, 1j)
    centred = nominal - nominal.mean()
    similarity = np.vdot(centred, measured - measured.mean()) / np.vdot(centred, nominal)
    _, green, red = colours.T
    tints = (green - red) / (green + red + 1)
    if np.abs(measured - similarity * nominal).max() > _MAX_RESIDUAL or np.abs(tints).min() < _MIN_TINT:
        return None
    code = "".join("G" if tint > 0 else "P" for tint in tints)
    return Pattern(CODES.index(code), wrap(float(np.angle(similarity))))
