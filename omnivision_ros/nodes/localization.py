"""The `localization` node: `features`, `odom`, `imu` and `initialpose` in; the pose, the attitude and TF out."""

import math
import sys
import time

from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import Imu

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.localization.hints import Hints
from omnivision_ros.localization.localizer import LocalizationSettings, Localizer, PoseEstimate
from omnivision_ros.localization.side import check_start
from omnivision_ros.messages.features import FEATURES, unpack_features
from omnivision_ros.messages.imu import ImuReader
from omnivision_ros.messages.markers import field_markers, pose_markers
from omnivision_ros.messages.motion import (
    ATTITUDE,
    FRAME_MOTION,
    ODOMETRY,
    pack_attitude,
    pack_frame_motion,
    pack_pose_odometry,
)
from omnivision_ros.messages.packer import Message, Packer, pose_of, stamp_of
from omnivision_ros.messages.results import POSE, POSE_STATUS, PoseStatus, pack_pose, pack_pose_status
from omnivision_ros.ros.last_pose import PoseStore, SavedPose
from omnivision_ros.ros.node import OK, WARN, Health, StageNode
from omnivision_ros.ros.odometry_subscriber import ANY_SENSOR, OdometryReading, OdometrySubscriber
from omnivision_ros.ros.parameters import PoseSettings
from omnivision_ros.ros.tf.map_broadcaster import MapBroadcaster
from omnivision_ros.ros.topics import Bus
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features

_FIELD_PERIOD = 2.0  # seconds between the markers of the field, so that a late RViz gets them
_OLD_FIX = 1.0  # seconds, after which diagnostics give the age


def _pack_estimate(packer: Packer, stamp: int, estimate: PoseEstimate) -> Message:
    return pack_pose(packer, stamp, estimate.pose, estimate.covariance)


