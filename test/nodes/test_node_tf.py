"""The nodes in another robot's TF tree."""

import math
import sys

import numpy as np
import pytest
from base_link_robot import START, TF, WHEELS, BaseLinkRobot, Tree, stamped, tf_message
from ros_graph import Graph, message_type
from staging import POSE, RIG, SCENE, is_at

from omnivision_ros.geometry.mirror import rotation
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.messages.imu import ImuReader
from omnivision_ros.messages.packer import set_pose, stamp_of
from omnivision_ros.messages.results import POSE as POSE_TYPE
from omnivision_ros.messages.transforms import (
    Quaternion,
    StampedTransform,
    Transform,
    deserialize_transforms,
    serialize_transforms,
)
from omnivision_ros.ros.tf.robot_frames import camera_mount, choose_base_frame
from omnivision_ros.ros.tf.topics import LATCHED
from omnivision_ros.ros.tf.tree import TfTree

serialization = pytest.importorskip("rclpy.serialization")
OUTPUTS = {
    "features": "omnivision_ros/Features",
    "ball": "omnivision_ros/Ball",
    "ball_point": "geometry_msgs/PointStamped",
    "obstacles": "omnivision_ros/Obstacles",
    "scan": "sensor_msgs/LaserScan",
}
ONE_TREE = {"odom": {"map"}, "base_link": {"odom"}, "mirror_camera": {"base_link"}}


@pytest.mark.parametrize(
    ("where", "names"), [("tf", ["robot"]), ("topic", ["segmentation", "localization", "virtual_sensors", "obstacles"])]
)
def test_a_base_link_robot_gets_one_tree_that_holds_every_result(where, names):
    with Graph() as graph:
        robot, tree = BaseLinkRobot(graph, where), Tree(graph)
        outputs = {topic: graph.collect(topic, kind) for topic, kind in OUTPUTS.items()}
        for name in names:
            graph.start(name, field="msl18", start=START)
        graph.wait(lambda: all(len(each) > 10 for each in outputs.values()) and len(tree.parents()) >= 3, robot.step)
        robot.sees = False
        status = graph.wait_for_diagnostic("localization", "TF rests on a pose that is", robot.step)
        assert {pair.key: pair.value for pair in status.values}["odometry_source"] == where
        assert tree.parents() == ONE_TREE and stamp_of(tree.links("odom")[-1]) > robot.stamp
        first = max(min(map(stamp_of, tree.links(child))) for child in ("odom", "base_link"))
        for message in (message for each in outputs.values() for message in each):
            assert message.header.frame_id == "base_link"
            assert stamp_of(message) < first or is_at(tree.in_map("base_link", stamp_of(message)), POSE)
        ball = outputs["ball_point"][-1]
        assert (
            math.dist(tree.in_map("base_link", stamp_of(ball)).transform_point(ball.point.x, ball.point.y), SCENE.ball)
            < 0.1
        )
        assert 0.01 < np.median([scan.scan_time for scan in outputs["scan"]]) < 0.5


@pytest.mark.slow
def test_tf_waits_for_late_odometry_and_for_the_side_satisfies_the_doctor_and_names_a_rival():
    with Graph() as graph:
        robot, tree, poses = BaseLinkRobot(graph, "tf topic"), Tree(graph), graph.collect("pose", POSE_TYPE)
        graph.publisher("/tf_static", TF, LATCHED).publish(tf_message(0, "base_link", "mirror_camera", POSE))
        robot.drives, hints = False, graph.publisher("initialpose", POSE_TYPE)
        graph.start("robot", field="msl18", wait_for_side=True)
        graph.wait_for_diagnostic("localization", "the side is unknown", robot.step)
        assert not poses and len(tree.links()) == 1
        set_pose((hint := hints.msg_type()).pose.pose, POSE)
        graph.wait(lambda: poses, lambda: (robot.step(), hints.publish(hint)))
        graph.wait(lambda: len(poses) > 20, robot.step)
        assert len(tree.links()) == 1
        robot.drives = True
        graph.wait(lambda: tree.links("base_link"), robot.step)
        driven = robot.stamp
        graph.wait(lambda: sum(stamp_of(link) > driven for link in tree.links("odom")) > 2, robot.step)
        assert tree.parents() == ONE_TREE and len(tree.links("mirror_camera")) == 1
        assert is_at(tree.in_map("base_link", driven), POSE)
        doctor = graph.run(sys.executable, "-m", "omnivision_ros", "doctor", "--seconds", "1")
        graph.processes.remove(doctor)  # on a busy computer it rightly finds fault with the rate
        graph.wait(lambda: doctor.popen.poll() is not None, robot.step)
        for said in ("ok    Compiled", "TF: one tree: map > odom > base_link", "ok    Odometry", "ok    Rig", "msl18"):
            assert said in doctor.output
        rival = graph.publisher("/tf", TF)
        graph.wait_for_diagnostic(
            "localization",
            "another node also sends",
            lambda: (robot.step(), rival.publish(tf_message(robot.stamp - 1, "map", "odom", WHEELS))),
        )


