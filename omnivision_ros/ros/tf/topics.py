"""`/tf` and `/tf_static`, both ways, once for all the nodes of a process."""

import functools
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from omnivision_ros.messages.transforms import TF, StampedTransform, deserialize_transforms, serialize_transforms
from omnivision_ros.ros.tf.tree import TfTree
from omnivision_ros.ros.topics import message_type

DYNAMIC, STATIC = "/tf", "/tf_static"
_DEPTH = 100  # messages, as tf2 keeps
ANY_TF = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_OUR_SENDERS = "camera", "segmentation", "localization"


def _key(link: StampedTransform) -> tuple[int, str, str]:
    return link.stamp, link.parent, link.child


def has_other_publishers(node: Node, topic: str) -> bool:
    """Besides this robot's own nodes."""
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    return any(p.node_namespace != node.get_namespace() or p.node_name not in _OUR_SENDERS for p in publishers)


class TfTopics:
    """`tree` holds what others send. What this process sends comes back too, and is left out."""

    def __init__(self, node: Node) -> None:
        self.tree = TfTree()
        self.sent_frames: set[str] = set()  # the children of this process's transforms on /tf
        self.listeners: list[Callable[[StampedTransform], None]] = []
        self.shape_listeners: list[Callable[[], None]] = []
        self._echoes: deque[tuple[int, str, str]] = deque(maxlen=10 * _DEPTH)
        for topic, qos in ((DYNAMIC, ANY_TF), (STATIC, LATCHED)):
            receive = functools.partial(self._receive, topic == STATIC)
            node.create_subscription(message_type(TF), topic, lambda data, on=receive: on(data), qos, raw=True)

    def _receive(self, is_static: bool, data: bytes) -> None:
        for link in deserialize_transforms(data):
            if (key := _key(link)) in self._echoes:
                self._echoes.remove(key)
                continue
            if self.tree.add(link, is_static):
                for on_shape in self.shape_listeners:
                    on_shape()
            for listener in self.listeners:
                listener(link)

    def sender(self, node: Node) -> Callable[[Sequence[StampedTransform]], None]:
        """What sends on /tf in that node's name."""
        overridable = QoSOverridingOptions.with_default_policies()
        publisher = node.create_publisher(message_type(TF), DYNAMIC, _DEPTH, qos_overriding_options=overridable)

        def send(links: Sequence[StampedTransform]) -> None:
            self.sent_frames.update(link.child for link in links)
            if publisher.get_subscription_count() > 1:  # one is ours
                self._publish(publisher, links)

        return send

    def send_static(self, node: Node, link: StampedTransform) -> Any:
        """Returns the publisher, which repeats it to newcomers until it is destroyed."""
        self._publish(publisher := node.create_publisher(message_type(TF), STATIC, LATCHED), [link])
        return publisher

    def _publish(self, publisher: Any, links: Sequence[StampedTransform]) -> None:
        self._echoes.extend(_key(link) for link in links)
        publisher.publish(serialize_transforms(links))
