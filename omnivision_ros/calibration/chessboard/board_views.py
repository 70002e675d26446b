"""Gathering views of a board from frames."""

import numpy as np

from omnivision_ros.calibration.chessboard.corners import Board, View, find_corners
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

MIN_VIEWS = 4
MAX_VIEWS = 40  # which bounds the time of a fit
_MAX_MISSES = 12  # images with no board that are kept, to be searched again after a first fit
_SAME_POSITION = 0.01  # share of the image's shorter side: a board that has moved less is a repeat


def _outline(view: View) -> Array:
    """Where the board lies in the image, whichever end the detector started from."""
    return np.concatenate([view.pixels.mean(axis=0), view.pixels.min(axis=0), view.pixels.max(axis=0)])


class BoardViews:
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
        self.size = width, height
        self.frames += 1
        if (pixels := find_corners(grey, self.board)) is None:
            self.missed.append(name)
            if len(self.missed) <= _MAX_MISSES:
                self.images[name] = grey
            return False
        return self.admit(name, grey, pixels)

    def admit(self, name: str, grey: Array, pixels: Array) -> bool:
        view = View(name, self.board.points, pixels)
        if any(
            np.abs(_outline(view) - _outline(other)).max() < _SAME_POSITION * min(self.size) for other in self.views
        ):
            self.repeats += 1
            return False
        self.views.append(view)
        self.images[name] = grey
        if len(self.views) > MAX_VIEWS:  # drop the view that is most like another
            outlines = np.array([_outline(view) for view in self.views])
            gaps = np.linalg.norm(outlines[:, None] - outlines, axis=-1)
            to_nearest = np.sort(gaps)[:, 1]  # the first column is each view's distance from itself
            dropped = self.views.pop(int(to_nearest.argmin()))
            del self.images[dropped.name]
        return True

    def require_enough(self) -> None:
        if len(self.views) >= MIN_VIEWS:
            return
        columns, rows, _ = self.board
        if not self.views:
            hint = f"a board of {columns}x{rows} squares has {columns - 1}x{rows - 1}"
            raise InputError(f"no board of {columns}x{rows} inner corners shows in {self.frames} frames ({hint})")
        count = f"{len(self.views)} of {self.frames} frames show the whole board in a new place"
        raise InputError(f"too few views: {count}, but {MIN_VIEWS} are needed, and 12 or more are best")
