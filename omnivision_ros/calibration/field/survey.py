"""Looking through the frames with one rig, as a running robot would."""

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


class Survey:
    """Each frame is judged alone."""

    def __init__(self, rig: Rig, settings: SegmentationSettings) -> None:
        """Raises `InputError` for a rig that shows no floor."""
        near = rig.floor_to_pixel(1.5 * rig.robot_radius * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]))
        farther = rig.floor_to_pixel(2 * rig.viewpoint_height * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]))
        if not any(
            ((pixels >= 0) & (pixels < (rig.width, rig.height))).all(axis=1).any() for pixels in (near, farther)
        ):
            raise InputError("the rig shows no floor round the robot")
        self._segmenter = Segmenter(rig, settings)

    def features(self, frames: Sequence[Frame]) -> list[Features]:
        found = []
        for frame in frames:
            self._segmenter.reset()
            found.append(self._segmenter.process(frame))
        return found

    def poses(self, frames: Sequence[Frame], field: Field) -> list[Pose | None]:
        localizer, poses = Localizer(field, rig=self._segmenter.rig), []
        for features in self.features(frames):
            localizer.reset()
            estimate = localizer.process(features)
            poses.append(estimate.pose if estimate else None)
        return poses
