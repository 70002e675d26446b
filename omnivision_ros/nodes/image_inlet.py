"""Taking images from whichever camera driver there is: raw or compressed, reliable or best effort, early or late."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from omnivision_ros.cameras.frame import Frame
from omnivision_ros.errors import InputError
from omnivision_ros.messages import wire
from omnivision_ros.messages.images import deserialize_image
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.nodes import udp_images
from omnivision_ros.nodes.base import StageNode
from omnivision_ros.nodes.image_losses import ImageLosses
from omnivision_ros.nodes.links import Listener
from omnivision_ros.nodes.watched_subscription import WatchedSubscription

TOPIC = "image_raw"


class ImageInlet:
    def __init__(self, node: StageNode, listener: Listener[Frame]) -> None:
        self._node, self._listener = node, listener
        self._raw = node.resolve_topic_name(TOPIC)
        self._compressed = f"{self._raw}/compressed"
        self._local = node.bus.get(self._raw)
        self._subscription: WatchedSubscription | None = None
        self._choice: tuple[str, bool, bool] | None = None
        self._has_publisher = False
        self.losses = ImageLosses()
        self.frame_id = node.bus.camera_frame if self._local else ""  # as the last image named it
        if self._local:
            self._local.listeners.append(listener)
        self.refresh()

    def refresh(self) -> None:
        """Follow the publishers. Raw comes first, since a driver that offers both compresses only on demand."""
        if self._local:
            return
        if self._subscription and (lost := self._subscription.newly_lost()):
            self.losses.note(time.monotonic(), lost=lost)
        offers = [(topic, self._node.get_publishers_info_by_topic(topic)) for topic in (self._raw, self._compressed)]
        topic, publishers = next((offer for offer in offers if offer[1]), offers[0])
        had_publisher, self._has_publisher = self._has_publisher, bool(publishers)
        if not publishers and self._choice:
            return
        # Best effort suits every publisher, but loses a large image with any one of its fragments.
        reliable = bool(publishers) and all(p.qos_profile.reliability == ReliabilityPolicy.RELIABLE for p in publishers)
        is_best_effort = bool(publishers) and not reliable
        by_udp = is_best_effort and udp_images.has_room()
        is_same = (topic, reliable, by_udp) == self._choice
        if not is_same or not had_publisher:
            self.losses.follow(topic, is_best_effort, by_udp, time.monotonic())
        if is_same:
            return
        self.close()
        self._choice = topic, reliable, by_udp
        if by_udp:
            udp_images.prefer_udp(topic)
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT)
        kind, unpack = (Image, deserialize_image) if topic == self._raw else (CompressedImage, _compressed)
        self._subscription = WatchedSubscription(self._node, kind, topic, self._guarded(unpack), qos, raw=kind is Image)
        udp_images.widen_buffers(topic)

    def loss(self) -> str | None:
        """What to say if images are lost on the way."""
        return self.losses.fault(time.monotonic(), self._has_publisher)

    def _guarded(self, unpack: Callable[[Any], Frame]) -> Callable[[Any], None]:
        def receive(message: Any) -> None:
            self.losses.note(time.monotonic(), arrived=1)
            try:
                frame = unpack(message)
            except InputError as error:
                return self._node.drop(str(error))
            self.frame_id = wire.read_frame(message)[0] if isinstance(message, bytes) else message.header.frame_id
            if not frame.exact_stamp:  # a driver that leaves the stamp empty
                frame = frame.stamped(self._node.get_clock().now().nanoseconds)
            return self._listener(frame.exact_stamp, frame)

        return receive

    def close(self) -> None:
        if self._local:
            self._local.listeners.remove(self._listener)
        elif self._subscription is not None:
            self._subscription.close()


def _compressed(message: CompressedImage) -> Frame:
    # The format string is often wrong, so only the bytes count.
    return Frame.from_compressed(message.data).stamped(stamp_of(message))
