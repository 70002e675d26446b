"""The covariances that are published: the filter's, plus the errors that do not average out over frames."""

import numpy as np

from omnivision_ros.localization.filter import POSE_SIZE, YAW, X, Y
from omnivision_ros.support.compiled import Array, compiled

_TIME_SIGMA = 2e-4  # s by which blur and flicker leave open when the lines were seen
_TURN_LEVER = 1.5  # m by which a turn in that time moves the position, for each radian
_CLEAN_QUALITY = 0.96  # inlier ratio, below which false lines may have biased the pose by the next two sigmas
_OUTLIER_POSITION_SIGMA = 0.001  # m
_OUTLIER_YAW_SIGMA = 0.003  # rad


@compiled
def published_covariances(
    mean: Array, covariance: Array, quality: float, scale: float, mounting_sigma: float, mounting_yaw_sigma: float
) -> tuple[Array, Array]:
    """Those (3, 3) of the pose and of its rates, in true metres. The last two arguments are the rig's own sigmas."""
    of_pose = np.empty((POSE_SIZE, POSE_SIZE))
    of_rates = np.empty((POSE_SIZE, POSE_SIZE))
    for i in range(POSE_SIZE):
        for j in range(POSE_SIZE):
            factor = (1.0 if i == YAW else scale) * (1.0 if j == YAW else scale)
            of_pose[i, j] = factor * covariance[i, j]
            of_rates[i, j] = factor * covariance[i + POSE_SIZE, j + POSE_SIZE]
    _, _, _, vx, vy, turn_rate = mean
    yaw_variance = (_TIME_SIGMA * turn_rate) ** 2
    position_variance = _TIME_SIGMA**2 * (vx**2 + vy**2) + _TURN_LEVER**2 * yaw_variance
    if quality < _CLEAN_QUALITY:
        position_variance += _OUTLIER_POSITION_SIGMA**2
        yaw_variance += _OUTLIER_YAW_SIGMA**2
    for axis in (X, Y):
        of_pose[axis, axis] += scale**2 * position_variance + mounting_sigma**2
    of_pose[YAW, YAW] += yaw_variance + mounting_yaw_sigma**2
    return of_pose, of_rates
