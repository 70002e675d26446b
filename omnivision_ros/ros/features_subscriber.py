"""Giving each frame's features the pose of that same frame, which arrives a little later or never."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.features import FEATURES, unpack_features
from omnivision_ros.messages.motion import FRAME_MOTION, unpack_frame_motion
from omnivision_ros.messages.packer import pose_of
from omnivision_ros.messages.results import POSE, PoseStatus
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.result_topics import MAX_POSE_AGE, RESULTS
from omnivision_ros.ros.stamp_join import StampJoin
from omnivision_ros.vision.features import Features

_TIMEOUT = 0.2  # seconds that a frame waits for localization
_QUEUE_SIZE = 30  # frames: more than come in that time at 120 a second
_MOTION_TIMEOUT = 2.0  # seconds after a `frame_motion` for which the next one is waited for
_FEATURES, _STATUS = "features", "pose_status"


class _Waiting(NamedTuple):
    arrived: float  # by `time.monotonic`
    features: Features


class FeaturesSubscriber:
    def __init__(self, node: StageNode, callback: Callable[[int, Features, PoseStatus], None]) -> None:
        self._node, self._callback = node, callback
        self._join = StampJoin(_QUEUE_SIZE)
        self._other_pose: tuple[int, Pose] | None = None  # with its stamp; it may be another localizer's
        self._is_stalled = False
        self._motion_time = -math.inf
        self._status_topic = node.resolve_topic_name(_STATUS)
        node.listen(_STATUS, *RESULTS[_STATUS], self._on_bare_status, 10)
        node.listen(_FEATURES, FEATURES, unpack_features, self._on_features, 2)
        if self._status_topic not in node.bus:  # within one process, the status itself holds the motion
            node.listen("frame_motion", FRAME_MOTION, unpack_frame_motion, self._on_motion, 10)
            node.listen("pose", POSE, lambda message: pose_of(message.pose.pose), self._on_pose, 1)

    def _on_pose(self, stamp: int, pose: Pose) -> None:
        self._other_pose = stamp, pose

    def _on_motion(self, stamp: int, status: PoseStatus) -> None:
        self._motion_time = time.monotonic()
        self._on_status(stamp, status)

    def _on_bare_status(self, stamp: int, status: PoseStatus) -> None:
        """It serves where `frame_motion` is not sent, as in a bag from an older release."""
        if time.monotonic() - self._motion_time > _MOTION_TIMEOUT:
            self._on_status(stamp, status)

    def _on_status(self, stamp: int, status: PoseStatus) -> None:
        self._is_stalled = False
        self._collect(_STATUS, stamp, status)

    def _on_features(self, stamp: int, features: Features) -> None:
        if not self._collect(_FEATURES, stamp, _Waiting(time.monotonic(), features)):
            self._is_stalled |= not self._node.count_publishers(self._status_topic)
            self.flush()

    def _collect(self, topic: str, stamp: int, value: Any) -> bool:
        """Returns whether that completed the frame."""
        values = self._join.add(topic, stamp, value)
        if is_complete := _FEATURES in values and _STATUS in values:
            self._deliver(stamp, values[_FEATURES], values[_STATUS])
        return is_complete

    def _deliver(self, stamp: int, frame: _Waiting, status: PoseStatus) -> None:
        """Frames that came before this one are dropped: localization skipped them, and so do we."""
        for other_stamp, other in self._join.values_of(_FEATURES).items():
            if other.arrived <= frame.arrived:
                del self._join[other_stamp]
        self._callback(stamp, frame.features, status)

    def flush(self) -> None:
        """Go on without localization once it has kept a frame waiting too long."""
        if not (waiting := self._join.values_of(_FEATURES)):
            return
        self._is_stalled |= time.monotonic() - min(frame.arrived for frame in waiting.values()) > _TIMEOUT
        if self._is_stalled:
            stamp, newest = waiting.popitem()
            pose_stamp, pose = self._other_pose or (stamp, None)
            self._deliver(stamp, newest, PoseStatus(pose if abs(stamp - pose_stamp) < MAX_POSE_AGE else None))
