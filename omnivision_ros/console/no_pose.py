"""The likely cause of a frame that gives no pose."""

import numpy as np

from omnivision_ros.console.feed import Snapshot

_FEW_POINTS = 40  # on lines and walls; fewer seldom make up the separate pieces that a pose needs
# Almost no carpet shows if less than this share of the bearings is clear for this many robot radii.
_LITTLE_CARPET = 0.25
_CLEAR_RADII = 3


def likely_cause(snapshot: Snapshot, robot_radius: float) -> str:
    features = snapshot.features
    if features is None:
        return "no results arrive for this image"
    if snapshot.has_moved:
        return "the mirror is not where the rig puts it, so calibrate"
    if len(features.line_points) + len(features.wall_points) >= _FEW_POINTS:
        return "the lines do not fit the field in one clear way, so check the field, move the robot or calibrate"
    if np.mean(np.nan_to_num(features.clear_ranges) > _CLEAR_RADII * robot_radius) < _LITTLE_CARPET:
        return "almost no carpet shows, so check the exposure, the mask and the Classes view"
    return "too few lines are in sight, so move the robot or check the focus"
