"""Images unwrapped about the lens, with a row for each bearing and a column for each pixel of radius."""

import cv2
import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

BEARINGS = 1440  # a quarter of a degree each
MIN_FLOOR_SHARE = 0.3  # a pixel that shows floor in a smaller share of the frames may show the robot itself


def pixel_radius(rig: Rig, distance: float) -> int:
    """The least radius at which the floor shows at a range (m). A third of the image's height if it does not."""
    pixels = rig.floor_to_pixel([[distance, 0], [-distance, 0], [0, distance], [0, -distance]])
    return round(float(np.nan_to_num(np.fmin.reduce(np.hypot(*(pixels - rig.lens_pixel).T)), nan=rig.height / 3)))


def unwrapped(image: Array, centre: Array, max_radius: int) -> Array:
    flags = cv2.INTER_LINEAR | cv2.WARP_FILL_OUTLIERS
    return cv2.warpPolar(image.astype(np.float32), (max_radius, BEARINGS), centre.tolist(), max_radius, flags)


def circular_morphology(polar: Array, operation: int, width: int) -> Array:
    """One of OpenCV's morphological operations over `width` bearings, which wrap round."""
    padded = np.vstack([polar[-width:], polar, polar[:width]])
    return np.asarray(cv2.morphologyEx(padded, operation, np.ones((width | 1, 1), np.uint8))[width:-width])
