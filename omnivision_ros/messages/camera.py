"""What the camera node sends besides raw images."""

import math

import numpy as np

from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.covariance import (
    ON_THE_FLOOR,
    UNKNOWN,
    spatial_covariance,
)
from omnivision_ros.messages.packer import Message, Packer, set_point, set_pose
from omnivision_ros.messages.transforms import Quaternion
from omnivision_ros.support.compiled import Array

_SLIP = 0.03  # share of the distance, and of a turn, by which wheels are taken to err
_SPEED_NOISE = 0.01  # m/s and rad/s, also at rest
_MAX_STEP = 1.0  # seconds, over which a velocity is still worked out


def pack_camera_info(packer: Packer, stamp: int, frame: Frame, frame_id: str, rig: Rig | None) -> Message:
    """Of the bare camera, as if there were no mirror. Its matrices are zero unless the rig models that camera."""
    message = packer.stamped("sensor_msgs/CameraInfo", stamp, frame_id)
    message.width, message.height = (frame.width, frame.height) if frame.width or not rig else (rig.width, rig.height)
    if isinstance(rig, MirrorRig) and (rig.width, rig.height) == (message.width, message.height):
        camera = rig.camera
        projection = np.array([[camera.fx, 0, camera.cx, 0], [0, camera.fy, camera.cy, 0], [0, 0, 1, 0]], float)
        message.distortion_model, message.d = "plumb_bob", list(map(float, camera.distortion))
        message.k, message.r, message.p = projection[:, :3].ravel(), np.eye(3).ravel(), projection.ravel()
    return message


def pack_compressed(packer: Packer, stamp: int, frame: Frame, frame_id: str) -> Message:
    message = packer.stamped("sensor_msgs/CompressedImage", stamp, frame_id)
    message.format = "png" if frame.data[:4].tobytes() == b"\x89PNG" else "jpeg"
    message.data = packer.octets(frame.data)
    return message


def pack_odometry(packer: Packer, stamp: int, pose: Pose, frame_id: str) -> Message:
    message = packer.stamped("nav_msgs/Odometry", stamp, frame_id)
    message.child_frame_id = packer.base_frame
    set_pose(message.pose.pose, pose)
    return message


def _planar_covariance(linear: float, angular: float) -> Array:
    return spatial_covariance(np.diag([linear, linear, angular]))


class OdometryPacker:
    """Odometry that a filter can use: with the velocity since the message before, and with covariances."""

    def __init__(self, frame_id: str) -> None:
        self._frame_id = frame_id
        self._last: tuple[int, Pose] | None = None
        self._distance = self._turn = 0.0

    def __call__(self, packer: Packer, stamp: int, pose: Pose) -> Message:
        message = pack_odometry(packer, stamp, pose, self._frame_id)
        (then, before), self._last = self._last or (stamp, pose), (stamp, pose)
        message.twist.covariance = _planar_covariance(UNKNOWN, UNKNOWN)
        if 0 < (seconds := (stamp - then) / 1e9) < _MAX_STEP:
            step = before.inverse().compose(pose)
            distance, turn = math.hypot(step.x, step.y), abs(step.yaw)
            half_turned = Pose(0.0, 0.0, -step.yaw / 2)  # the step is taken as seen half-way through the turn
            ahead, left = half_turned.transform_point(step.x, step.y)
            set_point(message.twist.twist.linear, ahead / seconds, left / seconds)
            message.twist.twist.angular.z = step.yaw / seconds
            variances = ((_SPEED_NOISE + _SLIP * part / seconds) ** 2 for part in (distance, turn))
            message.twist.covariance = _planar_covariance(*variances)
            self._distance, self._turn = self._distance + distance, self._turn + turn
        variances = (ON_THE_FLOOR + (_SLIP * part) ** 2 for part in (self._distance, self._turn))
        message.pose.covariance = _planar_covariance(*variances)
        return message


def pack_heading(packer: Packer, stamp: int, angles: tuple[float, float, float]) -> Message:
    message = packer.stamped("sensor_msgs/Imu", stamp)
    orientation, (yaw, roll, pitch) = message.orientation, np.nan_to_num(angles).tolist()
    orientation.x, orientation.y, orientation.z, orientation.w = Quaternion.of_rpy(roll, pitch, yaw)
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0  # not given
    return message


def pack_true_pose(packer: Packer, stamp: int, pose: Pose) -> Message:
    message = packer.stamped("geometry_msgs/PoseStamped", stamp, packer.map_frame)
    set_pose(message.pose, pose)
    return message


def pack_true_ball(packer: Packer, stamp: int, ball: tuple[float, float]) -> Message:
    message = packer.stamped("geometry_msgs/PointStamped", stamp, packer.map_frame)
    message.point.x, message.point.y = ball
    return message
