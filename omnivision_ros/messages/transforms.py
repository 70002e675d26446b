"""Rigid transforms, and `tf2_msgs/TFMessage` straight from and to its bytes: a robot sends hundreds a second."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages import wire

TF = "tf2_msgs/TFMessage"
Vector = tuple[float, float, float]


class Quaternion(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    w: float = 1.0

    @classmethod
    def of_rpy(cls, roll: float, pitch: float, yaw: float) -> "Quaternion":
        about_x = cls(x=math.sin(roll / 2), w=math.cos(roll / 2))
        about_y = cls(y=math.sin(pitch / 2), w=math.cos(pitch / 2))
        return cls(z=math.sin(yaw / 2), w=math.cos(yaw / 2)).compose(about_y).compose(about_x)

    def compose(self, other: "Quaternion") -> "Quaternion":
        """Hamilton's product."""
        x, y, z, w = self
        return Quaternion(
            w * other.x + x * other.w + y * other.z - z * other.y,
            w * other.y - x * other.z + y * other.w + z * other.x,
            w * other.z + x * other.y - y * other.x + z * other.w,
            w * other.w - x * other.x - y * other.y - z * other.z,
        )

    def inverse(self) -> "Quaternion":
        return Quaternion(-self.x, -self.y, -self.z, self.w)

    def rotate(self, vector: Vector) -> Vector:
        return self.compose(Quaternion(*vector, 0.0)).compose(self.inverse())[:3]

    @property
    def yaw(self) -> float:
        x, y, z, w = self
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


class Transform(NamedTuple):
    """Where a child frame stands in its parent."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = Quaternion()

    @classmethod
    def of_pose(cls, pose: Pose) -> "Transform":
        return cls((pose.x, pose.y, 0.0), Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2)))

    def compose(self, other: "Transform") -> "Transform":
        (x, y, z), (dx, dy, dz) = self.translation, self.rotation.rotate(other.translation)
        return Transform((x + dx, y + dy, z + dz), self.rotation.compose(other.rotation))

    def inverse(self) -> "Transform":
        x, y, z = self.rotation.inverse().rotate(self.translation)
        return Transform((-x, -y, -z), self.rotation.inverse())

    def on_floor(self) -> Pose:
        return Pose(*self.translation[:2], self.rotation.yaw)


class StampedTransform(NamedTuple):
    stamp: int  # nanoseconds
    parent: str
    child: str
    transform: Transform


def serialize_transforms(links: Sequence[StampedTransform]) -> bytes:
    data = wire.ENCAPSULATION + struct.pack("<I", len(links))
    for stamp, parent, child, (translation, rotation) in links:
        data = wire.aligned(wire.header(stamp, parent, data)) + wire.text(child)
        data = wire.extended(data, "3d4d", *translation, *rotation)
    return data


def deserialize_transforms(data: bytes) -> list[StampedTransform]:
    """Those that tf2 would take: it refuses a frame with no name, and a rotation that is none."""
    order, at, links = wire.byte_order(data), wire.PREFIX + 4, []
    for _ in range(struct.unpack_from(order + "I", data, wire.PREFIX)[0]):
        seconds, nanoseconds = struct.unpack_from(order + "iI", data, at)
        parent, at = wire.read_frame(data, at + 8)
        child, at = wire.read_frame(data, at)
        at += (wire.PREFIX - at) % 8
        x, y, z, *rotation = struct.unpack_from(order + "7d", data, at)
        at += 7 * 8
        length = math.hypot(*rotation)
        if parent and child and parent != child and math.isfinite(x + y + z) and abs(length - 1) < 0.01:
            transform = Transform((x, y, z), Quaternion(*(part / length for part in rotation)))
            links.append(StampedTransform(seconds * 10**9 + nanoseconds, parent, child, transform))
    return links
