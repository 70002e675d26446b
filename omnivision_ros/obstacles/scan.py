"""The feet of obstacles and barriers, as a laser scanner would report them."""

import math

import numpy as np

from omnivision_ros.compiled import Array
from omnivision_ros.vision.features import Features

FARTHEST = 10.0


def scan_ranges(features: Features) -> Array:
    """At even bearings from -pi. As in REP 117: infinite where nothing stands, NaN where the view is blocked."""
    ranges = np.where(np.isnan(features.clear_ranges), np.nan, np.inf)
    x, y = np.vstack([features.obstacle_points, features.wall_points])[:, :2].T
    if len(ranges):
        rays = np.rint((np.arctan2(y, x) / math.tau + 0.5) * len(ranges)).astype(int) % len(ranges)
        np.fmin.at(ranges, rays, np.hypot(x, y))
    return np.where(ranges > FARTHEST, np.inf, ranges)
