"""The Small Size League's butterfly pattern: four green or pink dots round a team's centre dot."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import wrap
from omnivision_ros.overhead.dot_outline import Dot
from omnivision_ros.overhead.dots import LabelledImage
from omnivision_ros.support.compiled import Array

CENTRE_RADIUS, DOT_RADIUS, TOP_RADIUS = 0.025, 0.02, 0.09
PLACES = np.array([(35, 54.772), (-54.772, 35), (-54.772, -35), (35, -54.772)]) / 1000  # x is forward
CODES = (
    "PGPP", "GGPP", "GGPG", "PGPG", "PPGP", "GPGP", "GPGG", "PPGG",
    "GGGG", "PPPP", "PGGP", "GPPG", "GGGP", "GPPP", "PGGG", "PPPG",
)  # fmt: skip

_REACH = 0.065
_BEARINGS = np.arctan2(PLACES[:, 1], PLACES[:, 0]) % math.tau
_STEPS = 120
_TURNS = np.arange(_STEPS) * math.tau / _STEPS
_RING = np.array([0.058, 0.065, 0.072])[:, None, None] * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
# For each heading, where the ring meets the dots and the gaps between them. The front is cut off, so has no gap.
_ON_DOTS, _ON_GAPS = (
    (np.arange(_STEPS)[:, None] + np.rint(bearings / math.tau * _STEPS).astype(int)) % _STEPS
    for bearings in (_BEARINGS, (_BEARINGS[1:] + _BEARINGS[:-1]) / 2)
)
_CELLS = np.stack(np.meshgrid(*[np.arange(-12, 13) * 0.002] * 2), -1).reshape(-1, 2)
_WINDOW = _CELLS[np.hypot(*_CELLS.T) < 1.22 * DOT_RADIUS]
_CORE = np.hypot(*_WINDOW.T) < 0.55 * DOT_RADIUS
_LEAST_RELIEF = 0.15  # by which the dimmest dot outshines the brightest gap, as a share
_LEAST_TINT = 0.1  # green less red, over their sum
_WORST_MISPLACEMENT = 0.008


class Pattern(NamedTuple):
    id: int
    yaw: float


def _rough_yaw(image: LabelledImage, centre: Dot, to_pixels: Array) -> tuple[float, float]:
    """The relief of the dots at the best heading, and that heading."""
    ring = image.sample(_RING @ to_pixels.T + centre[:2]).max(axis=-1).mean(axis=0)
    dots, gaps = ring[_ON_DOTS], ring[_ON_GAPS]
    best = int((dots.min(axis=1) + dots.mean(axis=1) - gaps.max(axis=1) - gaps.mean(axis=1)).argmax())
    return float(1 - gaps[best].max() / max(dots[best].min(), 1.0)), float(_TURNS[best])


def _find_dots(image: LabelledImage, centre: Dot, to_pixels: Array, yaw: float) -> tuple[Array, Array]:
    """The four dots' places (4, 2) about the centre, and their colours (4, 3)."""
    places = _REACH * np.column_stack([np.cos(_BEARINGS + yaw), np.sin(_BEARINGS + yaw)])
    for _ in range(3):
        colours = image.sample((places[:, None] + _WINDOW) @ to_pixels.T + centre[:2])
        value = colours.max(axis=-1)
        cover = np.clip(value / (value[:, _CORE].mean(axis=1, keepdims=True) + 1) - 0.45, 1e-6, 0.4)
        places = places + cover @ _WINDOW / cover.sum(axis=1, keepdims=True)
    return places, colours[:, _CORE].mean(axis=1)


def read_pattern(image: LabelledImage, centre: Dot, to_pixels: Array, scales: tuple[float, ...]) -> Pattern | None:
    """`to_pixels` (2, 2) turns metres on the robot's top into pixels, up to one of `scales`."""
    (relief, yaw), scale = max((_rough_yaw(image, centre, scale * to_pixels), scale) for scale in scales)
    if relief < _LEAST_RELIEF:
        return None
    places, colours = _find_dots(image, centre, scale * to_pixels, yaw)
    # What lies past the top's edge pulls a dot outward, and so does not turn the pattern.
    seen, drawn = places @ (1, 1j), PLACES @ (1, 1j)
    seen = seen - seen.mean()
    turn = np.vdot(drawn - drawn.mean(), seen) / np.vdot(drawn - drawn.mean(), drawn)
    tints = (colours[:, 1] - colours[:, 2]) / (colours[:, 1] + colours[:, 2] + 1)
    if np.abs(places @ (1, 1j) - turn * drawn).max() > _WORST_MISPLACEMENT or np.abs(tints).min() < _LEAST_TINT:
        return None
    code = "".join("G" if tint > 0 else "P" for tint in tints)
    return Pattern(CODES.index(code), wrap(float(np.angle(turn))))
