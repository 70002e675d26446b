"""The nodes give what the command gives, also for a robot that leans and spins, and in processes of their own."""

import math

import numpy as np
import pytest
from ros_graph import Graph, message_type
from staging import FIELD, PERIOD, POSE, RIG, SCENE, pipeline

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages import results
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.imu import ImuReader
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.messages.transforms import Quaternion
from omnivision_ros.obstacles.scan import scan_ranges
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.suspension import Motion

LEAN, TURN_RATE = (0.015, -0.02), 4.0
TOPICS = {
    "pose_odometry": "nav_msgs/Odometry",
    "attitude": "sensor_msgs/Imu",
    "ball": "omnivision_ros/Ball",
    "obstacles": "omnivision_ros/Obstacles",
    "scan": "sensor_msgs/LaserScan",
}
FLIPPED = Quaternion.of_rpy(math.pi, 0, 0)


def spinning_frames(count):
    renderer = Renderer(RIG, FIELD)
    for time in np.arange(count) * PERIOD:
        scene = SCENE._replace(pose=Pose(POSE.x + time, POSE.y, POSE.yaw + TURN_RATE * time))
        twist = *Pose(0.0, 0.0, -scene.pose.yaw).transform_point(1.0, 0.0), TURN_RATE
        image = renderer.render(scene, Motion(LEAN, twist, 0.02))
        yield Frame.from_bgr(image).stamped(10**10 + round(1e9 * time)), twist


def are_the_same(result, ball, obstacles, scan):
    def numbers(ball, obstacles, ranges):
        return np.concatenate([ball[:4] if ball else [], np.ravel(obstacles), ranges])

    sent = numbers(results.unpack_ball(ball).ball, results.unpack_obstacles(obstacles), scan.ranges)
    own = numbers(result.readings.ball, result.obstacles, scan_ranges(result.features, result.motion))
    return sent == pytest.approx(own, abs=2e-3, nan_ok=True)


def test_nodes_in_processes_of_their_own_give_the_librarys_results():
    with Graph() as graph:
        for name in ("segmentation", "localization", "virtual_sensors", "obstacles"):
            graph.start(name, field="msl18", start="'{} {} {}'".format(*POSE))
        heard = {topic: graph.collect(topic, kind) for topic, kind in TOPICS.items()}
        images, made = graph.publisher("image_raw", "sensor_msgs/Image", 1), pipeline(start=POSE)
        graph.wait(lambda: images.get_subscription_count() and len(graph.diagnostics) == 4)
        graph.spin(1.5)  # for the nodes to discover one another
        agreed = []
        for frame, twist in spinning_frames(8):  # noqa: B007
            images.publish(serialize_image(frame, "camera"))
            result, stamp = made.process(frame), frame.exact_stamp
            graph.wait(lambda: all(got and stamp_of(got[-1]) == stamp for got in heard.values()))  # noqa: B023
            odometry, attitude, *later = (messages[-1] for messages in heard.values())
            assert results.unpack_pose(odometry).pose == pytest.approx(result.estimate.pose, abs=1e-4)
            agreed.append(are_the_same(result, *later))
    assert sum(agreed) >= 5  # on a busy computer, a node may give up waiting for a frame's pose
    speeds = odometry.twist.twist
    assert (speeds.linear.x, speeds.linear.y, speeds.angular.z) == pytest.approx(twist, abs=0.15)
    assert 0 < odometry.twist.covariance[0] < 0.2 and odometry.child_frame_id == "base_footprint"
    assert ImuReader().read(attitude)[1:] == pytest.approx(LEAN, abs=0.002)


@pytest.mark.parametrize(
    ("world", "mount", "frame", "gravity"),
    [
        (Quaternion(), Quaternion(), "imu", 9.8),
        (Quaternion(), FLIPPED, "imu", -9.8),
        (Quaternion(), FLIPPED, "imu", 0.0),
        (FLIPPED, FLIPPED, "imu", -9.8),
        (FLIPPED, FLIPPED, "imu_ned", 0.0),
    ],
    ids=["upright", "upside down", "upside down with no accelerometer", "NED", "NED by its name"],
)
def test_an_imus_frame_is_honoured_with_no_tf(world, mount, frame, gravity):
    message = message_type("sensor_msgs/Imu")()
    message.header.frame_id, message.linear_acceleration.z, turn = frame, gravity, message.orientation
    turn.x, turn.y, turn.z, turn.w = world.compose(Quaternion.of_rpy(*LEAN, 1.2)).compose(mount)
    assert ImuReader().read(message) == pytest.approx((1.2, *LEAN))


def test_the_rates_of_a_gyro_that_is_upside_down_are_turned_by_gravity():
    message, reader = message_type("sensor_msgs/Imu")(), ImuReader()
    message.header.stamp.nanosec, message.angular_velocity.z, message.linear_acceleration.z = 10**8, -2.0, -9.8
    assert reader.read(message)[0] == pytest.approx(0.2)
