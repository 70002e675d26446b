"""Floor points from an image of a grid: dots, as in Douret's experiment, or a chessboard."""

import cv2
import numpy as np

from omnivision_ros.calibration.chessboard.corners import SUBPIXEL_CRITERIA, Board, detections
from omnivision_ros.overhead.camera_fit import FloorPoints
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_MIN_DOT_AREA = 12  # px
_MIN_DOTS_PER_IMAGE = 30  # a dot is at most the image's area over this
_DARKEST, _BRIGHTEST = 20, 240  # grey levels: wider than OpenCV's usual range of thresholds, for dim or bright floors


def _dots(grey: Array, board: Board) -> Array | None:
    parameters = cv2.SimpleBlobDetector_Params()  # type: ignore[attr-defined]  # the name that OpenCV 4.5 has too
    parameters.minArea, parameters.maxArea = _MIN_DOT_AREA, grey.size / _MIN_DOTS_PER_IMAGE
    parameters.minThreshold, parameters.maxThreshold = _DARKEST, _BRIGHTEST
    for image in (grey, 255 - grey):
        for flags in (cv2.CALIB_CB_SYMMETRIC_GRID, cv2.CALIB_CB_SYMMETRIC_GRID | cv2.CALIB_CB_CLUSTERING):
            detector = cv2.SimpleBlobDetector.create(parameters)
            found, centres = cv2.findCirclesGrid(image, board.size, flags=flags, blobDetector=detector)
            if found:
                return np.asarray(centres).reshape(-1, 2)
    return None


def _corners(grey: Array, board: Board) -> Array | None:
    for corners in detections(grey, board):
        half = max(2, int(np.hypot(*np.diff(corners, axis=0).T).min() / 4))  # the window is half a square wide
        rough = np.ascontiguousarray(corners, np.float32)
        return np.asarray(cv2.cornerSubPix(grey, rough, (half, half), (-1, -1), SUBPIXEL_CRITERIA)).reshape(-1, 2)
    return None


def find_grid(image: Array, board: Board) -> FloorPoints:
    """The origin is the grid's middle. x runs along its rows, rightward or else down the image.

    Raises `InputError` if the image shows no such grid.
    """
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
    # Corners first: a chessboard's squares can pass for dots.
    pixels = _corners(grey, board)
    pixels = _dots(grey, board) if pixels is None else pixels
    if pixels is None:
        raise InputError(f"shows no grid of {board.columns}x{board.rows} dots or inner corners")
    positions = board.points - board.points.mean(axis=0)
    steps = np.linalg.lstsq(positions, pixels - pixels.mean(axis=0), rcond=None)[0]  # pixels a metre of x, and of y
    if board.columns == board.rows and abs(steps[1, 0]) > abs(steps[0, 0]):
        positions, steps = positions[:, ::-1], steps[::-1]
    forward = np.sign(steps[0, np.abs(steps[0]).argmax()])
    # v points down, so a frame seen from above has a negative determinant.
    return FloorPoints(pixels.astype(float), positions * (forward, -forward * np.sign(np.linalg.det(steps))))
