"""Gathering views of a board from frames."""

import numpy as np

from omnivision_ros.calibration.chessboard.corners import Board, View, find_corners
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

FEWEST_VIEWS, MOST_VIEWS = 4, 40
_MOST_MISSES = 12  # kept for a second look
_SAME_PLACE = 0.01  # of the image's shorter side


def _outline(view: View) -> Array:
    """Where the board lies in the image, whichever end the detector started from."""
    return np.concatenate([view.pixels.mean(axis=0), view.pixels.min(axis=0), view.pixels.max(axis=0)])


class Survey:
    """Views that differ from one another, with their images."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.size = (0, 0)
        self.frames = self.repeats = 0
        self.views: list[View] = []
        self.missed: list[str] = []
        self.images: dict[str, Array] = {}  # of the views, and of the first misses

    def add(self, name: str, grey: Array) -> bool:
        """Whether an 8-bit grey frame gives a new view. Each needs a name of its own."""
        height, width = grey.shape
        if self.frames and (width, height) != self.size:
            raise InputError(f"{name}: is {width}x{height}, but the frames before it are {self.size[0]}x{self.size[1]}")
        self.size, self.frames = (width, height), self.frames + 1
        if (pixels := find_corners(grey, self.board)) is None:
            self.missed.append(name)
            if len(self.missed) <= _MOST_MISSES:
                self.images[name] = grey
            return False
        return self.admit(name, grey, pixels)

    def admit(self, name: str, grey: Array, pixels: Array) -> bool:
        view = View(name, self.board.points, pixels)
        if any(np.abs(_outline(view) - _outline(other)).max() < _SAME_PLACE * min(self.size) for other in self.views):
            self.repeats += 1
            return False
        self.views.append(view)
        self.images[name] = grey
        if len(self.views) > MOST_VIEWS:  # the one that adds least goes
            outlines = np.array([_outline(view) for view in self.views])
            gaps = np.linalg.norm(outlines[:, None] - outlines, axis=-1)
            del self.images[self.views.pop(int(np.sort(gaps)[:, 1].argmin())).name]
        return True

    def require_enough(self) -> None:
        if len(self.views) >= FEWEST_VIEWS:
            return
        columns, rows, _ = self.board
        if not self.views:
            hint = f"a board of {columns}x{rows} squares has {columns - 1}x{rows - 1}"
            raise InputError(f"no board of {columns}x{rows} inner corners shows in {self.frames} frames ({hint})")
        count = f"{len(self.views)} of {self.frames} frames show the whole board in a new place"
        raise InputError(f"too few views: {count}, but {FEWEST_VIEWS} are needed, and 12 or more are best")
