"""The topics that hold an image's results, and joining them with that image for display."""

from collections.abc import Callable
from typing import Any

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.features import FEATURES, unpack_features
from omnivision_ros.messages.results import (
    BALL,
    OBSTACLES,
    POSE_STATUS,
    unpack_ball,
    unpack_obstacles,
    unpack_pose_status,
)
from omnivision_ros.ros.stamp_join import StampJoin

Topics = dict[str, tuple[str, Callable[[Any], Any]]]  # by name: the message type, and what unpacks it
RESULTS: Topics = {
    "pose_status": (POSE_STATUS, unpack_pose_status),
    "ball": (BALL, unpack_ball),
    "obstacles": (OBSTACLES, unpack_obstacles),
}
DRAWN: Topics = {"features": (FEATURES, unpack_features), **RESULTS}
FRAME = "frame"  # the key of the image itself
MAX_POSE_AGE = 200_000_000  # ns within which another localizer's pose counts as the image's
_QUEUE_SIZE = 12  # images whose results may still come


class ImageJoin(StampJoin):
    """An image with the values of the `DRAWN` topics."""

    def __init__(self) -> None:
        super().__init__(_QUEUE_SIZE)

    def collect(self, topic: str, stamp: int, value: Any, restamped: Frame | None) -> bool:
        """Returns whether the stamp's set is complete.

        `restamped` is the latest image, if its stamp was unusable. Each node then gives it another stamp, so it is
        taken to be the image of the next features.
        """
        values = self.add(topic, stamp, value)
        if topic == "features" and restamped:
            values[FRAME] = restamped
        return len(values) > len(DRAWN)
