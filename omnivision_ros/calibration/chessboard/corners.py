"""Finding a chessboard's corners, however a mirror bends it."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array

_WORKING_SIDE = 1000  # px; the detectors are slow on larger images, and no better
SUBPIXEL_CRITERIA = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 1e-3)  # steps, and px
_CLAHE_CLIP, _CLAHE_TILES = 3.0, (6, 6)  # of the adaptive histogram equalization
_WINDOW_SHARE = 0.45  # of a corner's clearance: half its window's side, so that the window holds no other edge
_MIN_HALF_WINDOW, _MAX_HALF_WINDOW = 2, 5  # px
_SIDE_PER_HALF_WINDOW = 130  # a large image allows a larger one: its longer side over this
_MIN_AGREEMENT = 0.95  # the mean sign of the steps between squares, which is 1 on a perfect board


class Board(NamedTuple):
    columns: int  # of inner corners
    rows: int
    square: float  # m

    @property
    def size(self) -> tuple[int, int]:
        return self.columns, self.rows

    @property
    def points(self) -> Array:
        """The corners (n, 2) on the board, row by row."""
        y, x = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return np.column_stack([x, y]) * float(self.square)


class View(NamedTuple):
    name: str
    points: Array  # (n, 2) on the board
    pixels: Array  # (n, 2)


def detections(grey: Array, board: Board) -> Iterator[Array]:
    """Each detector finds boards that the other misses."""
    found, corners = cv2.findChessboardCorners(grey, board.size)
    if found:
        yield corners.reshape(-1, 2)
    found, corners = cv2.findChessboardCornersSB(grey, board.size, flags=cv2.CALIB_CB_EXHAUSTIVE)
    if found:
        yield corners.reshape(-1, 2)


def _candidates(grey: Array, board: Board) -> Iterator[Array]:
    """Small squares show when enlarged, and dim ones when the contrast is equalized."""
    usual = min(1.0, _WORKING_SIDE / max(grey.shape))
    equalized = cv2.createCLAHE(_CLAHE_CLIP, _CLAHE_TILES).apply(grey)
    for image, scale in ((grey, usual), (equalized, 2 * usual), (equalized, usual), (grey, 1.5 * usual)):
        sized = cv2.resize(
            image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
        )
        for corners in detections(sized, board):
            yield (corners + 0.5) / scale - 0.5


def _clearances(pixels: Array, board: Board) -> Array:
    """How far each corner is from the far sides of the squares round it."""
    grid: Array = pixels.reshape(board.rows, board.columns, 2)
    down, right = np.asarray(np.gradient(grid, axis=(0, 1)))
    area = np.abs(right[..., 0] * down[..., 1] - right[..., 1] * down[..., 0])
    return np.ravel(area / np.maximum(np.linalg.norm([down, right], axis=-1).max(axis=0), 1e-9))


def refine_corners(grey: Array, pixels: Array, board: Board) -> Array:
    """To a fraction of a pixel. The window follows the squares, which shrink severalfold toward a mirror's centre."""
    largest = max(_MAX_HALF_WINDOW, max(grey.shape) // _SIDE_PER_HALF_WINDOW)
    halves = np.rint(_WINDOW_SHARE * _clearances(pixels, board)).clip(_MIN_HALF_WINDOW, largest).astype(int)
    refined = pixels.clip(0, np.array(grey.shape[::-1]) - 1).astype(np.float32)
    for half in np.unique(halves).tolist():
        group = refined[halves == half].reshape(-1, 1, 2)
        refined[halves == half] = cv2.cornerSubPix(grey, group, (half, half), (-1, -1), SUBPIXEL_CRITERIA).reshape(
            -1, 2
        )
    return refined.astype(float)


def is_chequered(grey: Array, pixels: Array, board: Board) -> bool:
    """Whether the squares between the corners are dark and light by turns. Detectors sometimes skip a row."""
    grid = pixels.reshape(board.rows, board.columns, 2)
    middles = np.rint((grid[1:, 1:] + grid[1:, :-1] + grid[:-1, 1:] + grid[:-1, :-1]) / 4).astype(int)
    u, v = np.moveaxis(middles.clip(0, np.array(grey.shape[::-1]) - 1), -1, 0)
    parity = 1 - 2 * (np.indices(u.shape).sum(axis=0) % 2)
    shades = grey[v, u].astype(int)
    steps = np.append(np.diff(shades, axis=0) * parity[1:], np.diff(shades, axis=1) * parity[:, 1:])
    return bool(abs(np.sign(steps).mean()) > _MIN_AGREEMENT)


def find_corners(grey: Array, board: Board) -> Array | None:
    """All inner corners (n, 2) in the order of `board.points`, or None."""
    for rough in _candidates(grey, board):
        if is_chequered(grey, pixels := refine_corners(grey, rough, board), board):
            return pixels
    return None
