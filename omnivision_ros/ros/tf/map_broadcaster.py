"""Joining the robot's TF tree to the field, by REP 105: `map` becomes the parent of that tree's root."""

import math
import time
from collections import deque
from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.motion import MotionLog
from omnivision_ros.messages.transforms import StampedTransform, Transform
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.odometry_subscriber import OdometryReading, OdometrySubscriber
from omnivision_ros.ros.parameters import PoseSettings
from omnivision_ros.ros.tf.robot_frames import odom_frames
from omnivision_ros.ros.tf.topics import DYNAMIC, has_other_publishers

# Seconds for which odometry may yet appear, before the robot is taken to have none. A transform cannot be taken back.
_DISCOVERY, _SLOW_DRIVER = 0.5, 3.0  # the second where something else sends on /tf
_TF_TIMEOUT = 1.0  # seconds after the topic's first message, within which the robot's own transform must come
_ODOMETRY_LAG = 0.6  # seconds that an image waits for the odometry of its stamp
_BLIND = 250_000_000  # nanoseconds of odometry past the last image, after which the correction is sent on unasked
_BLIND_PERIOD = 40_000_000  # nanoseconds
_CONFLICT_LIFETIME = 2.0  # seconds
_KEPT = 400  # images or readings: the longest wait at 120 a second


class _Fix(NamedTuple):
    stamp: int
    pose: Pose | None
    arrived: float  # by `time.monotonic`


