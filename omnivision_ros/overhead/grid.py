"""Floor points from an image of a grid: dots, as in Douret's experiment, or a chessboard."""

import cv2
import numpy as np

from omnivision_ros.calibration.chessboard.corners import Board, detections
from omnivision_ros.overhead.camera_fit import FloorPoints
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_UNTIL_STILL = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 1e-3)


def _dots(grey: Array, board: Board) -> Array | None:
    wanted = cv2.SimpleBlobDetector_Params()  # type: ignore[attr-defined]  # the name that OpenCV 4.5 has too
    wanted.minArea, wanted.maxArea, wanted.minThreshold, wanted.maxThreshold = 12, grey.size / 30, 20, 240
    for image in (grey, 255 - grey):
        for flags in (cv2.CALIB_CB_SYMMETRIC_GRID, cv2.CALIB_CB_SYMMETRIC_GRID | cv2.CALIB_CB_CLUSTERING):
            detector = cv2.SimpleBlobDetector.create(wanted)
            found, centres = cv2.findCirclesGrid(image, board[:2], flags=flags, blobDetector=detector)
            if found:
                return np.asarray(centres).reshape(-1, 2)
    return None


def _corners(grey: Array, board: Board) -> Array | None:
    for corners in detections(grey, board):
        reach = max(2, int(np.hypot(*np.diff(corners, axis=0).T).min() / 4))
        rough = np.ascontiguousarray(corners, np.float32)
        return np.asarray(cv2.cornerSubPix(grey, rough, (reach, reach), (-1, -1), _UNTIL_STILL)).reshape(-1, 2)
    return None


def find_grid(image: Array, board: Board) -> FloorPoints:
    """The origin is the grid's middle. x runs along its rows, rightward or else down the image. `InputError`."""
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
    # Corners first: a chessboard's squares can pass for dots.
    pixels = _corners(grey, board)
    pixels = _dots(grey, board) if pixels is None else pixels
    if pixels is None:
        raise InputError(f"shows no grid of {board.columns}x{board.rows} dots or inner corners")
    places = board.points - board.points.mean(axis=0)
    steps = np.linalg.lstsq(places, pixels - pixels.mean(axis=0), rcond=None)[0]  # pixels a metre of x, and of y
    if board.columns == board.rows and abs(steps[1, 0]) > abs(steps[0, 0]):
        places, steps = places[:, ::-1], steps[::-1]
    forward = np.sign(steps[0, np.abs(steps[0]).argmax()])
    # v points down, so a frame seen from above has a negative determinant.
    return FloorPoints(pixels.astype(float), places * (forward, -forward * np.sign(np.linalg.det(steps))))
