"""The feet of obstacles and barriers, as a laser scanner would report them."""

import math

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion, as_seen, undo_motion
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.features import Features

MAX_SCAN_RANGE = 10.0  # m; beyond this, a foot is too near the horizon for its range to be useful


def _nearest_ray(points: Array, rays: int) -> Array:
    return np.asarray(np.rint((np.arctan2(points[:, 1], points[:, 0]) / math.tau + 0.5) * rays).astype(int) % rays)


def scan_ranges(features: Features, motion: EgoMotion = AT_REST) -> Array:
    """Ranges in m at even bearings from -pi. As in REP 117, they are infinite if clear and NaN if blocked."""
    ranges = np.where(np.isnan(features.clear_ranges), np.nan, np.inf)
    rays = len(ranges)
    points = np.vstack([features.obstacle_points, features.wall_points])
    if not rays:
        return ranges
    corrected = undo_motion(motion, points)
    np.fmin.at(ranges, _nearest_ray(points, rays), np.hypot(*corrected.T))
    if motion.readout and motion.turn_rate:
        # The rolling shutter is undone by inverse mapping, since moving each range forward would leave holes in walls.
        bearings = np.linspace(-math.pi, math.pi, rays, endpoint=False)
        points = np.fmin(ranges, MAX_SCAN_RANGE) * np.array([np.cos(bearings), np.sin(bearings)])
        ranges = ranges[_nearest_ray(as_seen(motion, points.T), rays)]
    return np.where(ranges > MAX_SCAN_RANGE, np.inf, ranges)
