"""A dot's centre, size and shape, to a fraction of a pixel. All arrays here are one small window of the image."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array

_MIN_CONTRAST = 12.0  # grey levels; a fainter patch is noise
_RAMP_GAIN, _RAMP_OFFSET = 2.5, 0.75  # a pixel's weight rises from 0 to 1 as its level goes from 0.3 to 0.7
_PIXEL_VARIANCE = 1 / 12  # px^2: that of a uniform square, which moments of pixel centres leave out
_SQUARE = np.ones((3, 3), np.uint8)


class Dot(NamedTuple):
    u: float
    v: float
    radius: float  # of the disc with the same area, in px
    elongation: float  # its length over its width
    solidity: float  # its area over that of the ellipse with the same moments
    contrast: float  # grey levels

    @property
    def pixel(self) -> tuple[float, float]:
        return self.u, self.v


def outline(strength: Array, seeds: Array, within: Array | bool = True) -> Dot | None:
    """The image moments of the connected component that holds most `seeds`. None if it runs out of the window.

    The threshold lies half way from the window's 20th percentile of `strength` to the seeds' 80th.
    """
    inner = np.sort(strength[seeds])
    low = np.sort(strength, axis=None)[strength.size // 5]
    high = inner[len(inner) * 4 // 5]
    if high - low < _MIN_CONTRAST:
        return None
    level = (strength - low) / (high - low) * within
    # The default algorithm crashes OpenCV 4.5.5.
    _, labels = cv2.connectedComponentsWithAlgorithm((level > 0.5).astype(np.uint8), 4, cv2.CV_32S, cv2.CCL_WU)
    if not len(seed_counts := np.bincount(labels[seeds])[1:]):
        return None
    component = (labels == 1 + seed_counts.argmax()).astype(np.uint8)
    if component[0].any() or component[-1].any() or component[:, 0].any() or component[:, -1].any():
        return None
    # Only the rim's pixels count in part, so shading within the dot does not pull its centre.
    weights = np.clip(_RAMP_GAIN * level - _RAMP_OFFSET, 0, 1) * cv2.dilate(component, _SQUARE)
    moments = cv2.moments(weights.astype(np.float32))
    area = moments["m00"]
    # The covariance's eigenvalues are `mean` less and plus `half_gap`.
    mean = (moments["mu20"] + moments["mu02"]) / (2 * area) + _PIXEL_VARIANCE
    half_gap = math.hypot(moments["mu20"] - moments["mu02"], 2 * moments["mu11"]) / (2 * area)
    narrow, wide = math.sqrt(mean - half_gap), math.sqrt(mean + half_gap)
    u, v = moments["m10"] / area, moments["m01"] / area
    radius = math.sqrt(area / math.pi)
    return Dot(u, v, radius, wide / narrow, area / (4 * math.pi * wide * narrow), float(high - low))