class MapBroadcaster:
    """Each image gets a transform with its own stamp, so that its results are placed by its own pose."""

    def __init__(self, node: StageNode, odometry: OdometrySubscriber) -> None:
        self._node, self._odometry, self._settings = node, odometry, node.settings(PoseSettings)
        self._tree, self._send = node.tf.tree, node.tf.sender(node)
        self._waiting: deque[_Fix] = deque(maxlen=_KEPT)
        self._unsent: deque[OdometryReading] = deque(maxlen=_KEPT)  # of the topic, while /tf has none
        self._log = MotionLog()
        self._newest: OdometryReading | None = None
        self._correction: Transform | None = None  # from the map to the odometry's frame
        self._is_matched = True  # the last pose had odometry near its stamp
        self._has_no_odometry = False  # no odometry is expected
        self._first_image = self._first_reading = math.inf
        self._pose_time = self._conflict_time = -math.inf
        self._image_stamp = self._last_blind_stamp = 0
        odometry.listeners.append(self._on_odometry)
        node.tf.listeners.append(self._on_transform)

    @property
    def fix_age(self) -> float | None:
        """Seconds since the pose that the transform rests on, while one is sent on from odometry."""
        return time.monotonic() - self._pose_time if self._correction and self._settings.publish_tf else None

    def add(self, stamp: int, pose: Pose | None) -> None:
        """Without a pose the last correction holds, so that the odometry_pose carry the robot on."""
        now = time.monotonic()
        self._first_image, self._image_stamp = min(self._first_image, now), stamp
        if pose is not None:
            self._pose_time = now
        self._waiting.append(_Fix(stamp, pose, now))
        self._flush()

    def withdraw(self) -> None:
        """Send nothing until the next pose."""
        self._waiting.clear()
        self._correction = None

    def tick(self) -> None:
        if self._newest is None and self._waiting:
            timeout = _SLOW_DRIVER if has_other_publishers(self._node, DYNAMIC) else _DISCOVERY
            is_expected = self._settings.wait_for_odometry or self._odometry.is_awaited()
            self._has_no_odometry |= not is_expected and time.monotonic() - self._first_image > timeout
        self._flush()

    def _on_transform(self, link: StampedTransform) -> None:
        packer = self._node.packer
        if link.parent == packer.map_frame and link.child == self._tree.top(packer.base_frame, packer.map_frame)[0]:
            self._conflict_time = time.monotonic() if link.child in self._tree.moving else math.inf

    def _on_odometry(self, reading: OdometryReading) -> None:
        newest, packer = self._newest, self._node.packer
        if newest and newest.is_from_tf and not reading.is_from_tf:  # others will chain our transform with that one
            return
        if reading.frame in (packer.map_frame, packer.base_frame) or not math.isfinite(sum(reading.pose)):
            return
        if not reading.is_from_tf:
            top, offset = self._tree.top(reading.frame, packer.map_frame)
            reading = reading._replace(frame=top, pose=offset.on_floor().compose(reading.pose))
            self._unsent.append(reading)
        if newest and (newest.frame, newest.is_from_tf) != (reading.frame, reading.is_from_tf):
            self._log, self._correction = MotionLog(), None
            self._unsent.clear()
        self._newest, self._first_reading = reading, min(self._first_reading, time.monotonic())
        self._log.add(reading.stamp / 1e9, reading.pose)
        self._flush()
        self._send_while_blind(reading)

    def _flush(self) -> None:
        newest, links = self._newest, []
        if newest is None:
            while self._has_no_odometry and self._waiting:
                if (fix := self._waiting.popleft()).pose:
                    links.append(self._to_robot(fix.stamp, self._node.packer.map_frame, fix.pose))
        elif newest.is_from_tf or time.monotonic() - self._first_reading > _TF_TIMEOUT:
            links = self._corrections(newest)
            while self._correction and self._unsent:  # nobody else joins the robot to its odometry
                reading = self._unsent.popleft()
                links.append(self._to_robot(reading.stamp, reading.frame, reading.pose))
        if links and self._settings.publish_tf:
            self._send(links)

    def _to_robot(self, stamp: int, parent: str, pose: Pose) -> StampedTransform:
        packer = self._node.packer
        root, base = self._tree.top(packer.base_frame, packer.map_frame)
        if root != packer.base_frame:
            pose = pose.compose(base.inverse().on_floor())
        return StampedTransform(stamp, parent, root, Transform.of_pose(pose))

    def _corrections(self, newest: OdometryReading) -> list[StampedTransform]:
        links, overdue = [], time.monotonic() - _ODOMETRY_LAG
        while self._waiting and (self._waiting[0].stamp <= newest.stamp or self._waiting[0].arrived < overdue):
            stamp, pose, _ = self._waiting.popleft()
            if pose is not None:
                odometry_pose = self._log.at(stamp / 1e9)
                self._is_matched = odometry_pose is not None
                self._correction = (
                    Transform.of_pose(pose.compose(odometry_pose.inverse())) if odometry_pose else self._correction
                )
            if self._correction:
                links.append(StampedTransform(stamp, self._node.packer.map_frame, newest.frame, self._correction))
        return links

    def _send_while_blind(self, reading: OdometryReading) -> None:
        """While no images come. It is dated ahead, as AMCL's is, so that it can be looked up at the present time."""
        is_due = (
            reading.stamp - self._image_stamp > _BLIND and abs(reading.stamp - self._last_blind_stamp) > _BLIND_PERIOD
        )
        if is_due and self._correction and self._settings.publish_tf:
            self._last_blind_stamp = reading.stamp
            stamp = reading.stamp + round(1e9 * self._settings.transform_tolerance) + 1  # and so no later image's
            self._send([StampedTransform(stamp, self._node.packer.map_frame, reading.frame, self._correction)])

    def fault(self) -> str | None:
        """Why results cannot be put on the field by TF, with the cure."""
        node, now = self._node, time.monotonic()
        if not self._settings.publish_tf:
            return None
        if now - self._conflict_time < _CONFLICT_LIFETIME:
            return f"another node also sends the transform from {node.packer.map_frame}: stop it, or clear publish_tf"
        if self._newest:
            return None if self._is_matched else "no TF: the stamps of odom are not near those of the images"
        if not self._has_no_odometry and now - self._first_image > _SLOW_DRIVER + 1:
            return f"no TF: no odometry has come yet on {node.resolve_topic_name('odom')} or /tf"
        if self._has_no_odometry and (odom := self._tree.frames() & set(odom_frames(node.get_namespace()))):
            return f"{node.packer.base_frame} is not below {min(odom)} in TF: set base_frame to the robot's frame"
        return None
