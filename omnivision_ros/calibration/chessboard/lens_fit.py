"""A bare lens from views of a chessboard, by OpenCV's implementation of Zhang's method."""

import cv2
import numpy as np

from omnivision_ros.calibration.chessboard.board_views import BoardViews
from omnivision_ros.calibration.chessboard.mirror_fit import check_fit
from omnivision_ros.calibration.curves import tabulate
from omnivision_ros.calibration.unified import Unified
from omnivision_ros.geometry.rig_writer import Fit
from omnivision_ros.support.errors import InputError

_MIN_BOARD_ANGLE = np.radians(10)  # between boards; parallel ones fit any focal length
_MAX_FOCAL_SIGMA = 0.03  # share of the focal length


def fit_lens(survey: BoardViews) -> tuple[Unified, Fit]:
    """A pinhole with k1, k2, p1 and p2. Raises `InputError`, whose message lacks the input's name."""
    survey.require_enough()
    points = [np.pad(view.points, ((0, 0), (0, 1))).astype(np.float32) for view in survey.views]
    pixels = [view.pixels.astype(np.float32) for view in survey.views]
    undetermined = InputError("the views leave the focal length open: lean the board 20 to 45 degrees, several ways")
    try:
        rms, matrix, distortion, rotations, _, sigmas, *_ = cv2.calibrateCameraExtended(
            points, pixels, survey.size, np.eye(3), np.zeros(5), flags=cv2.CALIB_FIX_K3
        )
    except cv2.error:
        raise undetermined from None
    check_fit(rms, survey.size)
    normals = np.array([cv2.Rodrigues(rotation)[0][:, 2] for rotation in rotations])
    (fx, _, cx), (_, fy, cy), _ = matrix.round(4).tolist()
    fx_sigma, *_ = np.ravel(sigmas)
    are_parallel = np.abs(normals @ normals.T).min() > np.cos(_MIN_BOARD_ANGLE)
    if are_parallel or not fx_sigma < _MAX_FOCAL_SIGMA * fx:
        raise undetermined
    k1, k2, p1, p2, *_ = np.ravel(distortion).round(7).tolist()
    lens = Unified(fx, fy, cx, cy, k1=k1, k2=k2, p1=p1, p2=p2)
    tabulate(lens.formula(), survey.size)  # refuses a distortion that folds
    return lens, Fit(rms, len(survey.views))
