"""Learning the carpet's colour and the white balance from samples of the floor.

The carpet is the mode of a chromaticity histogram, refined by mean shift. The white balance is a white-patch estimate
from the lines and walls. Chromaticity here is U and V, less their neutral level, over luma: shade does not change it.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.imaging.pixels import NEUTRAL_CHROMA
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import DARK_OFFSET, NO_CARPET, Palette, balanced_rgb, hue_and_saturation

_BINS = 32  # along each axis of the histogram
_MAX_CHROMATICITY = 0.64  # that the bins cover, on each side of neutral

# The prior that weights the histogram prefers hues from olive to teal, and any colour to grey.
_PRIOR_LUMA = 100.0  # at which a chromaticity's hue and saturation are taken
_MIN_CARPET_HUE = 62  # degrees
_MAX_CARPET_HUE, _HUE_RAMP = 222, 22  # degrees; it fades out gradually, because daylight turns teal almost blue
_OTHER_HUE_PRIOR = 0.08
_FULL_SATURATION = 0.2  # from which on saturation adds nothing
_MIN_SATURATION_FACTOR = 0.1

_MEAN_SHIFT_STEPS = 3
_MIN_WINDOW = 0.05  # radius in chromaticity
_RELATIVE_WINDOW = 0.4  # radius over the carpet's distance from neutral
# With less than any of these, the lens is covered or the floor is not a carpet.
_MIN_CARPET_SHARE = 0.12  # of the near samples
_MIN_CARPET_LUMA = 8
_MIN_CARPET_SATURATION = 0.06

_WHITE_WINDOWS = (0.34, 0.16, 0.1)  # radii in chromaticity, which narrow as the estimate of white improves
_NEUTRAL_PRIOR_WEIGHT = 0.5  # so that with little white in view the light counts as neutral
_MIN_WHITE_BRIGHTNESS = 1.25  # over the carpet's luma; a sample's weight is the square of its excess over this
_MAX_WHITE_EXCESS = 1.5  # so that lamps do not outweigh the lines
_CARPET_WINDOW_SQUARED = 0.3  # over the carpet's squared distance from neutral
_MAX_CARPET_BRIGHTNESS = 2.8  # in a patch of sun, over the carpet's usual luma
_CLIPPED_LUMA, _CLIPPED_WEIGHT = 245, 0.1  # a clipped pixel has lost its tint, so it counts for little
_GREY_OVER_WHITE = 0.36  # the luma that separates black from white, over that of white


class _Shade(NamedTuple):
    """A colour as its luma and chromaticity."""

    luma: float
    cb: float
    cr: float


@inlined
def _chromaticity(yuv: Array) -> tuple[float, float]:
    scale = 1 / (yuv[0] + DARK_OFFSET)
    return (float(yuv[1]) - NEUTRAL_CHROMA) * scale, (float(yuv[2]) - NEUTRAL_CHROMA) * scale


@inlined
def _rgb(colour: _Shade, red_gain: float, blue_gain: float) -> tuple[float, float, float]:
    scale = colour.luma + DARK_OFFSET
    cb, cr = NEUTRAL_CHROMA + colour.cb * scale, NEUTRAL_CHROMA + colour.cr * scale
    return balanced_rgb(colour.luma, cb, cr, red_gain, blue_gain)


@inlined
def _carpet_prior(cb: float, cr: float) -> float:
    """How plausible a chromaticity is for a carpet, from almost 0 to 1."""
    hue, saturation = hue_and_saturation(_rgb(_Shade(_PRIOR_LUMA, cb, cr), 1.0, 1.0))
    by_hue = _OTHER_HUE_PRIOR
    if hue > _MIN_CARPET_HUE:
        by_hue = min(max((_MAX_CARPET_HUE - hue) / _HUE_RAMP, _OTHER_HUE_PRIOR), 1.0)
    return min(max(saturation / _FULL_SATURATION, _MIN_SATURATION_FACTOR), 1.0) ** 2 * by_hue


@compiled
def _histogram_mode(samples: Array) -> tuple[float, float]:
    """The chromaticity at the peak of the histogram, after a 3x3 box filter and weighting by the prior."""
    size = _BINS + 2  # with a border for the filter
    counts = np.zeros((size, size))
    bin_width = 2 * _MAX_CHROMATICITY / _BINS
    for i in range(len(samples)):
        cb, cr = _chromaticity(samples[i])
        if abs(cb) < _MAX_CHROMATICITY and abs(cr) < _MAX_CHROMATICITY:
            row, column = int((cb + _MAX_CHROMATICITY) / bin_width), int((cr + _MAX_CHROMATICITY) / bin_width)
            for near_row in range(row, row + 3):
                for near_column in range(column, column + 3):
                    counts[near_row, near_column] += 1
    centres = (np.arange(size) - 0.5) * bin_width - _MAX_CHROMATICITY
    for row in range(size):
        for column in range(size):
            if counts[row, column]:
                counts[row, column] *= _carpet_prior(centres[row], centres[column])
    best_row, best_column = divmod(counts.argmax(), size)
    return centres[best_row], centres[best_column]


@in_place
def _mean_shift_step(samples: Array, centre: _Shade) -> tuple[_Shade, int]:
    """The mean and the number of the samples whose chromaticity is near that of `centre`."""
    window = max(_MIN_WINDOW, _RELATIVE_WINDOW * math.hypot(centre.cb, centre.cr))
    sum_luma = sum_cb = sum_cr = 0.0
    count = 0
    for i in range(len(samples)):
        cb, cr = _chromaticity(samples[i])
        if (cb - centre.cb) ** 2 + (cr - centre.cr) ** 2 < window**2:
            sum_luma += samples[i, 0]
            sum_cb += cb
            sum_cr += cr
            count += 1
    divisor = max(count, 1)
    return _Shade(sum_luma / divisor, sum_cb / divisor, sum_cr / divisor), count


@in_place
def _estimate_white(samples: Array, carpet: _Shade) -> _Shade:
    """The colour of lines and walls: a weighted mean shift over the bright samples, starting from neutral."""
    white = _Shade(0.0, 0.0, 0.0)
    carpet_window_squared = _CARPET_WINDOW_SQUARED * (carpet.cb**2 + carpet.cr**2)
    max_carpet_luma = _MAX_CARPET_BRIGHTNESS * carpet.luma
    for window in _WHITE_WINDOWS:
        total = _NEUTRAL_PRIOR_WEIGHT
        sum_luma = carpet.luma  # with the prior's weight of a half, white is twice as bright as the carpet
        sum_cb = sum_cr = 0.0
        for i in range(len(samples)):
            luma = samples[i, 0]
            excess = min(luma / carpet.luma - _MIN_WHITE_BRIGHTNESS, _MAX_WHITE_EXCESS)
            if excess > 0:
                cb, cr = _chromaticity(samples[i])
                # Under light of the carpet's own hue, only brightness tells white from sunlit carpet.
                has_carpet_hue = (cb - carpet.cb) ** 2 + (cr - carpet.cr) ** 2 <= carpet_window_squared
                is_carpet = has_carpet_hue and luma < max_carpet_luma
                if (cb - white.cb) ** 2 + (cr - white.cr) ** 2 < window**2 and not is_carpet:
                    weight = excess**2 * (_CLIPPED_WEIGHT if luma > _CLIPPED_LUMA else 1.0)
                    total += weight
                    sum_luma += weight * luma
                    sum_cb += weight * cb
                    sum_cr += weight * cr
        white = _Shade(sum_luma / total, sum_cb / total, sum_cr / total)
    return white


@compiled
def learn_palette(near: Array, wide: Array) -> Palette:
    """The palette, or `NO_CARPET`. Both arguments are YUV samples (n, 3): of the near floor, and of the whole field."""
    cb, cr = _histogram_mode(near)
    carpet = _Shade(0.0, cb, cr)
    count = 0
    for _ in range(_MEAN_SHIFT_STEPS):
        carpet, count = _mean_shift_step(near, carpet)
    if count <= _MIN_CARPET_SHARE * len(near) or carpet.luma < _MIN_CARPET_LUMA:
        return NO_CARPET
    white = _estimate_white(wide, carpet)
    red, green, blue = _rgb(white, 1.0, 1.0)
    red_gain, blue_gain = green / red, green / blue
    hue, saturation = hue_and_saturation(_rgb(carpet, red_gain, blue_gain))
    if saturation < _MIN_CARPET_SATURATION:
        return NO_CARPET
    grey_luma = max(carpet.luma, _GREY_OVER_WHITE * white.luma)
    return Palette(red_gain, blue_gain, carpet.luma, hue, saturation, grey_luma)