@pytest.mark.parametrize(
    ("moving", "static", "child", "chosen"),
    [
        ([], [], "", None),
        (["map base_footprint", "r2/odom r2/base_link"], [], "", None),
        (["odom base_link"], ["base_footprint camera"], "", "base_link"),
        (["odom base_link"], ["base_link base_footprint"], "base_link", "base_footprint"),
        (["odom chassis"], [], "", "chassis"),
        (["odom base_link", "r1/odom r1/base_link"], [], "", "r1/base_link"),
        ([], ["base_link laser"], "", "base_link"),
        ([], [], "body", "body"),
    ],
)
def test_the_robots_frame_is_chosen_from_what_it_sends(moving, static, child, chosen):
    tree = TfTree()
    for names in moving + static:
        tree.add(StampedTransform(0, *names.split(), Transform()), names in static)
    assert choose_base_frame(tree, child, "/r1", "map") == chosen


@pytest.mark.parametrize("child", ["a", "ab", "abc", "abcd", "base_link"])
def test_our_transforms_on_the_wire_are_rclpys(child):
    links = [
        StampedTransform(5 * 10**9 + 7, parent, child, Transform.of_pose(WHEELS)) for parent in ("odom", "/map", "")
    ]
    message = message_type(TF)(transforms=[tf_message(*link[:3], WHEELS).transforms[0] for link in links])
    assert serialization.deserialize_message(serialize_transforms(links), type(message)) == message
    read = deserialize_transforms(serialization.serialize_message(message))
    assert [link.parent for link in read] == ["odom", "map"] and is_at(read[1].transform.on_floor(), WHEELS, 1e-9)


def test_a_loop_in_the_tree_is_no_trap():
    tree = TfTree()
    for parent, child in ("ab", "ba"):
        tree.add(StampedTransform(0, parent, child, Transform()), False)
    assert len(tree.chain("a")) == 2 and tree.lookup("a", "c") is None


@pytest.mark.parametrize("mirrored", [True, False])
def test_the_cameras_frame_has_x_along_the_images_rows(mirrored):
    table, centre = np.array([[50.0, 1.0], [200.0, 5.0]]), np.array([320.0, 240.0])
    rig = RadialRig(
        width=640, height=480, robot_radius=0.3, centre=centre, table=table, viewpoint=0.7, front=0.6, mirrored=mirrored
    )
    for axis in np.eye(3)[:2]:
        seen = rig.pixel_to_floor(centre + 50 * axis[:2])
        assert camera_mount(rig).rotation.rotate(tuple(axis))[:2] == pytest.approx(seen, abs=1e-3)
    assert camera_mount(RIG).translation == tuple(RIG.camera.position)
    assert Quaternion.of_rpy(0.1, 0.2, 0.3).rotate((1, 2, 3)) == pytest.approx(rotation([0.1, 0.2, 0.3]) @ (1, 2, 3))


def test_an_imu_that_is_upside_down_gives_the_robots_yaw():
    mount, by_rates = Quaternion.of_rpy(math.pi, 0, 0.5), ImuReader()
    message = stamped("sensor_msgs/Imu", 10**8, "imu_link")
    turn = message.orientation
    turn.x, turn.y, turn.z, turn.w = Transform.of_pose(Pose(0, 0, 1.2)).rotation.compose(mount)
    assert ImuReader().read(message, mount)[0] == pytest.approx(1.2)
    message.orientation_covariance[0], message.angular_velocity.z = -1.0, -2.0
    assert by_rates.read(message, mount)[0] == pytest.approx(0.2)
