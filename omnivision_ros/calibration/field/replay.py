"""Running segmentation and localization over the frames with one rig, as a playing robot would."""

from collections.abc import Sequence

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features
from omnivision_ros.vision.segmenter import SegmentationSettings, Segmenter

_NEAR_RING = 1.5  # robot radii: a usable rig shows the floor at this range,
_FAR_RING = 2  # or else at so many heights of its viewpoint


class Replay:
    """Each frame is processed on its own, with no tracking."""

    def __init__(self, rig: Rig, settings: SegmentationSettings) -> None:
        """Raises `InputError` for a rig that shows no floor."""
        ranges = _NEAR_RING * rig.robot_radius, _FAR_RING * rig.viewpoint_height
        pixels = rig.floor_to_pixel(np.multiply.outer(ranges, [[1, 0], [0, 1], [-1, 0], [0, -1]]))
        if not ((pixels >= 0) & (pixels < (rig.width, rig.height))).all(axis=-1).any():
            raise InputError("the rig shows no floor round the robot")
        self._segmenter = Segmenter(rig, settings)

    def features(self, frames: Sequence[Frame]) -> list[Features]:
        found = []
        for frame in frames:
            self._segmenter.reset()
            found.append(self._segmenter.process(frame))
        return found

    def poses(self, frames: Sequence[Frame], field: Field) -> list[Pose | None]:
        localizer = Localizer(field, rig=self._segmenter.rig)
        poses = []
        for features in self.features(frames):
            localizer.reset()
            estimate = localizer.process(features)
            poses.append(estimate.pose if estimate else None)
        return poses
