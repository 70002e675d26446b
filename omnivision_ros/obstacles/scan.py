"""The feet of obstacles and barriers, as a laser scanner would report them."""

import math

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion, as_seen, corrected_places
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.features import Features

FARTHEST = 10.0


def _nearest_ray(places: Array, rays: int) -> Array:
    return np.asarray(np.rint((np.arctan2(places[:, 1], places[:, 0]) / math.tau + 0.5) * rays).astype(int) % rays)


def scan_ranges(features: Features, motion: EgoMotion = AT_REST) -> Array:
    """At even bearings from -pi. As in REP 117: infinite where nothing stands, NaN where the view is blocked."""
    ranges = np.where(np.isnan(features.clear_ranges), np.nan, np.inf)
    rays, points = len(ranges), np.vstack([features.obstacle_points, features.wall_points])
    if not rays:
        return ranges
    true = corrected_places(motion, points)
    np.fmin.at(ranges, _nearest_ray(points, rays), np.hypot(*true.T))
    if motion.readout and motion.turn_rate:  # each ray takes the one that saw its bearing, so that no wall gets a hole
        bearings = np.linspace(-math.pi, math.pi, rays, endpoint=False)
        places = np.fmin(ranges, FARTHEST) * np.array([np.cos(bearings), np.sin(bearings)])
        ranges = ranges[_nearest_ray(as_seen(motion, places.T), rays)]
    return np.where(ranges > FARTHEST, np.inf, ranges)
