"""Learning the carpet's colour and the light's from the floor near the robot."""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import DARK_OFFSET, NO_CARPET, Palette, balanced_rgb, hue_and_saturation

_BINS = 32
_REACH = 0.64  # of the chroma that the bins cover
_LEAST_CARPET_SHARE = 0.12
_LEAST_SATURATION = 0.06
_BRIGHTEST_CARPET = 2.8  # in a patch of sun, over the carpet's usual brightness


@inlined
def _chroma(sample: Array) -> tuple[float, float]:
    """U and V over brightness, which shade leaves alone."""
    scale = 1 / (sample[0] + DARK_OFFSET)
    return (sample[1] - 128.0) * scale, (sample[2] - 128.0) * scale


@inlined
def _carpet_odds(u: float, v: float) -> float:
    """How likely a chroma is to be a carpet's: olive to teal, rather than grey or any other hue."""
    hue, saturation = hue_and_saturation(_rgb(100.0, u, v, 1.0, 1.0))
    by_hue = min(max((222 - hue) / 22, 0.08), 1.0) if hue > 62 else 0.08  # daylight turns teal almost blue
    return min(max(saturation / 0.2, 0.1), 1.0) ** 2 * by_hue


@compiled
def _commonest_chroma(probes: Array) -> tuple[float, float]:
    counts = np.zeros((_BINS + 2, _BINS + 2))
    width = 2 * _REACH / _BINS
    for i in range(len(probes)):
        u, v = _chroma(probes[i])
        if abs(u) < _REACH and abs(v) < _REACH:
            row, column = int((u + _REACH) / width), int((v + _REACH) / width)
            for near_row in range(row, row + 3):
                for near_column in range(column, column + 3):
                    counts[near_row, near_column] += 1
    centres = (np.arange(_BINS + 2) - 0.5) * width - _REACH
    for row in range(_BINS + 2):
        for column in range(_BINS + 2):
            if counts[row, column]:
                counts[row, column] *= _carpet_odds(centres[row], centres[column])
    best_row, best_column = divmod(counts.argmax(), _BINS + 2)
    return centres[best_row], centres[best_column]


@in_place
def _mean_near(probes: Array, centre_u: float, centre_v: float) -> tuple[float, float, float, int]:
    reach = max(0.05, 0.4 * math.hypot(centre_u, centre_v))
    luma = total_u = total_v = 0.0
    count = 0
    for i in range(len(probes)):
        u, v = _chroma(probes[i])
        if (u - centre_u) ** 2 + (v - centre_v) ** 2 < reach**2:
            luma, total_u, total_v, count = luma + probes[i, 0], total_u + u, total_v + v, count + 1
    return luma / max(count, 1), total_u / max(count, 1), total_v / max(count, 1), count


@in_place
def _white(probes: Array, carpet_luma: float, carpet_u: float, carpet_v: float) -> tuple[float, float, float]:
    """The brightness and chroma of lines and walls. With few of them in sight, the light counts as neutral."""
    white_luma = white_u = white_v = 0.0
    apart = 0.3 * (carpet_u**2 + carpet_v**2)
    sunlit = _BRIGHTEST_CARPET * carpet_luma
    for reach in (0.34, 0.16, 0.1):
        total, luma, total_u, total_v = 0.5, carpet_luma, 0.0, 0.0
        for i in range(len(probes)):
            excess = min(probes[i, 0] / carpet_luma - 1.25, 1.5)
            if excess > 0:
                u, v = _chroma(probes[i])
                # Under a cast of the carpet's own hue, only its brightness tells white from sunlit carpet.
                is_carpet = (u - carpet_u) ** 2 + (v - carpet_v) ** 2 <= apart and probes[i, 0] < sunlit
                if (u - white_u) ** 2 + (v - white_v) ** 2 < reach**2 and not is_carpet:
                    weight = excess**2 * (0.1 if probes[i, 0] > 245 else 1.0)  # a clipped pixel has lost its tint
                    total, luma = total + weight, luma + weight * probes[i, 0]
                    total_u, total_v = total_u + weight * u, total_v + weight * v
        white_luma, white_u, white_v = luma / total, total_u / total, total_v / total
    return white_luma, white_u, white_v


@inlined
def _rgb(luma: float, u: float, v: float, red_gain: float, blue_gain: float) -> tuple[float, float, float]:
    scale = luma + DARK_OFFSET
    return balanced_rgb(luma, 128 + u * scale, 128 + v * scale, red_gain, blue_gain)


@compiled
def learn_palette(near: Array, wide: Array) -> Palette:
    """From YUV samples of the near floor, which is mostly carpet, and of the whole field. Else `NO_CARPET`."""
    u, v = _commonest_chroma(near)
    luma, count = 0.0, 0
    for _ in range(3):
        luma, u, v, count = _mean_near(near, u, v)
    if count <= _LEAST_CARPET_SHARE * len(near) or luma < 8:
        return NO_CARPET
    white_luma, white_u, white_v = _white(wide, luma, u, v)
    red, green, blue = _rgb(white_luma, white_u, white_v, 1.0, 1.0)
    red_gain, blue_gain = green / red, green / blue
    hue, saturation = hue_and_saturation(_rgb(luma, u, v, red_gain, blue_gain))
    if saturation < _LEAST_SATURATION:
        return NO_CARPET
    return Palette(red_gain, blue_gain, luma, hue, saturation, max(luma, 0.36 * white_luma))
