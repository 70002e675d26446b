"""Finding the patches of one colour class in a frame from above."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.overhead.centre_dots import DISC_CONTRAST, DISC_U, DISC_V, rimmed_discs
from omnivision_ros.overhead.dot_outline import Dot, outline
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.colours import BALL_COLOURS, Colour, ColourTable
from omnivision_ros.vision.label_image import label_pixels
from omnivision_ros.vision.palette import learn_palette

_PROBES = 30_000  # enough to meet lines that cover a hundredth of the image
_MAX_PATCHES = 80  # of one colour, which bounds the time that a frame of noise takes
_CARPET_PROBE_STRIDE = 10  # fewer of those suffice for the carpet's colour
_MIN_AREA = 4  # px of a patch's bounding box
_MAX_ASPECT = 4  # of that box; a longer one is a line's coloured fringe
_PATCH_MARGIN = 4  # px of background round that box, beyond half its own size
_MIN_CHROMA = 0.22  # share of the brightest channel, at a patch's most colourful pixel
# In radii of a centre dot's rim.
_SUPPRESSED_WITHIN = 1.5  # weaker discs this near are the same dot
_SEEDS_WITHIN, _DOT_WITHIN = 0.45, 1.05  # what surely belongs to the dot, and what may
_DISC_MARGIN = 3  # px of background round the rim
_ANGLES = np.linspace(0, math.tau, 24, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# Weights of blue, green and red that make a colour stand out from anything grey.
_CHROMA = {
    Colour.ORANGE: (0.0, -1.0, 1.0),
    Colour.YELLOW: (-1.0, 0.5, 0.5),
    Colour.BLUE: (1.0, -0.5, -0.5),
    Colour.CYAN: (0.8, 0.2, -1.0),
    Colour.MAGENTA: (0.3, -1.0, 0.7),
}
# Brightness is sharper than colour, and is enough against black. Some colour keeps white neighbours apart.
_BRIGHTNESS = {Colour.BLUE: (1.0, 0.0, -0.5), Colour.YELLOW: (-0.3, 0.6, 0.4)}


def white_balanced(bgr: Array, colours: ColourTable) -> Array:
    return np.asarray(bgr * np.array([colours.palette.blue_gain, 1, colours.palette.red_gain], np.float32))


class LabelledImage:
    """A frame with each pixel's colour class. `colours` learns the carpet and the light from it."""

    def __init__(self, frame: Frame, colours: ColourTable) -> None:
        spots = np.random.default_rng(0).integers(0, frame.width * frame.height, _PROBES)
        rows, columns = np.divmod(np.sort(spots), frame.width)
        yuv = read_pixels(frame.data, frame.layout, np.column_stack([columns, rows]).astype(np.uint16))
        palette = learn_palette(colours.painted_carpet(yuv[::_CARPET_PROBE_STRIDE].copy()), yuv)
        if math.isfinite(palette.carpet_saturation):
            colours.follow(palette)
        self._colours = colours
        self.carpet_luma = colours.palette.carpet_luma
        self._bgr = frame.bgr()
        self._labels = label_pixels(frame, colours, np.ones((frame.height, frame.width), bool))

    def sample(self, pixels: Array) -> Array:
        """Blue, green and red (rows, columns, 3) under white light, at pixels (rows, columns, 2)."""
        u, v = np.moveaxis(pixels, -1, 0).astype(np.float32, order="C")
        return white_balanced(
            cv2.remap(self._bgr, u, v, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), self._colours
        )

    def share_round(self, dot: Dot, radii: float, colours: int) -> float:
        """The share that has one of `colours`, of the visible part of a circle `radii` times a dot's size."""
        u, v = np.rint(radii * dot.radius * _CIRCLE + dot.pixel).astype(int).T
        inside = (u >= 0) & (v >= 0) & (u < self._labels.shape[1]) & (v < self._labels.shape[0])
        return float(np.count_nonzero(self._labels[v[inside], u[inside]] & colours) / max(inside.sum(), 1))

    def centre_dots(self, colour: Colour, largest_rim: float) -> Iterator[Dot]:
        """Blue or yellow discs with a dark rim, after non-maximum suppression."""
        weights = np.array(_BRIGHTNESS[colour], np.float32)
        discs = rimmed_discs(
            self._bgr, self._labels, self._colours.palette, colour.value, int(weights.argmax()), largest_rim
        )
        for _ in range(_MAX_PATCHES):
            if not len(discs):
                return
            u, v, rim, _ = discs[discs[:, DISC_CONTRAST].argmax()].tolist()
            discs = discs[np.hypot(discs[:, DISC_U] - u, discs[:, DISC_V] - v) > _SUPPRESSED_WITHIN * rim]
            patch, left, top = self._window(int(u), int(v), 1, 1, int(rim) + _DISC_MARGIN)
            rows, columns = np.indices(patch.shape[:2])
            distances = np.hypot(columns + left - u, rows + top - v) / rim
            if dot := outline(patch @ weights, distances < _SEEDS_WITHIN, distances < _DOT_WITHIN):
                yield dot._replace(u=left + dot.u, v=top + dot.v)

    def patches(self, colour: Colour, widest: float) -> Iterator[Dot]:
        """Compact patches of a colour, on any background, at most `widest` px across."""
        # A small orange thing mixes with the carpet into yellow. Its redness still sets it apart.
        classes = BALL_COLOURS if colour == Colour.ORANGE else colour.value
        contours, _ = cv2.findContours(self._labels & np.uint8(classes), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        boxes = np.array([cv2.boundingRect(contour) for contour in contours]).reshape(-1, 4)
        _, sizes = np.hsplit(boxes, 2)
        short, long = sizes.min(axis=1), sizes.max(axis=1)
        is_compact = (short * long >= _MIN_AREA) & (long <= widest) & (long <= _MAX_ASPECT * short)
        largest_first = boxes[is_compact][np.argsort(-short[is_compact], kind="stable")]
        for x, y, width, height in largest_first[:_MAX_PATCHES].tolist():
            patch, left, top = self._window(x, y, width, height, _PATCH_MARGIN + max(width, height) // 2)
            has_class = np.zeros(patch.shape[:2], bool)
            has_class[y - top :, x - left :][:height, :width] = self._labels[y : y + height, x : x + width] & classes
            chroma = patch @ np.array(_CHROMA[colour], np.float32)
            peak = np.unravel_index(np.where(has_class, chroma, -np.inf).argmax(), has_class.shape)
            if chroma[peak] < _MIN_CHROMA * patch[peak].max():
                continue
            if dot := outline(chroma, has_class & (chroma >= 0.5 * chroma[peak])):
                yield dot._replace(u=left + dot.u, v=top + dot.v)

    def _window(self, x: int, y: int, width: int, height: int, margin: int) -> tuple[Array, int, int]:
        """A box and its margin under white light, and that window's left and top."""
        left, top = max(x - margin, 0), max(y - margin, 0)
        return white_balanced(self._bgr[top : y + height + margin, left : x + width + margin], self._colours), left, top
