"""A dot's centre, size and shape, to a fraction of a pixel. All arrays here are one small window of the image."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array

_LEAST_CONTRAST = 12.0
_SQUARE = np.ones((3, 3), np.uint8)


class Dot(NamedTuple):
    u: float
    v: float
    radius: float  # of the disc with the same area, in px
    stretch: float  # its length over its width
    solidity: float  # its area over that of the ellipse with the same moments
    contrast: float


def outline(strength: Array, seeds: Array, within: Array | bool = True) -> Dot | None:
    """The part that holds most `seeds`, cut half way up `strength`. None if it runs out of the window."""
    inner = np.sort(strength[seeds])
    low, high = np.sort(strength, axis=None)[strength.size // 5], inner[len(inner) * 4 // 5]
    if high - low < _LEAST_CONTRAST:
        return None
    level = (strength - low) / (high - low) * within
    # The default algorithm crashes OpenCV 4.5.5.
    parts = cv2.connectedComponentsWithAlgorithm((level > 0.5).astype(np.uint8), 4, cv2.CV_32S, cv2.CCL_WU)[1]
    if not len(held := np.bincount(parts[seeds])[1:]):
        return None
    body = (parts == 1 + held.argmax()).astype(np.uint8)
    if body[0].any() or body[-1].any() or body[:, 0].any() or body[:, -1].any():
        return None
    # Only the rim's pixels count in part, so shading within the dot does not pull its centre.
    moments = cv2.moments((np.clip(2.5 * level - 0.75, 0, 1) * cv2.dilate(body, _SQUARE)).astype(np.float32))
    area = moments["m00"]
    mean = (moments["mu20"] + moments["mu02"]) / (2 * area) + 1 / 12
    skew = math.hypot(moments["mu20"] - moments["mu02"], 2 * moments["mu11"]) / (2 * area)
    narrow, wide = math.sqrt(mean - skew), math.sqrt(mean + skew)
    u, v, radius = moments["m10"] / area, moments["m01"] / area, math.sqrt(area / math.pi)
    return Dot(u, v, radius, wide / narrow, area / (4 * math.pi * wide * narrow), float(high - low))
