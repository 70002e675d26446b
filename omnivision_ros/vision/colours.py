"""The eight colour classes, the HSV rules that assign them, and the YUV look-up table that caches the result.

The rules are relative to a `Palette`, which is learned from the frames, so they follow the carpet and the light.
Hues are in degrees. Brightness is luma over the carpet's luma, and value is the largest of R, G and B over it.
"""

import math
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from omnivision_ros.imaging.pixels import NEUTRAL_CHROMA
from omnivision_ros.support.compiled import Array, in_place, inlined

GREEN, WHITE, BLACK, ORANGE, YELLOW, BLUE, CYAN, MAGENTA = (1 << bit for bit in range(8))
HIDDEN = 1 << 8  # not a colour: it marks a masked sample
BALL_COLOURS = ORANGE | YELLOW
VIVID = BALL_COLOURS | BLUE | CYAN | MAGENTA
DARK_OFFSET = 12.0  # levels added to a luma before dividing by it, so that noise in the dark does not count as colour
UNDECIDED = 0xFF  # a table entry that has not been computed yet
TABLE_SHAPE = (128, 128, 64)  # U, V, Y: all shades of a colour share a cache line

# BT.601: how much R, G and B change with the chroma.
RED_PER_CR = 1.402
BLUE_PER_CB = 1.772
GREEN_PER_CB, GREEN_PER_CR = 0.344, 0.714  # both lower it

# The hue at which each vivid class starts. Green hues get no vivid class.
_ORANGE_HUE = 345
_ORANGE_AND_YELLOW_HUE = 36
_YELLOW_HUE = 44
_GREEN_HUE = 84
_CYAN_HUE = 165
_BLUE_HUE = 205
_MAGENTA_HUE = 265

_OVEREXPOSED = 200.0  # levels; a pixel with R, G and B above this has lost the light's tint
# The limits for orange and yellow are lower than for other vivid colours, so that a ball keeps its shaded side.
_MIN_BALL_SATURATION, _MIN_BALL_VALUE = 0.35, 0.45
_MIN_VIVID_SATURATION, _MIN_VIVID_VALUE = 0.4, 0.6
# Near the hue of an olive carpet, only its brightness sets a yellow ball apart.
_OLIVE_HUE_RANGE = 35  # degrees from the carpet's hue, within which that applies
_MIN_YELLOW_BRIGHTNESS = 1.7  # at the carpet's own hue
_DEGREES_PER_BRIGHTNESS = 60  # of hue away from the carpet's, for which that limit falls by 1
# Lamps and sun shift the carpet's hue a long way. Less shift is allowed where a vivid class competes for the colour.
_CARPET_HUE_RANGE = 50
_CARPET_HUE_RANGE_IF_VIVID = 20
_CARPET_HUE_RANGE_IF_BALL = 12
# Glare tints black things with the carpet's hue, so the darker a colour is, the more saturated it must be to be carpet.
# Purity is saturation over the carpet's. The purity required falls linearly with brightness, between two limits.
_PURITY_AT_BLACK, _PURITY_PER_BRIGHTNESS = 1.1, 1.2
_PURITY_IF_BRIGHT, _PURITY_IF_DARK = 0.4, 0.8
_MIN_CARPET_BRIGHTNESS = 0.22  # below this, hue is mostly noise
# Lumas over `Palette.grey_luma`. The gap between black and white is left without a class.
_MAX_BLACK_LUMA = 0.8
_ALWAYS_BLACK_LUMA = 0.35  # so dark that saturation is ignored
_MIN_WHITE_LUMA = 0.95
_MAX_BLACK_SATURATION = 0.4
_MAX_WHITE_SATURATION = 0.3

# A new palette empties the table, so it is adopted only after a drift of this size.
_MAX_GAIN_DRIFT = 0.06  # relative, of the white balance or the carpet's luma
_MAX_GREY_DRIFT = 0.15  # relative
_MAX_HUE_DRIFT = 5  # degrees
_MAX_SATURATION_DRIFT = 0.1  # relative
_MIN_TRAINED_CARPET_SHARE = 0.1  # of the floor's samples; with less, the training does not describe this carpet


