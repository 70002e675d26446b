"""Associating patches of colour with the robots that wear them as team markers."""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled
from omnivision_ros.vision.colours import Colour
from omnivision_ros.vision.features import POINT_X, POINT_Y, SPOT

MARKER_CODES = {name: Colour[name.upper()].value for name in ("cyan", "magenta", "blue", "yellow", "orange")}
# In metres, on a Middle Size robot.
_MIN_HEIGHT, _MAX_HEIGHT = 0.28, 0.9  # above a ball on the floor, and up to just over the tallest robot
_MIN_WIDTH, _MAX_WIDTH = 0.06, 0.65  # from a small tag to a shirt round the whole robot
_MAX_SIDE_OFFSET = 0.22  # from the robot's centre, which is nearly its radius
_UPPER_RADIUS = 0.15  # of the upper body, on whose near side the marker sits


@compiled
def markers_of(centres: Array, blobs: Array, scale: float = 1.0) -> Array:
    """For each robot, the `Colour` of the largest patch on its upper body, or 0.

    `centres` are rows that begin with x and y, and `blobs` is an array of `BLOB`. A patch that would fit on several
    robots belongs to the nearest.
    """
    markers = np.zeros(len(centres), np.int64)
    if not len(centres):
        return markers
    sizes = np.zeros(len(centres))
    for patch in blobs:
        if patch.colour == SPOT:
            continue
        cos, sin = math.cos(patch.bearing) / scale, math.sin(patch.bearing) / scale
        slope = math.tan(patch.elevation)
        origin_z = patch.origin_z / scale
        span = patch.left + patch.right
        wearer = -1
        nearest = math.inf
        for i in range(len(centres)):
            x, y = centres[i, POINT_X], centres[i, POINT_Y]
            along, across = cos * x + sin * y, cos * y - sin * x  # the patch's ray
            height = origin_z + (along - _UPPER_RADIUS) * slope
            is_on_robot = abs(across) < _MAX_SIDE_OFFSET and _MIN_HEIGHT < height < _MAX_HEIGHT
            if is_on_robot and _MIN_WIDTH < span * along < _MAX_WIDTH and along < nearest:
                wearer = i
                nearest = along
        if wearer >= 0 and patch.pixels >= sizes[wearer]:
            markers[wearer] = patch.colour
            sizes[wearer] = patch.pixels
    return markers
