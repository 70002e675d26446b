"""Centre dots: discs of any size that are brighter than a rim all round, as in every league pattern, old or new.

A colour class alone does not outline them, since a lens's fringes carry it into white and pink neighbours.
So each pixel of the class is tested against rings of samples at several scales, much as in the FAST detector.
"""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined
from omnivision_ros.vision.colours import YELLOW, Palette

DISC_U, DISC_V, DISC_RIM, DISC_CONTRAST = range(4)  # the columns of `rimmed_discs`
_BLUE, _GREEN, _RED = range(3)

_SPOKES = 16  # samples on a ring
_COS, _SIN = (wave(np.arange(_SPOKES) * math.tau / _SPOKES) for wave in (np.cos, np.sin))
_SMALLEST_RIM = 2.4  # px
_GROWTH = 1.16  # from one scale to the next
_RIM_PER_STRIDE = 8  # px: for each so much of radius, one more pixel is skipped between tested centres
_MAX_DISCS = 20_000  # bounds the memory in a frame of noise

# The ring on the rim must be dark.
_BRIGHT_SPOKE = 0.78  # share of the middle's brightness, above which a sample is not dark
_MAX_BRIGHT_SPOKES = 3  # allows for a neighbouring dot
_MAX_RIM_BRIGHTNESS = 0.65  # share of the core's, on average

# The ring in the core must be like the middle.
_CORE = 0.42  # its radius, as a share of the rim's
_MIN_CORE_TINT = 0.4  # share of the middle's blueness or yellowness
_MIN_CORE_BRIGHTNESS, _MAX_CORE_BRIGHTNESS = 0.6, 1.3  # shares of the middle's
_MAX_OUTLIERS = 4  # samples that may fail those

# What counts as yellow though it lacks the class, under white light.
_MIN_YELLOW_GREEN = 1.5  # times the carpet's luma
_MIN_YELLOW_RED, _MAX_YELLOW_RED = 0.68, 1.35  # shares of the green
_MAX_YELLOW_BLUE = 0.55


@inlined
def _on_ring(bgr: Array, row: int, column: int, radius: float, spoke: int) -> tuple[int, int]:
    v, u = int(row + 0.5 + radius * _SIN[spoke]), int(column + 0.5 + radius * _COS[spoke])
    return min(max(v, 0), bgr.shape[0] - 1), min(max(u, 0), bgr.shape[1] - 1)


@inlined
def _blueness(bgr: Array, row: int, column: int) -> float:
    """Negative for yellow."""
    return float(bgr[row, column, _BLUE]) - 0.5 * (float(bgr[row, column, _GREEN]) + float(bgr[row, column, _RED]))


@inlined
def _contrast(bgr: Array, channel: int, row: int, column: int, rim: float) -> float:
    """The grey levels by which a disc is brighter than its rim. 0 where the rim is broken or the disc is patchy."""
    middle = float(bgr[row, column, channel])
    bright_spokes = 0
    rim_mean = 0.0
    for spoke in range(_SPOKES):
        v, u = _on_ring(bgr, row, column, rim, spoke)
        value = float(bgr[v, u, channel])
        rim_mean += value / _SPOKES
        bright_spokes += value > _BRIGHT_SPOKE * middle
        if bright_spokes > _MAX_BRIGHT_SPOKES:
            return 0.0
    tint = _blueness(bgr, row, column)
    outliers = 0
    core_mean = 0.0
    for spoke in range(_SPOKES):
        v, u = _on_ring(bgr, row, column, _CORE * rim, spoke)
        level = bgr[v, u, channel]
        core_mean += level / _SPOKES
        has_tint = _blueness(bgr, v, u) / tint > _MIN_CORE_TINT
        outliers += not (has_tint and _MIN_CORE_BRIGHTNESS * middle < level < _MAX_CORE_BRIGHTNESS * middle)
    if outliers > _MAX_OUTLIERS:
        return 0.0
    return core_mean - rim_mean if rim_mean < _MAX_RIM_BRIGHTNESS * core_mean else 0.0


@inlined
def _is_bright_yellow(bgr: Array, row: int, column: int, palette: Palette) -> bool:
    """Clipping, or an olive carpet's hue, can cost a yellow dot its class."""
    green = float(bgr[row, column, _GREEN])
    if green < _MIN_YELLOW_GREEN * palette.carpet_luma:
        return False
    red = float(bgr[row, column, _RED]) * palette.red_gain
    blue = bgr[row, column, _BLUE] * palette.blue_gain
    return bool(_MIN_YELLOW_RED * green < red < _MAX_YELLOW_RED * green and blue < _MAX_YELLOW_BLUE * green)


@compiled
def rimmed_discs(bgr: Array, labels: Array, palette: Palette, colour: int, channel: int, largest_rim: float) -> Array:
    """A row for each pixel of `colour` that is the middle of a disc, at the scale of most contrast in `channel`."""
    found = np.empty((_MAX_DISCS, 4))
    count = 0
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            has_class = labels[row, column] & colour != 0
            is_seed = has_class or (colour == YELLOW and _is_bright_yellow(bgr, row, column, palette))
            if is_seed and count < _MAX_DISCS:
                best_contrast = best_rim = 0.0
                rim = _SMALLEST_RIM
                while rim < largest_rim:
                    stride = 1 + int(rim / _RIM_PER_STRIDE)
                    if row % stride == 0 and column % stride == 0:
                        contrast = _contrast(bgr, channel, row, column, rim)
                        if contrast > best_contrast:
                            best_contrast, best_rim = contrast, rim
                    rim *= _GROWTH
                if best_contrast > 0:
                    found[count, DISC_U], found[count, DISC_V] = column, row
                    found[count, DISC_RIM] = best_rim
                    found[count, DISC_CONTRAST] = best_contrast
                    count += 1
    return found[:count]
