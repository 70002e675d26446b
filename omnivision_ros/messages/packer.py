"""The parts that messages are built from, whoever supplies the types."""

import math
from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.transforms import Quaternion
from omnivision_ros.support.compiled import Array

Message = Any


class Packer(ABC):
    """Stamps are whole nanoseconds, so that a result carries its image's stamp exactly."""

    def __init__(self, map_frame: str = "map", base_frame: str = "base_footprint") -> None:
        self.map_frame, self.base_frame = map_frame, base_frame

    @abstractmethod
    def new(self, name: str) -> Message:
        """An empty message of a type such as "std_msgs/Header"."""

    @abstractmethod
    def floats(self, values: ArrayLike) -> Any:
        """What a `float32[]` field takes."""

    @abstractmethod
    def octets(self, values: Array) -> Any:
        """What a `uint8[]` field takes."""

    def stamped(self, name: str, stamp: int, frame: str | None = None) -> Message:
        """An empty message with its header filled; the frame is the robot's unless given."""
        message = self.new(name)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        message.header.frame_id = self.base_frame if frame is None else frame
        return message


def stamp_of(message: Message) -> int:
    return int(message.header.stamp.sec) * 10**9 + int(message.header.stamp.nanosec)


def set_point(point: Message, x: float, y: float, z: float = 0.0) -> None:
    point.x, point.y, point.z = float(x), float(y), float(z)


def set_yaw(quaternion: Message, yaw: float) -> None:
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)


def set_pose(message: Message, pose: Pose) -> None:
    set_point(message.position, pose.x, pose.y)
    set_yaw(message.orientation, pose.yaw)


def yaw_of(q: Message) -> float:
    return Quaternion(q.x, q.y, q.z, q.w).yaw


def pose_of(message: Message) -> Pose:
    return Pose(message.position.x, message.position.y, yaw_of(message.orientation))
