"""Taking images from whichever camera driver there is: raw or compressed, reliable or best effort, early or late."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from omnivision_ros.imaging.compressed import compressed_frame
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages import wire
from omnivision_ros.messages.images import deserialize_image
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.ros.dds import udp_images
from omnivision_ros.ros.image_losses import ImageLosses, loss_cure
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.topics import Listener
from omnivision_ros.ros.watched_subscription import WatchedSubscription
from omnivision_ros.sources.preprocessor import ImagePreprocessor
from omnivision_ros.support.errors import InputError

TOPIC = "image_raw"


class Transport(NamedTuple):
    """How images are best taken from the publishers that there are."""

    topic: str
    is_compressed: bool
    has_publisher: bool
    is_best_effort: bool  # one of the publishers is
    by_udp: bool


def choose_transport(node: Any, raw_topic: str) -> Transport:
    """Raw comes first, since a driver that candidates both compresses only on demand."""
    candidates = [(topic, node.get_publishers_info_by_topic(topic)) for topic in (raw_topic, f"{raw_topic}/compressed")]
    topic, publishers = next((transport for transport in candidates if transport[1]), candidates[0])
    is_best_effort = any(p.qos_profile.reliability != ReliabilityPolicy.RELIABLE for p in publishers)
    return Transport(
        topic, topic != raw_topic, bool(publishers), is_best_effort, is_best_effort and udp_images.has_room()
    )


def subscribe_images(
    node: Any, transport: Transport, receive: Callable[[Any], None], depth: int = 1
) -> WatchedSubscription:
    """`receive` gets an `Image`'s bytes, or a `CompressedImage`."""
    # Best effort suits every publisher, but loses a large image with any one of its fragments.
    is_reliable = transport.has_publisher and not transport.is_best_effort
    qos = QoSProfile(
        depth=depth, reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
    )
    if transport.by_udp:
        udp_images.prefer_udp(transport.topic)
    kind = CompressedImage if transport.is_compressed else Image
    subscription = WatchedSubscription(node, kind, transport.topic, receive, qos, raw=not transport.is_compressed)
    udp_images.widen_buffers(transport.topic)
    return subscription


class ImageSubscriber:
    def __init__(self, node: StageNode, listener: Listener[Frame]) -> None:
        self._node, self._listener = node, listener
        self._raw = node.resolve_topic_name(TOPIC)
        self._local = node.bus.get(self._raw)
        self._subscription: WatchedSubscription | None = None
        self._transport: Transport | None = None
        self._has_publisher = False
        self.losses = ImageLosses()
        self.preprocessor = ImagePreprocessor()
        self.frame_id = node.bus.camera_frame if self._local else ""  # as the last image named it
        if self._local:
            self._local.listeners.append(listener)
        self.refresh()

    def refresh(self) -> None:
        """Follow the publishers."""
        if self._local:
            return
        if self._subscription and (lost := self._subscription.newly_lost()):
            self.losses.note(time.monotonic(), lost=lost)
        transport = choose_transport(self._node, self._raw)
        if transport.has_publisher and (transport != self._transport or not self._has_publisher):
            cure = loss_cure(transport.is_best_effort, transport.by_udp)
            self.losses.follow(transport.topic, transport.is_best_effort, cure, time.monotonic())
        self._has_publisher = transport.has_publisher
        if transport != self._transport and (transport.has_publisher or self._transport is None):
            self.close()
            self._transport, unpack = transport, _compressed if transport.is_compressed else deserialize_image
            self._subscription = subscribe_images(self._node, transport, self._guarded(unpack))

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
            frame, remarks = self.preprocessor.take(frame, self._node.get_clock().now().nanoseconds)
            for remark in remarks:
                self._node.get_logger().warning(f"{self._raw}: {remark}")
            return self._listener(frame.exact_stamp, frame)

        return receive

    def close(self) -> None:
        if self._local:
            self._local.listeners.remove(self._listener)
        elif self._subscription is not None:
            self._subscription.close()


def _compressed(message: CompressedImage) -> Frame:
    return compressed_frame(message.data, message.format).stamped(stamp_of(message))
