"""What a first calibration lets us find: boards too bent to be detected, and corners that were placed wrongly."""

import cv2
import numpy as np

from omnivision_ros.calibration.chessboard.bundle import Model
from omnivision_ros.calibration.chessboard.corners import Board, detections, is_chequered, refine_corners
from omnivision_ros.geometry.mirror import rotation
from omnivision_ros.support.compiled import Array

_SIDE, _FOCAL = 560, 130.0  # px, of a virtual pinhole that takes in 130 degrees
_BEARINGS = np.radians([0, 180, 90, 270, 45, 225, 135, 315])  # opposite ones first, to cover the circle soon
_UNMOVED = 1e-3  # px


def _rays(pixels: Array, bearing: float, angle: float) -> Array:
    local = np.column_stack([(pixels - _SIDE / 2) / _FOCAL, np.ones(len(pixels))])
    return np.asarray(local @ rotation(np.array([0, angle, bearing])).T)


def find_rectified(grey: Array, board: Board, camera: Model, angle: float) -> Array | None:
    """As `find_corners`, in rectified pinhole views all round, each aimed `angle` off the axis."""
    step = 4  # the map is smooth, so a coarse one serves
    coarse = (np.indices((_SIDE // step,) * 2)[::-1].reshape(2, -1).T + 0.5) * step - 0.5
    for bearing in _BEARINGS:
        with np.errstate(all="ignore"):
            sources = camera.pixels(_rays(coarse, bearing, angle)).clip(-1e4, 1e4)
        lookup = cv2.resize(np.nan_to_num(sources).astype(np.float32).reshape(_SIDE // step, -1, 2), (_SIDE, _SIDE))
        for corners in detections(cv2.remap(grey, lookup[..., 0], lookup[..., 1], cv2.INTER_LINEAR), board):
            pixels = refine_corners(grey, camera.pixels(_rays(corners, bearing, angle)), board)
            if is_chequered(grey, pixels, board):
                return pixels
    return None


def redetect_outliers(grey: Array, board: Board, pixels: Array, residuals: Array, limit: float) -> Array:
    """Corners that lie over `limit` from their prediction are sought again, starting there."""
    predicted = pixels + residuals
    again = refine_corners(grey, predicted, board)
    # Where it finds no corner, OpenCV hands the start back, and a prediction is no measurement.
    moved = np.hypot(*(again - predicted).T)
    return np.where(((np.hypot(*residuals.T) > limit) & (moved > _UNMOVED) & (moved < limit))[:, None], again, pixels)
