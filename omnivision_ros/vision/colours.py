"""The eight colour classes, and the YUV look-up table that holds them."""

import math
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from omnivision_ros.support.compiled import Array, in_place, inlined

GREEN, WHITE, BLACK, ORANGE, YELLOW, BLUE, CYAN, MAGENTA = (1 << bit for bit in range(8))
HIDDEN = 1 << 8  # no colour: marks a sample that shows the robot itself
BALL_COLOURS = ORANGE | YELLOW
VIVID = BALL_COLOURS | BLUE | CYAN | MAGENTA
DARK_OFFSET = 12.0  # added to brightness before dividing by it, so that noise in the dark is no colour
_CLIPPED = 200.0
UNDECIDED = 0xFF
TABLE_SHAPE = (128, 128, 64)  # U, V, Y: all shades of a colour share a cache line


class Colour(IntFlag):
    """`GREEN` is the carpet, whatever its hue. A pixel between orange and yellow is both."""

    GREEN = GREEN
    WHITE = WHITE
    BLACK = BLACK
    ORANGE = ORANGE
    YELLOW = YELLOW
    BLUE = BLUE
    CYAN = CYAN
    MAGENTA = MAGENTA


# Blue, green and red of each class in pictures, and in painted masks.
SHOWN = {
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
UNCLASSIFIED = 128


class Palette(NamedTuple):
    """What the classes are judged against. Hue and saturation are taken after the gains."""

    red_gain: float
    blue_gain: float
    carpet_luma: float
    carpet_hue: float  # degrees
    carpet_saturation: float
    grey_luma: float  # between black and white


NO_CARPET = Palette(1.0, 1.0, 90.0, 120.0, math.inf, 90.0)


@inlined
def balanced_rgb(luma: float, u: float, v: float, red_gain: float, blue_gain: float) -> tuple[float, float, float]:
    red, blue = luma + 1.402 * (v - 128), luma + 1.772 * (u - 128)
    green = luma - 0.344 * (u - 128) - 0.714 * (v - 128)
    return max(red, 0.0) * red_gain, max(green, 0.0), max(blue, 0.0) * blue_gain


@inlined
def hue_and_saturation(rgb: tuple[float, float, float]) -> tuple[float, float]:
    red, green, blue = rgb
    top = max(red, green, blue)
    spread = max(top - min(red, green, blue), 1e-6)
    if top == green:
        hue = 120 + 60 * (blue - red) / spread
    elif top == red:
        hue = 60 * (green - blue) / spread % 360
    else:
        hue = 240 + 60 * (red - green) / spread
    return hue, spread / (top + DARK_OFFSET)


@inlined
def _vivid_class(hue: float) -> int:
    if hue >= 345 or hue < 36:
        return ORANGE
    if hue < 44:
        return ORANGE | YELLOW
    if hue < 84:
        return YELLOW
    if hue < 165:
        return 0
    if hue < 205:
        return CYAN
    return BLUE if hue < 265 else MAGENTA


@in_place
def decide(luma: float, u: float, v: float, palette: Palette) -> int:
    """The classes of one colour."""
    if min(balanced_rgb(luma, u, v, 1.0, 1.0)) > _CLIPPED:
        return WHITE  # it has lost the light's tint, so the gains would give it the opposite one
    red, green, blue = balanced_rgb(luma, u, v, palette.red_gain, palette.blue_gain)
    hue, saturation = hue_and_saturation((red, green, blue))
    brightness, value = luma / palette.carpet_luma, max(red, green, blue) / palette.carpet_luma
    turn = (hue - palette.carpet_hue + 180) % 360 - 180
    vivid = _vivid_class(hue) if saturation > 0.35 and value > 0.45 else 0
    if vivid & BALL_COLOURS and abs(turn) < 35 and brightness < 1.7 - abs(turn) / 60:
        vivid = 0  # on an olive carpet, only brightness tells yellow
    elif vivid & ~BALL_COLOURS and (saturation < 0.4 or value < 0.6):
        vivid = 0  # only a ball's shaded side is worth the risk
    # Lamps and sun move the carpet's hue a long way, so it gives way only to a colour well off its own.
    has_carpet_hue = abs(turn) < (12 if vivid & BALL_COLOURS else 20 if vivid else 50)
    # Glare tints black things with the carpet's hue, so the darker a colour, the purer it must be.
    is_pure = saturation > min(max(1.1 - 1.2 * brightness, 0.4), 0.8) * palette.carpet_saturation
    if has_carpet_hue and is_pure and brightness > 0.22:
        return GREEN
    if vivid:
        return vivid
    if luma < 0.8 * palette.grey_luma:
        return BLACK if saturation < 0.4 or luma < 0.35 * palette.grey_luma else 0
    return WHITE if saturation < 0.3 and luma > 0.95 * palette.grey_luma else 0


@inlined
def table_index(luma: np.uint16, u: np.uint16, v: np.uint16) -> np.uint32:
    return np.uint32(np.uint32(u >> 1) << 13 | np.uint16(v >> 1 << 6 | luma >> 2))


@in_place
def decide_entry(table: Array, palette: Palette, index: int) -> int:
    """An entry is worked out when first asked for, so a change of light costs little."""
    if table[index] == UNDECIDED:
        table[index] = decide(4 * (index & 63) + 1.5, 2 * (index >> 13) + 1.0, 2 * (index >> 6 & 127) + 1.0, palette)
    return int(table[index])


class ColourTable:
    """The table, kept in step with the palette of the frames. Trained entries stay as they are."""

    def __init__(self) -> None:
        self.entries = np.full(math.prod(TABLE_SHAPE), UNDECIDED, np.uint8)
        self.palette = NO_CARPET
        self.trained: Array | None = None  # entries, which count from the next `adopt`

    def adopt(self, palette: Palette) -> None:
        self.palette = palette
        self.entries[:] = UNDECIDED if self.trained is None else self.trained

    def painted_carpet(self, yuv: Array) -> Array:
        """The samples (rows of Y, U, V) that were trained as carpet. All of them, if few were."""
        if self.trained is None:
            return yuv
        entries = self.trained.reshape(TABLE_SHAPE)[yuv[:, 1] >> 1, yuv[:, 2] >> 1, yuv[:, 0] >> 2]
        carpet = yuv[entries == GREEN]
        return carpet if len(carpet) > len(yuv) / 10 else yuv

    def follow(self, seen: Palette) -> None:
        """Adopt a palette if it has drifted far enough from the present one to matter."""
        now = self.palette
        ratios = (seen.red_gain / now.red_gain, seen.blue_gain / now.blue_gain, seen.carpet_luma / now.carpet_luma)
        if (
            max(abs(ratio - 1) for ratio in ratios) > 0.06
            or abs(seen.grey_luma / now.grey_luma - 1) > 0.15
            or abs(seen.carpet_hue - now.carpet_hue) > 5
            or abs(seen.carpet_saturation - now.carpet_saturation) > 0.1 * seen.carpet_saturation
        ):
            self.adopt(seen)
