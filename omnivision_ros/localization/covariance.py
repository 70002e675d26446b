"""The covariances that are given out: the filter's, with the errors that no number of frames lessens."""

import numpy as np

from omnivision_ros.support.compiled import Array, compiled

_SMEAR = 2e-4  # s by which blur and flicker leave open when the lines were seen
_SMEAR_RANGE = 1.5  # m by which a turn in that time moves the position, for each radian
_CLEAN = 0.96  # share of the lines matched, below which false ones may have pulled at the pose
_MISFIT = 0.001, 0.003  # by so many m and rad


@compiled
def stated_covariances(
    mean: Array, covariance: Array, quality: float, scale: float, centre_sigma: float, front_sigma: float
) -> tuple[Array, Array]:
    """Of the pose and of its rates, in true metres. The last two arguments are the rig's `mounting_sigmas`."""
    pose, rates = np.empty((3, 3)), np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            factor = (scale if i < 2 else 1.0) * (scale if j < 2 else 1.0)
            pose[i, j], rates[i, j] = factor * covariance[i, j], factor * covariance[i + 3, j + 3]
    _, _, _, vx, vy, turn_rate = mean
    turn = (_SMEAR * turn_rate) ** 2
    shift = _SMEAR**2 * (vx**2 + vy**2) + _SMEAR_RANGE**2 * turn
    if quality < _CLEAN:
        shift, turn = shift + _MISFIT[0] ** 2, turn + _MISFIT[1] ** 2
    for i in range(2):
        pose[i, i] += scale**2 * shift + centre_sigma**2
    pose[2, 2] += turn + front_sigma**2
    return pose, rates
