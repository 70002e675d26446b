"""The likely cause of a frame that gives no pose."""

import numpy as np

from omnivision_ros.console.feed import Sight

_FEW_POINTS = 40  # on lines and walls; a pose needs 16 separate pieces of them
_LITTLE_CARPET = 0.25  # share of the bearings


def likely_cause(sight: Sight, robot_radius: float) -> str:
    features = sight.features
    if features is None:
        return "no results arrive for this image"
    if sight.has_moved:
        return "the mirror is not where the rig puts it, so calibrate"
    if len(features.line_points) + len(features.wall_points) >= _FEW_POINTS:
        return "the lines do not fit the field in one clear way, so check the field, move the robot or calibrate"
    if np.mean(np.nan_to_num(features.clear_ranges) > 3 * robot_radius) < _LITTLE_CARPET:
        return "almost no carpet shows, so check the exposure, the mask and the Classes view"
    return "too few lines are in sight, so move the robot or check the focus"
