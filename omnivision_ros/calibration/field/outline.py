"""What the images show with no model: the mirror's rim, and the lens in its middle."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.calibration.field.rim import Circle
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.lens_monitor import LensMonitor

_BODY_SHARE = 0.19  # the usual radius of the robot's own image, as a share of the rim's


class Outline(NamedTuple):
    rim: Circle | None
    lens: Array | None  # px
    axis: tuple[Array, float] | None = None  # where the images suggest the mirror's axis, and its sigma in px


def find_outline(images: Sequence[Array], rim: Circle | None, guesses: Sequence[Array]) -> Outline:
    """The lens is sought round each of the `guesses`."""
    height, width = images[0].shape[:2]
    total = np.zeros((height, width, 3), np.float32)
    for image in images:
        cv2.accumulate(image, total)
    mean = Frame.from_bgr((total / len(images)).astype(np.uint8))
    body_radius = _BODY_SHARE * (rim.radius if rim else min(height, width) / 2)
    for guess in guesses:
        table = np.array(
            [[body_radius, 1.0], [2 * body_radius, 3.0]]
        )  # `LensMonitor` takes only the body's size from a rig
        rig = RadialRig(width=width, height=height, robot_radius=1.0, centre=guess, table=table, viewpoint=1, front=0)
        if (shift := LensMonitor(rig).lens_shift(mean)) is not None:
            return Outline(rim, guess + shift)
    return Outline(rim, None)
