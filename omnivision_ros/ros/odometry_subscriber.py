"""The robot's odometry, from the topic `odom` or else from TF."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.packer import pose_of, stamp_of
from omnivision_ros.messages.transforms import StampedTransform
from omnivision_ros.ros.node import StageNode

ANY_SENSOR = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
_TOPIC_TIMEOUT = 1.0  # seconds of odometry on TF, after which a silent topic is no longer waited for


class OdometryReading(NamedTuple):
    stamp: int  # nanoseconds
    frame: str
    pose: Pose  # of the frame that results are in
    is_from_tf: bool


class OdometrySubscriber:
    """A robot may have both, and they differ where a filter makes the transform. Listeners get every reading."""

    def __init__(self, node: StageNode) -> None:
        self._node, self._tree = node, node.tf.tree
        self.listeners: list[Callable[[OdometryReading], None]] = []
        self.source: str | None = None  # "topic" or "tf". It never changes, as the filter would see a jump
        self._first_transform = math.inf
        node.create_subscription(Odometry, "odom", self._on_message, ANY_SENSOR)
        node.tf.listeners.append(self._on_transform)

    def is_preferred(self, reading: OdometryReading) -> bool:
        """Whether it is of the one source that the filter should follow."""
        return self.source == ("tf" if reading.is_from_tf else "topic")

    def is_awaited(self) -> bool:
        """Whether none has come yet, though the topic has a publisher."""
        return self.source is None and bool(self._node.count_publishers(self._node.resolve_topic_name("odom")))

    def _on_message(self, message: Odometry) -> None:
        self.source = self.source or "topic"
        pose, child, base = pose_of(message.pose.pose), message.child_frame_id.lstrip("/"), self._node.packer.base_frame
        if child != base and (offset := self._tree.lookup(child, base)):
            pose = pose.compose(offset.on_floor())
        self._offer(OdometryReading(stamp_of(message), message.header.frame_id.lstrip("/") or "odom", pose, False))

    def _on_transform(self, link: StampedTransform) -> None:
        base, map_frame = self._node.packer.base_frame, self._node.packer.map_frame
        if link is self._tree.odometry(base, map_frame):
            self._first_transform = min(self._first_transform, time.monotonic())
            if not self.is_awaited() or time.monotonic() - self._first_transform > _TOPIC_TIMEOUT:
                self.source = self.source or "tf"
            frame, transform = self._tree.top(base, map_frame)
            self._offer(OdometryReading(link.stamp, frame, transform.on_floor(), True))

    def _offer(self, reading: OdometryReading) -> None:
        for listener in self.listeners:
            listener(reading)
