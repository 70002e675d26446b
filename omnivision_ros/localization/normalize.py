"""From true metres to the normalized ones that localization works in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from omnivision_ros.geometry.scale import scaled_pose
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.vision.features import Blob, Blobs, blob_table


def normalized_estimate(estimate: PoseEstimate, scale: float) -> PoseEstimate:
    factors = np.array([1 / scale, 1 / scale, 1])
    vx, vy, turn_rate = (factors * estimate.velocity).tolist()
    return replace(
        estimate,
        pose=scaled_pose(estimate.pose, 1 / scale),
        covariance=factors[:, None] * estimate.covariance * factors,
        velocity=(vx, vy, turn_rate),
    )


def normalized_blobs(blobs: Sequence[Blob], scale: float) -> Blobs:
    """All at once, since a cluttered hall gives hundreds."""
    table = blob_table(blobs).copy()
    for length in ("origin_x", "origin_y", "origin_z", "foot_range"):
        table[length] *= 1 / scale
    return Blobs(table)
