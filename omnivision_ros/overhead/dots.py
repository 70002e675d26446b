"""Finding the patches of one colour class in a frame from above."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.overhead.centres import rimmed_discs
from omnivision_ros.overhead.dot_outline import Dot, outline
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.colours import BALL_COLOURS, Colour, ColourTable
from omnivision_ros.vision.label_image import label_pixels
from omnivision_ros.vision.palette import learn_palette

_PROBES = 30_000  # enough to meet lines that cover a hundredth of the image
_MOST_PATCHES = 80  # of one colour, which bounds the time that a frame of noise takes
_FEWEST_PIXELS = 4
_LEAST_PURITY = 0.22
_TURN = np.linspace(0, math.tau, 24, endpoint=False)
CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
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


def balanced(bgr: Array, colours: ColourTable) -> Array:
    return np.asarray(bgr * np.array([colours.palette.blue_gain, 1, colours.palette.red_gain], np.float32))


class LabelledImage:
    """A frame with each pixel's colour class. `colours` learns the carpet and the light from it."""

    def __init__(self, frame: Frame, colours: ColourTable) -> None:
        spots = np.random.default_rng(0).integers(0, frame.width * frame.height, _PROBES)
        rows, columns = np.divmod(np.sort(spots), frame.width)
        yuv = read_pixels(frame.data, frame.layout, np.column_stack([columns, rows]).astype(np.uint16))
        palette = learn_palette(colours.painted_carpet(yuv[::10].copy()), yuv)
        if math.isfinite(palette.carpet_saturation):
            colours.follow(palette)
        self._colours, self.carpet_luma = colours, colours.palette.carpet_luma
        self._bgr = frame.bgr()
        self._labels = label_pixels(frame, colours, np.ones((frame.height, frame.width), bool))

    def sample(self, pixels: Array) -> Array:
        """Blue, green and red (rows, columns, 3) under white light, at pixels (rows, columns, 2)."""
        u, v = np.moveaxis(pixels, -1, 0).astype(np.float32, order="C")
        return balanced(cv2.remap(self._bgr, u, v, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), self._colours)

    def share_round(self, dot: Dot, radii: float, colours: int) -> float:
        """The share of a circle round a dot that has one of `colours`, of as much as the image shows."""
        u, v = np.rint(radii * dot.radius * CIRCLE + dot[:2]).astype(int).T
        inside = (u >= 0) & (v >= 0) & (u < self._labels.shape[1]) & (v < self._labels.shape[0])
        return float(np.count_nonzero(self._labels[v[inside], u[inside]] & colours) / max(inside.sum(), 1))

    def centre_dots(self, colour: Colour, largest_rim: float) -> Iterator[Dot]:
        """Blue or yellow discs with a dark rim."""
        weights = np.array(_BRIGHTNESS[colour], np.float32)
        discs = rimmed_discs(
            self._bgr, self._labels, self._colours.palette, colour.value, int(weights.argmax()), largest_rim
        )
        for _ in range(_MOST_PATCHES):
            if not len(discs):
                return
            u, v, rim, _ = discs[discs[:, 3].argmax()].tolist()
            discs = discs[np.hypot(discs[:, 0] - u, discs[:, 1] - v) > 1.5 * rim]
            patch, left, top = self._window(int(u), int(v), 1, 1, int(rim) + 3)
            rows, columns = np.indices(patch.shape[:2])
            gaps = np.hypot(columns + left - u, rows + top - v) / rim
            if dot := outline(patch @ weights, gaps < 0.45, gaps < 1.05):
                yield dot._replace(u=left + dot.u, v=top + dot.v)

    def patches(self, colour: Colour, widest: float) -> Iterator[Dot]:
        """Compact patches of a colour, on any ground, at most `widest` px across."""
        # A small orange thing mixes with the carpet into yellow. Its redness still sets it apart.
        classes = BALL_COLOURS if colour == Colour.ORANGE else colour.value
        edges = cv2.findContours(self._labels & np.uint8(classes), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
        boxes = np.array([cv2.boundingRect(edge) for edge in edges]).reshape(-1, 4)
        short, long = boxes[:, 2:].min(axis=1), boxes[:, 2:].max(axis=1)
        boxes = boxes[(short * long >= _FEWEST_PIXELS) & (long <= widest) & (long <= 4 * short)]
        for x, y, width, height in boxes[np.argsort(-boxes[:, 2:].min(axis=1), kind="stable")[:_MOST_PATCHES]].tolist():
            patch, left, top = self._window(x, y, width, height, 4 + max(width, height) // 2)
            own = np.zeros(patch.shape[:2], bool)
            own[y - top :, x - left :][:height, :width] = self._labels[y : y + height, x : x + width] & classes
            purity = patch @ np.array(_CHROMA[colour], np.float32)
            purest = np.unravel_index(np.where(own, purity, -np.inf).argmax(), own.shape)
            if purity[purest] < _LEAST_PURITY * patch[purest].max():
                continue
            if dot := outline(purity, own & (purity >= 0.5 * purity[purest])):
                yield dot._replace(u=left + dot.u, v=top + dot.v)

    def _window(self, x: int, y: int, width: int, height: int, margin: int) -> tuple[Array, int, int]:
        """A box and its margin under white light, and that window's left and top."""
        left, top = max(x - margin, 0), max(y - margin, 0)
        return balanced(self._bgr[top : y + height + margin, left : x + width + margin], self._colours), left, top
