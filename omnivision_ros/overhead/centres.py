"""Centre dots: discs of any size that outshine a rim all the way round, as in every league pattern, old or new.

A colour class alone does not outline them, since a lens's fringes carry it into white and pink neighbours.
"""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined
from omnivision_ros.vision.colours import YELLOW, Palette

_SPOKES = 16
_COS, _SIN = (wave(np.arange(_SPOKES) * math.tau / _SPOKES) for wave in (np.cos, np.sin))
_SMALLEST_RIM, _GROWTH = 2.4, 1.16  # px, and from one size to the next
_CORE = 0.42  # of the rim's radius
_MOST_BRIGHT_SPOKES = 3
_MOST_STRAYS = 4  # spokes on which the core has another colour
_MOST_DISCS = 20_000


@inlined
def _along(bgr: Array, row: int, column: int, radius: float, spoke: int) -> tuple[int, int]:
    v, u = int(row + 0.5 + radius * _SIN[spoke]), int(column + 0.5 + radius * _COS[spoke])
    return min(max(v, 0), bgr.shape[0] - 1), min(max(u, 0), bgr.shape[1] - 1)


@inlined
def _blueness(bgr: Array, row: int, column: int) -> float:
    """Negative for yellow."""
    return float(bgr[row, column, 0]) - 0.5 * (float(bgr[row, column, 1]) + float(bgr[row, column, 2]))


@inlined
def _relief(bgr: Array, channel: int, row: int, column: int, rim: float) -> float:
    """By how much a disc outshines its rim. 0 where the rim is broken or the disc is patchy."""
    middle, bright, around, core = float(bgr[row, column, channel]), 0, 0.0, 0.0
    for spoke in range(_SPOKES):
        v, u = _along(bgr, row, column, rim, spoke)
        value = float(bgr[v, u, channel])
        around += value / _SPOKES
        bright += value > 0.78 * middle
        if bright > _MOST_BRIGHT_SPOKES:
            return 0.0
    strays, tint = 0, _blueness(bgr, row, column)
    for spoke in range(_SPOKES):
        v, u = _along(bgr, row, column, _CORE * rim, spoke)
        core += bgr[v, u, channel] / _SPOKES
        strays += not _blueness(bgr, v, u) / tint > 0.4 or not 0.6 * middle < bgr[v, u, channel] < 1.3 * middle
    if strays > _MOST_STRAYS:
        return 0.0
    return core - around if around < 0.65 * core else 0.0


@inlined
def _shines_yellow(bgr: Array, row: int, column: int, palette: Palette) -> bool:
    """Clipping, or an olive carpet's hue, can cost a yellow dot its class."""
    if bgr[row, column, 1] < 1.5 * palette.carpet_luma:
        return False
    green, red = float(bgr[row, column, 1]), float(bgr[row, column, 2]) * palette.red_gain
    return bool(0.68 * green < red < 1.35 * green and bgr[row, column, 0] * palette.blue_gain < 0.55 * green)


@compiled
def rimmed_discs(bgr: Array, labels: Array, palette: Palette, colour: int, channel: int, largest_rim: float) -> Array:
    """Rows of u, v, the rim's radius and the relief, for each pixel of `colour` that is the middle of a disc."""
    found, count = np.empty((_MOST_DISCS, 4)), 0
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            is_seed = labels[row, column] & colour != 0 or (
                colour == YELLOW and _shines_yellow(bgr, row, column, palette)
            )
            if is_seed and count < _MOST_DISCS:
                rim, best, best_rim = _SMALLEST_RIM, 0.0, 0.0
                while rim < largest_rim:
                    stride = 1 + int(rim / 8)
                    if row % stride == 0 and column % stride == 0:
                        relief = _relief(bgr, channel, row, column, rim)
                        if relief > best:
                            best, best_rim = relief, rim
                    rim *= _GROWTH
                if best > 0:
                    found[count, 0], found[count, 1], found[count, 2], found[count, 3] = column, row, best_rim, best
                    count += 1
    return found[:count]