class LocalizationNode(StageNode):
    def __init__(self, bus: Bus) -> None:
        super().__init__("localization", bus)

    def build(self) -> None:
        self._field, self._pose_settings = load_field(self.shared.field), self.settings(PoseSettings)
        self.get_logger().info(f"field: {self.shared.field} ({self._field.length:g} x {self._field.width:g} m)")
        start = self._pose_settings.start_pose()
        self._start = start = start and check_start(start, self._field)
        self._localizer = Localizer(self._field, self.settings(LocalizationSettings), load_rig(self.shared.rig))
        self._pose_store = PoseStore(
            self.context.get_domain_id(), self.get_fully_qualified_name(), self._pose_settings.start
        )
        self._saved = self._pose_store.load()
        self._is_resuming = self._saved is not None
        if self._is_resuming:
            self.get_logger().warning("this node died a moment ago, so it goes on from where the robot was")
        else:
            self._localizer.start_near(start)
        self._status, self._imu = PoseStatus(None), ImuReader()
        self._field_shown, self._hints = 0.0, Hints(self._localizer)
        self._pose = self.advertise("pose", POSE, _pack_estimate)
        self._pose_status = self.advertise("pose_status", POSE_STATUS, pack_pose_status)
        self._frame_motion = self.advertise("frame_motion", FRAME_MOTION, pack_frame_motion)
        self._pose_odometry = self.advertise("pose_odometry", ODOMETRY, pack_pose_odometry)
        self._attitude = self.advertise("attitude", ATTITUDE, pack_attitude)
        self._markers = self.advertise_markers(pose_markers)
        self._field_markers = self.advertise_markers(field_markers)
        self._odometry = OdometrySubscriber(self)
        self._odometry.listeners.append(self._on_odometry)
        self._map_broadcaster = MapBroadcaster(self, self._odometry)
        self.create_subscription(Imu, "imu", self._on_imu, ANY_SENSOR)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, 1)
        self.listen("features", FEATURES, unpack_features, self._on_features, 1)

    def _on_odometry(self, reading: OdometryReading) -> None:
        if self._odometry.is_preferred(reading):
            self._localizer.odometry.add(reading.stamp / 1e9, reading.pose)

    def _on_imu(self, message: Imu) -> None:
        mount = self.tf.tree.lookup(self.packer.base_frame, message.header.frame_id.lstrip("/"))
        self._localizer.add_imu(stamp_of(message) / 1e9, *self._imu.read(message, mount.rotation if mount else None))

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        try:
            if message.header.frame_id not in ("", self.packer.map_frame):
                raise InputError(f"it is in the frame {message.header.frame_id!r}, not {self.packer.map_frame!r}")
            self._hints.take(check_start(pose_of(message.pose.pose), self._field))
        except InputError as error:
            self.get_logger().warning(f"initialpose is ignored: {error}")

    def _on_features(self, stamp: int, features: Features) -> None:
        started = time.monotonic()
        if self._is_resuming and self._saved:
            self._localizer.expected = self._saved.expected(self._localizer.odometry.at(features.stamp), self._start)
        estimate = self._localizer.process(features)
        self.count_frame(started)
        self._status = PoseStatus.of(estimate, self._localizer.motion)
        is_withheld = self._pose_settings.wait_for_side and self._status.ambiguous
        if estimate is not None and not is_withheld:
            self._pose.send(stamp, estimate)
            self._pose_odometry.send(stamp, estimate)
            self._attitude.send(stamp, (estimate, self._status.motion))
        if is_withheld:
            self._map_broadcaster.withdraw()
        else:
            self._map_broadcaster.add(stamp, self._status.pose)
        self._frame_motion.send(stamp, self._status)
        self._pose_status.send(stamp, self._status)
        self._markers.send(stamp, self._status)
        if estimate is not None:
            self._hints.note(estimate.pose)
            odometry_pose = self._localizer.odometry.at(features.stamp)
            self._save_pose(estimate, estimate.pose.compose(odometry_pose.inverse()) if odometry_pose else None)

    def _save_pose(self, estimate: PoseEstimate, odom_on_field: Pose | None) -> None:
        if not estimate.ambiguous:
            self._saved = SavedPose(estimate.pose, odom_on_field)
        elif self._is_resuming and self._saved and self._saved.odom_on_field and not odom_on_field:
            return  # the odometry may yet arrive
        else:
            self._saved = SavedPose(None, None)
        self._is_resuming = False

    def stop(self) -> None:
        if hasattr(self, "_pose_store") and sys.exc_info()[0] is None:
            self._pose_store.delete()

    def tick(self) -> None:
        if self._saved is not None:
            self._pose_store.save(self._saved)
        if self._field_markers.subscriber_count and time.monotonic() - self._field_shown > _FIELD_PERIOD:
            self._field_shown = time.monotonic()
            self._field_markers.send(0, self._field)
        self._map_broadcaster.tick()
        super().tick()

    def health(self) -> Health:
        (level, text), age = super().health(), self._map_broadcaster.fix_age
        return level, f"{text}; TF rests on a pose that is {age:.0f} s old" if age and age > _OLD_FIX else text

    def stage_health(self) -> Health:
        if self._status.pose is None:
            return WARN, "no pose: too few lines are in sight, or they do not fit the field"
        if self._status.ambiguous:
            return WARN, "the side is unknown: give start, or send initialpose"
        if fault := "; ".join(self._localizer.faults) or self._map_broadcaster.fault():
            return WARN, fault
        return OK, "localized"

    def details(self) -> dict[str, object]:
        age = self._map_broadcaster.fix_age
        return {
            "quality": f"{self._status.quality:.2f}",
            "lean_deg": f"{math.degrees(math.hypot(self._status.motion.roll, self._status.motion.pitch)):.2f}",
            "readout_ms": f"{1e3 * self._status.motion.readout:.1f}",
            "set_aside": "; ".join(self._localizer.faults) or "nothing",
            "odometry": self._odometry.source is not None,
            "odometry_source": self._odometry.source or "none",
            "base_frame": self.packer.base_frame,
            "fix_age_s": "none" if age is None else f"{age:.2f}",
        }
