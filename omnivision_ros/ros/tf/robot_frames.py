"""The robot's own frames: which one results are in, and where the camera's is."""

import math
import time
from typing import Any

from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.messages import wire
from omnivision_ros.messages.transforms import Quaternion, StampedTransform, Transform
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.tf.topics import DYNAMIC, STATIC, has_other_publishers
from omnivision_ros.ros.tf.tree import TfTree

_USUAL_BASES = "base_footprint", "base_link"  # of REP 120 and REP 105; results are on the floor, as the first is
_TIMEOUT = 1.0  # seconds for a publisher that is there to be heard


def odom_frames(namespace: str) -> tuple[str, str]:
    return f"{namespace}/odom".lstrip("/"), "odom"


def choose_base_frame(tree: TfTree, odometry_child: str, namespace: str, map_frame: str) -> str | None:
    """None while nothing shows what the robot calls itself."""
    if odometry_child:
        footprint = f"{odometry_child.rpartition('/')[0]}/{_USUAL_BASES[0]}".lstrip("/")
        is_attached = tree.top(footprint, map_frame)[0] == tree.top(odometry_child, map_frame)[0]
        return footprint if is_attached else odometry_child
    frames = tree.frames(without=map_frame)
    usual = [f"{prefix}/{name}".lstrip("/") for prefix in (namespace, "") for name in _USUAL_BASES]
    present = [name for name in usual if name in frames]
    driven = [name for name in present if tree.odometry(name, map_frame)]
    below_odom = [child for child in sorted(tree.moving) if tree.links[child].parent in odom_frames(namespace)]
    return next(iter(driven + below_odom + present), None)


def camera_mount(rig: Rig) -> Transform:
    """The optical frame in the robot's. A rig that models no camera gives its viewpoint."""
    if isinstance(rig, MirrorRig):
        x, y, z = rig.camera.position.tolist()
        return Transform((x, y, z), Quaternion.of_rpy(*rig.camera.rpy.tolist()))
    assert isinstance(rig, RadialRig | CentralRig)
    upright = Quaternion.of_rpy(0, 0, -rig.front) if rig.mirrored else Quaternion.of_rpy(math.pi, 0, rig.front)
    (x, y), (roll, pitch) = rig.position.tolist(), rig.tilt.tolist()
    return Transform((x, y, rig.viewpoint), Quaternion.of_rpy(roll, pitch, 0).compose(upright))


class RobotFrames:
    """It belongs to the first stage. Later ones take the frame from the features."""

    def __init__(self, node: StageNode) -> None:
        self._node, self._tf = node, node.tf
        self._is_settled = node.is_given("base_frame")
        self._first_frame: float | None = None
        self._odometry_child = ""
        self._mount: StampedTransform | None = None
        self._mount_publisher: Any = None
        if not self._is_settled:
            self._tf.shape_listeners.append(self._choose)

    def note_odometry(self, data: bytes) -> None:
        """A `nav_msgs/Odometry` as it came on the wire."""
        if not self._odometry_child and not self._node.is_given("base_frame"):
            self._odometry_child = wire.read_frame(data, wire.read_header(data)[2])[0]
            self._choose()

    def _choose(self) -> None:
        node = self._node
        if base := choose_base_frame(self._tf.tree, self._odometry_child, node.get_namespace(), node.packer.map_frame):
            self._is_settled = True
            node.bus.adopt_base_frame(base)

    def _has_waited_for(self, *topics: str) -> bool:
        self._first_frame = self._first_frame or time.monotonic()
        is_over = time.monotonic() - self._first_frame > _TIMEOUT
        return is_over or not any(has_other_publishers(self._node, topic) for topic in topics)

    def is_settled(self) -> bool:
        """Ask once there is a frame. Until then, a result might name a frame that the robot does not have."""
        self._is_settled = self._is_settled or self._has_waited_for("odom", DYNAMIC, STATIC)
        return self._is_settled

    def tick(self, rig: Rig, camera_frame: str) -> None:
        """`camera_frame` is empty until an image has come."""
        mount = self._missing_mount(rig, camera_frame) if camera_frame else None
        if mount != self._mount:
            if self._mount_publisher is not None:
                self._node.destroy_publisher(self._mount_publisher)
            self._mount = mount
            self._mount_publisher = mount and self._tf.send_static(self._node, mount)

    def _missing_mount(self, rig: Rig, camera_frame: str) -> StampedTransform | None:
        """None where the robot's own tree has the camera, or where this would start a second tree."""
        base, frames = self._node.packer.base_frame, self._tf.tree.frames() | self._tf.sent_frames
        if camera_frame in self._tf.tree.links or base not in frames or camera_frame == self._tf.tree.top(base)[0]:
            return None
        if self._mount is None and not self._has_waited_for(DYNAMIC, STATIC):
            return None
        return StampedTransform(0, base, camera_frame, camera_mount(rig))
