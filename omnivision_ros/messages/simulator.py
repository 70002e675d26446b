"""What the simulator sends for each frame, to the graph or to a bag."""

from collections.abc import Callable

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.camera import OdometryPacker, pack_camera_info, pack_true_ball, pack_true_pose
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import Message, Packer, set_pose
from omnivision_ros.messages.results import pack_transform
from omnivision_ros.simulation.world import Shot

Topics = dict[str, tuple[str, Callable[[Packer, int, Shot], Message]]]


def _pack_ball(packer: Packer, stamp: int, shot: Shot) -> Message:
    assert shot.scene.ball is not None
    message = pack_true_ball(packer, stamp, shot.scene.ball)
    message.point.z = shot.scene.ball_height
    return message


def _pack_robots(packer: Packer, stamp: int, shot: Shot) -> Message:
    message = packer.stamped("geometry_msgs/PoseArray", stamp, packer.map_frame)
    for robot in shot.scene.robots:
        message.poses.append(packer.new("geometry_msgs/Pose"))
        set_pose(message.poses[-1], Pose(robot.x, robot.y, 0.0))
    return message


def shot_topics(rig: Rig, has_ball: bool, camera_frame: str = "camera", odom_frame: str = "odom") -> Topics:
    """Each topic's type, and what packs it. The image comes last, so that its odometry is there before it."""
    pack_odometry_with_twist = OdometryPacker(odom_frame)

    def odometry(packer: Packer, stamp: int, shot: Shot) -> Message:
        return pack_odometry_with_twist(packer, stamp, shot.odometry)

    def transform(packer: Packer, stamp: int, shot: Shot) -> Message:
        return pack_transform(packer, stamp, odom_frame, packer.base_frame, shot.odometry)

    def info(packer: Packer, stamp: int, shot: Shot) -> Message:
        return pack_camera_info(packer, stamp, Frame.from_bgr(shot.image), camera_frame, rig)

    def image(packer: Packer, stamp: int, shot: Shot) -> bytes:
        return serialize_image(Frame.from_bgr(shot.image).stamped(stamp), camera_frame)

    ball: Topics = {"true_ball": ("geometry_msgs/PointStamped", _pack_ball)} if has_ball else {}
    return {
        "odom": ("nav_msgs/Odometry", odometry),
        "/tf": ("tf2_msgs/TFMessage", transform),
        "true_pose": (
            "geometry_msgs/PoseStamped",
            lambda packer, stamp, shot: pack_true_pose(packer, stamp, shot.scene.pose),
        ),
        **ball,
        "true_robots": ("geometry_msgs/PoseArray", _pack_robots),
        "camera_info": ("sensor_msgs/CameraInfo", info),
        "image_raw": ("sensor_msgs/Image", image),
    }
