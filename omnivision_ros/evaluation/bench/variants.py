"""The same scene as other cameras would send it."""

from dataclasses import dataclass

import cv2
import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array


def as_bgr(image: Array, stamp: float) -> Frame:
    return Frame.from_bgr(image.copy(), stamp)


def as_yuyv(image: Array, stamp: float) -> Frame:
    height, width = image.shape[:2]
    luma, red, blue = cv2.split(cv2.cvtColor(image, cv2.COLOR_BGR2YCrCb))
    shared = cv2.resize(cv2.merge([blue, red]), (width // 2, height), interpolation=cv2.INTER_AREA)
    shared = cv2.convertScaleAbs(shared, alpha=224 / 255, beta=16).reshape(height, width)
    pixels = cv2.merge([cv2.convertScaleAbs(luma, alpha=219 / 255, beta=16), shared])
    return Frame.from_bytes(pixels, width, height, "yuyv", 2 * width, stamp)


def as_bayer(image: Array, stamp: float) -> Frame:
    height, width = image.shape[:2]
    mosaic = image[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = image[::2, ::2, 2], image[1::2, 1::2, 0]
    return Frame.from_bytes(mosaic, width, height, "bayer_rggb8", width, stamp)


def resized(image: Array, rig: Rig) -> Array:
    return cv2.resize(image, (rig.width, rig.height))


@dataclass(frozen=True, eq=False, kw_only=True)
class ResizedRig(Rig):
    """Another rig's optics, on a sensor with more pixels."""

    original: Rig

    @classmethod
    def of(cls, rig: Rig, pixels: float) -> "ResizedRig":
        """With so many times the pixels."""
        width, height = (round(side * pixels**0.5) for side in (rig.width, rig.height))
        mask = None if rig.mask is None else cv2.resize(rig.mask.astype(np.uint8) * 255, (width, height)) == 255
        return cls(width=width, height=height, robot_radius=rig.robot_radius, mask=mask, original=rig)

    @property
    def _scale(self) -> Array:
        return np.array([self.width / self.original.width, self.height / self.original.height])

    @property
    def viewpoint_height(self) -> float:
        return self.original.viewpoint_height

    @property
    def lens_pixel(self) -> Array:
        return (self.original.lens_pixel + 0.5) * self._scale - 0.5

    def rays(self, pixels: Array) -> tuple[Array, Array]:
        return self.original.rays((pixels + 0.5) / self._scale - 0.5)

    def project(self, points: Array) -> Array:
        return (self.original.project(points) + 0.5) * self._scale - 0.5