class Colour(IntFlag):
    """`GREEN` is the carpet, whatever its hue. A pixel between orange and yellow has both classes."""

    GREEN = GREEN
    WHITE = WHITE
    BLACK = BLACK
    ORANGE = ORANGE
    YELLOW = YELLOW
    BLUE = BLUE
    CYAN = CYAN
    MAGENTA = MAGENTA


# How each class is drawn in pictures and painted in masks.
CLASS_BGR = {
    Colour.GREEN: (0, 130, 0),
    Colour.WHITE: (255, 255, 255),
    Colour.BLACK: (0, 0, 0),
    Colour.ORANGE: (0, 128, 255),
    Colour.ORANGE | Colour.YELLOW: (0, 190, 255),
    Colour.YELLOW: (0, 255, 255),
    Colour.BLUE: (255, 0, 0),
    Colour.CYAN: (255, 255, 0),
    Colour.MAGENTA: (255, 0, 255),
}
UNCLASSIFIED_GREY = 128


class Palette(NamedTuple):
    """The white balance and the carpet's colour. Its hue and saturation are measured after the white balance."""

    red_gain: float
    blue_gain: float
    carpet_luma: float
    carpet_hue: float  # degrees
    carpet_saturation: float
    grey_luma: float  # separates black from white


NO_CARPET = Palette(1.0, 1.0, 90.0, 120.0, math.inf, 90.0)  # no colour is saturated enough to be carpet


@inlined
def balanced_rgb(luma: float, cb: float, cr: float, red_gain: float, blue_gain: float) -> tuple[float, float, float]:
    red = luma + RED_PER_CR * (cr - NEUTRAL_CHROMA)
    green = luma - GREEN_PER_CB * (cb - NEUTRAL_CHROMA) - GREEN_PER_CR * (cr - NEUTRAL_CHROMA)
    blue = luma + BLUE_PER_CB * (cb - NEUTRAL_CHROMA)
    return max(red, 0.0) * red_gain, max(green, 0.0), max(blue, 0.0) * blue_gain


@inlined
def hue_and_saturation(rgb: tuple[float, float, float]) -> tuple[float, float]:
    """As in HSV, except that `DARK_OFFSET` lowers the saturation of dark colours."""
    red, green, blue = rgb
    largest = max(red, green, blue)
    spread = max(largest - min(red, green, blue), 1e-6)
    if largest == green:
        hue = 120 + 60 * (blue - red) / spread
    elif largest == red:
        hue = 60 * (green - blue) / spread % 360
    else:
        hue = 240 + 60 * (red - green) / spread
    return hue, spread / (largest + DARK_OFFSET)


@inlined
def _class_of_hue(hue: float) -> int:
    if hue >= _ORANGE_HUE or hue < _ORANGE_AND_YELLOW_HUE:
        return ORANGE
    if hue < _YELLOW_HUE:
        return ORANGE | YELLOW
    if hue < _GREEN_HUE:
        return YELLOW
    if hue < _CYAN_HUE:
        return 0
    if hue < _BLUE_HUE:
        return CYAN
    return BLUE if hue < _MAGENTA_HUE else MAGENTA


@inlined
def _vivid_class(hue: float, saturation: float, value: float, brightness: float, hue_offset: float) -> int:
    """The vivid class of a colour, or 0. `hue_offset` is its distance from the carpet's hue."""
    vivid = _class_of_hue(hue)
    if not vivid & BALL_COLOURS:
        return vivid if saturation >= _MIN_VIVID_SATURATION and value >= _MIN_VIVID_VALUE else 0
    if hue_offset < _OLIVE_HUE_RANGE and brightness < _MIN_YELLOW_BRIGHTNESS - hue_offset / _DEGREES_PER_BRIGHTNESS:
        return 0
    return vivid if saturation > _MIN_BALL_SATURATION and value > _MIN_BALL_VALUE else 0


@inlined
def _carpet_hue_range(vivid: int) -> int:
    if vivid & BALL_COLOURS:
        return _CARPET_HUE_RANGE_IF_BALL
    return _CARPET_HUE_RANGE_IF_VIVID if vivid else _CARPET_HUE_RANGE


