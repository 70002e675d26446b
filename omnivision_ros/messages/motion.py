"""The robot's lean and velocity as messages."""

import math

import numpy as np

from omnivision_ros.geometry.ego_motion import EgoMotion, RowModel
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.messages import wire
from omnivision_ros.messages.covariance import (
    UNKNOWN,
    spatial_covariance,
)
from omnivision_ros.messages.packer import Message, Packer, set_point, set_pose
from omnivision_ros.messages.results import PoseStatus, pack_pose_status, unpack_pose_status
from omnivision_ros.messages.transforms import Quaternion
from omnivision_ros.support.errors import InputError

FRAME_MOTION, ODOMETRY, ATTITUDE = "omnivision_ros/FrameMotion", "nav_msgs/Odometry", "sensor_msgs/Imu"


def pack_frame_motion(packer: Packer, stamp: int, status: PoseStatus) -> bytes:
    roll, pitch, lean_sigma, viewpoint_height, vx, vy, turn_rate, readout, rows = status.motion
    data = pack_pose_status(packer, stamp, status, wire.header(stamp, packer.base_frame))
    return wire.extended(data, "8d4d", roll, pitch, lean_sigma, viewpoint_height, vx, vy, turn_rate, readout, *rows)


def unpack_frame_motion(message: Message) -> PoseStatus:
    rows = RowModel(message.row_centre, message.row_per_x, message.row_per_y, message.row_half_range)
    lean = message.roll, message.pitch, message.lean_sigma, message.viewpoint_height
    skew = message.vx, message.vy, message.turn_rate, message.readout
    if not (math.isfinite(sum(rows + lean + skew)) and message.viewpoint_height > 0):
        raise InputError("a message holds a number that is not finite, or no height")
    return unpack_pose_status(message.status)._replace(motion=EgoMotion(*lean, *skew, rows))


def pack_pose_odometry(packer: Packer, stamp: int, estimate: PoseEstimate) -> Message:
    """The pose on the field, and the velocity along the robot's own axes."""
    message = packer.stamped(ODOMETRY, stamp, packer.map_frame)
    message.child_frame_id = packer.base_frame
    set_pose(message.pose.pose, estimate.pose)
    message.pose.covariance = spatial_covariance(estimate.covariance)
    if estimate.velocity_covariance is None or not math.isfinite(sum(estimate.velocity)):
        message.twist.covariance = spatial_covariance(UNKNOWN * np.eye(3))
        return message
    vx, vy, turn_rate = estimate.velocity
    to_robot = Pose(0.0, 0.0, -estimate.pose.yaw)
    rotation = np.eye(3)
    rotation[:2, :2] = to_robot.transform(np.eye(2)).T
    set_point(message.twist.twist.linear, *to_robot.transform_point(vx, vy))
    message.twist.twist.angular.z = float(turn_rate)
    message.twist.covariance = spatial_covariance(rotation @ estimate.velocity_covariance @ rotation.T)
    return message


def pack_attitude(packer: Packer, stamp: int, found: tuple[PoseEstimate, EgoMotion]) -> Message:
    """The body's roll, pitch and yaw on the field, as an IMU with no gyro and no accelerometer would give them."""
    (estimate, motion), message = found, packer.stamped(ATTITUDE, stamp)
    orientation = message.orientation
    orientation.x, orientation.y, orientation.z, orientation.w = Quaternion.of_rpy(
        motion.roll, motion.pitch, estimate.pose.yaw
    )
    variances = motion.lean_sigma**2, motion.lean_sigma**2, estimate.covariance[2, 2]
    message.orientation_covariance = np.diag(variances).ravel()
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0  # not given
    return message
