"""Giving each frame's features the pose of that same frame, which arrives a little later or never."""

import math
import time
from collections.abc import Callable

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.features import FEATURES, unpack_features
from omnivision_ros.messages.motion import FRAME_MOTION, unpack_frame_motion
from omnivision_ros.messages.packer import pose_of
from omnivision_ros.messages.results import POSE, PoseStatus, unpack_pose_status
from omnivision_ros.ros.node import StageNode
from omnivision_ros.vision.features import Features

_PATIENCE = 0.2  # seconds that a frame waits for localization
_FRESH = 200_000_000  # nanoseconds within which another localizer's pose counts
_KEPT = 30
_MOTION_KEPT = 2.0  # seconds after a `frame_motion` for which the next one is waited for


class Pairing:
    def __init__(self, node: StageNode, work: Callable[[int, Features, PoseStatus], None]) -> None:
        self._node, self._work = node, work
        self._waiting: dict[int, tuple[float, Features]] = {}
        self._statuses: dict[int, PoseStatus] = {}
        self._foreign: tuple[int, Pose] | None = None
        self._is_stalled, self._motion_heard = False, -math.inf
        self._status_topic = node.resolve_topic_name("pose_status")
        self._endings = [
            node.listen("pose_status", "omnivision_ros/PoseStatus", unpack_pose_status, self._on_bare_status, 10),
            node.listen("features", FEATURES, unpack_features, self._on_features, 2),
        ]
        if self._status_topic not in node.bus:  # within one process, the status itself holds the motion
            self._endings.append(node.listen("frame_motion", FRAME_MOTION, unpack_frame_motion, self._on_motion, 10))
            self._endings.append(node.listen("pose", POSE, lambda m: pose_of(m.pose.pose), self._on_pose, 1))

    def _on_pose(self, stamp: int, pose: Pose) -> None:
        self._foreign = stamp, pose

    def _on_motion(self, stamp: int, status: PoseStatus) -> None:
        self._motion_heard = time.monotonic()
        self._on_status(stamp, status)

    def _on_bare_status(self, stamp: int, status: PoseStatus) -> None:
        """It serves where `frame_motion` is not sent, as in a bag from an older release."""
        if time.monotonic() - self._motion_heard > _MOTION_KEPT:
            self._on_status(stamp, status)

    def _on_status(self, stamp: int, status: PoseStatus) -> None:
        self._is_stalled = False
        if stamp not in self._waiting:
            self._statuses[stamp] = status
            if len(self._statuses) > _KEPT:
                del self._statuses[next(iter(self._statuses))]
            return
        for earlier in list(self._waiting):  # localization skipped those before it, and so do we
            features = self._waiting.pop(earlier)[1]
            if earlier == stamp:
                return self._work(stamp, features, status)

    def _on_features(self, stamp: int, features: Features) -> None:
        if stamp in self._statuses:
            self._waiting.clear()
            self._work(stamp, features, self._statuses.pop(stamp))
            return
        self._waiting[stamp] = time.monotonic(), features
        self._is_stalled |= not self._node.count_publishers(self._status_topic)
        self.flush()

    def flush(self) -> None:
        """Go on without localization once it has kept a frame waiting too long."""
        if not self._waiting:
            return
        self._is_stalled |= time.monotonic() - next(iter(self._waiting.values()))[0] > _PATIENCE
        if self._is_stalled:
            stamp, (_, features) = self._waiting.popitem()
            self._waiting.clear()
            foreign = self._foreign
            self._work(
                stamp, features, PoseStatus(foreign[1] if foreign and abs(stamp - foreign[0]) < _FRESH else None)
            )

    def close(self) -> None:
        for end in self._endings:
            end()