@in_place
def classify_colour(luma: float, cb: float, cr: float, palette: Palette) -> int:
    """The `Colour` flags of one colour, or 0."""
    if min(balanced_rgb(luma, cb, cr, 1.0, 1.0)) > _OVEREXPOSED:
        return WHITE  # the white balance would give it the opposite of the light's tint
    red, green, blue = balanced_rgb(luma, cb, cr, palette.red_gain, palette.blue_gain)
    hue, saturation = hue_and_saturation((red, green, blue))
    brightness = luma / palette.carpet_luma
    value = max(red, green, blue) / palette.carpet_luma
    hue_offset = abs((hue - palette.carpet_hue + 180) % 360 - 180)
    vivid = _vivid_class(hue, saturation, value, brightness, hue_offset)
    min_purity = min(max(_PURITY_AT_BLACK - _PURITY_PER_BRIGHTNESS * brightness, _PURITY_IF_BRIGHT), _PURITY_IF_DARK)
    is_pure = saturation > min_purity * palette.carpet_saturation
    if hue_offset < _carpet_hue_range(vivid) and is_pure and brightness > _MIN_CARPET_BRIGHTNESS:
        return GREEN
    if vivid:
        return vivid
    if luma < _MAX_BLACK_LUMA * palette.grey_luma:
        return BLACK if saturation < _MAX_BLACK_SATURATION or luma < _ALWAYS_BLACK_LUMA * palette.grey_luma else 0
    return WHITE if saturation < _MAX_WHITE_SATURATION and luma > _MIN_WHITE_LUMA * palette.grey_luma else 0


@inlined
def table_index(luma: np.uint16, cb: np.uint16, cr: np.uint16) -> np.uint32:
    """The flat index into `TABLE_SHAPE`: seven bits of U, seven of V and six of Y."""
    return np.uint32(np.uint32(cb >> 1) << 13 | np.uint16(cr >> 1 << 6 | luma >> 2))


@in_place
def classify_entry(table: Array, palette: Palette, index: int) -> int:
    """Entries are computed on first use, from the middle of their bin, so a change of palette costs little."""
    if table[index] == UNDECIDED:
        luma = 4 * (index & 63) + 1.5
        cb = 2 * (index >> 13) + 1.0
        cr = 2 * (index >> 6 & 127) + 1.0
        table[index] = classify_colour(luma, cb, cr, palette)
    return int(table[index])


class ColourTable:
    """The look-up table and the palette that it is computed from. Trained entries override the automatic ones."""

    def __init__(self) -> None:
        self.entries = np.full(math.prod(TABLE_SHAPE), UNDECIDED, np.uint8)
        self.palette = NO_CARPET
        self.trained: Array | None = None  # like `entries`; a change takes effect at the next `adopt`

    def adopt(self, palette: Palette) -> None:
        self.palette = palette
        self.entries[:] = UNDECIDED if self.trained is None else self.trained

    def painted_carpet(self, yuv: Array) -> Array:
        """Those of the samples (n, 3) that were trained as carpet, or all of them if few were."""
        if self.trained is None:
            return yuv
        luma, cb, cr = yuv.T
        carpet = yuv[self.trained.reshape(TABLE_SHAPE)[cb >> 1, cr >> 1, luma >> 2] == GREEN]
        return carpet if len(carpet) / max(len(yuv), 1) > _MIN_TRAINED_CARPET_SHARE else yuv

    def follow(self, measured: Palette) -> None:
        """Adopt a palette if it has drifted far enough from the present one to matter."""
        present = self.palette
        gains = (
            measured.red_gain / present.red_gain,
            measured.blue_gain / present.blue_gain,
            measured.carpet_luma / present.carpet_luma,
        )
        saturation_drift = abs(measured.carpet_saturation - present.carpet_saturation)
        if (
            max(abs(gain - 1) for gain in gains) > _MAX_GAIN_DRIFT
            or abs(measured.grey_luma / present.grey_luma - 1) > _MAX_GREY_DRIFT
            or abs(measured.carpet_hue - present.carpet_hue) > _MAX_HUE_DRIFT
            or saturation_drift > _MAX_SATURATION_DRIFT * measured.carpet_saturation
        ):
            self.adopt(measured)
