"""Topics between the nodes. Within one process the library's own objects are handed over, and no message is built."""

import array
import functools
import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions

from omnivision_ros.messages.features import FEATURES
from omnivision_ros.messages.packer import Message, Packer, stamp_of
from omnivision_ros.messages.wire import read_header
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

Value = TypeVar("Value")
Listener = Callable[[int, Value], None]


@functools.cache
def message_type(name: str, folder: str = "msg") -> Any:
    package, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.{folder}"), kind)


@contextmanager
def refusing_bad_names() -> Iterator[None]:
    """Turn rclpy's complaint about a topic's or a namespace's name into an `InputError` of one line."""
    try:
        yield
    except NameValidationException as error:
        raise InputError(" ".join(str(error).split()).rstrip(" ^")) from None


class RosPacker(Packer):
    def new(self, name: str) -> Message:
        return message_type(name)()

    def floats(self, values: ArrayLike) -> "array.array[float]":
        return array.array("f", np.asarray(values, np.float32).tobytes())

    def octets(self, values: Array) -> "array.array[int]":
        return array.array("B", values.tobytes())


class Publisher(Generic[Value]):
    """A lazy publisher. Nodes of this process get the value itself, as in rclcpp's intra-process communication.

    `pack` gives a message, its bytes or None. It runs only while another process subscribes.
    """

    publishes_first = True  # False serves this process first, for images and features, on which the pose waits

    def __init__(self, node: Node, topic: str, kind: str, pack: Callable[[int, Value], Message], depth: int) -> None:
        overridable = QoSOverridingOptions.with_default_policies()
        self._publisher = node.create_publisher(message_type(kind), topic, depth, qos_overriding_options=overridable)
        self._pack = pack
        self.listeners: list[Listener[Value]] = []

    @property
    def subscriber_count(self) -> int:
        return len(self.listeners) + int(self._publisher.get_subscription_count())

    def send(self, stamp: int, value: Value) -> None:
        if self.publishes_first:
            self.publish(stamp, value)
        for listener in self.listeners:
            listener(stamp, value)
        if not self.publishes_first:
            self.publish(stamp, value)

    def publish(self, stamp: int, value: Value) -> None:
        """To other processes alone."""
        if self._publisher.get_subscription_count() and (message := self._pack(stamp, value)) is not None:
            self._publisher.publish(message)


def subscribe(
    node: Any, topic: str, kind: str, unpack: Callable[[Message], Value], listener: Listener[Value], qos: Any
) -> Any:
    """The node's `drop` hears of what cannot be unpacked."""
    is_raw = kind == FEATURES

    def receive(message: Message) -> None:
        try:
            value = unpack(message)
        except InputError as error:
            return node.drop(f"{topic}: {error}")
        return listener(read_header(message)[1] if is_raw else stamp_of(message), value)

    return node.create_subscription(message_type(kind), topic, receive, qos, raw=is_raw)


class Bus(dict[str, Publisher[Any]]):
    """The intra-process registry: the publishers of this process, by full topic name, and what else its nodes share."""

    def __init__(self) -> None:
        super().__init__()
        self.tf: Any = None  # the `TfTopics`, once a node has asked for it
        self.camera_frame = ""  # of this process's own images
        self.frame_followers: list[Packer] = []  # of the nodes that were given no `base_frame`

    def adopt_base_frame(self, frame: str) -> None:
        for packer in self.frame_followers:
            packer.base_frame = frame
