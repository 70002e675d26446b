"""What the camera node sends besides raw images."""

import numpy as np

from omnivision_ros.cameras.frame import Frame
from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.messages.packer import Message, Packer, set_pose
from omnivision_ros.messages.transforms import Quaternion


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


def pack_heading(packer: Packer, stamp: int, angles: tuple[float, float, float]) -> Message:
    message = packer.stamped("sensor_msgs/Imu", stamp)
    own, (yaw, roll, pitch) = message.orientation, np.nan_to_num(angles).tolist()
    own.x, own.y, own.z, own.w = Quaternion.of_rpy(roll, pitch, yaw)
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
