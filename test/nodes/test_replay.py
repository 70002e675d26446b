"""A bag of everything, played into the nodes."""

import importlib.util
from collections import Counter

import pytest
from base_link_robot import START, TF, WHEELS, BaseLinkRobot, Tree, tf_message
from ros_graph import Graph
from staging import POSE, is_at

from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.messages.results import POSE as POSE_TYPE


def test_of_a_recorded_tree_only_the_robots_own_part_is_passed_on():
    with Graph() as graph:
        tree, player = Tree(graph), graph.publisher("recorded_tf", TF)
        graph.start("replay")
        message = tf_message(5, "map", "odom", POSE)
        message.transforms += tf_message(5, "odom", "base_link", WHEELS).transforms
        graph.wait(tree.links, lambda: player.publish(message))
    assert tree.parents() == {"base_link": {"odom"}}


@pytest.mark.skipif(not importlib.util.find_spec("ros2bag"), reason="needs `ros2 bag`, from a ROS installation")
def test_a_bag_of_everything_gives_one_pose_a_stamp_and_one_map_to_odom(tmp_path):
    with Graph() as graph:
        robot, poses = BaseLinkRobot(graph, "tf"), graph.collect("pose", POSE_TYPE)
        graph.start("robot", field="msl18", start=START)
        recorder = graph.run("ros2", "bag", "record", "-a", "-o", str(tmp_path / "bag"))
        graph.wait(lambda: f"'{graph.namespace}/pose'" in recorder.output and poses, robot.step)
        poses.clear()
        graph.wait(lambda: len(poses) > 60, robot.step)
    with Graph(graph.namespace) as graph:
        tree, poses = Tree(graph), graph.collect("pose", POSE_TYPE, 500)
        # From the other half, so that a recorded result would show.
        twin = "start:={} {} {}".format(*POSE.twin())
        arguments = f"bag:={tmp_path}/bag", f"namespace:={graph.namespace}", "field:=msl18", twin
        launch = graph.run("ros2", "launch", "omnivision_ros", "replay.launch.py", *arguments)
        graph.wait(lambda: "process has finished cleanly" in launch.output)
        graph.spin(1)
    assert len(poses) > 30 and set(Counter(map(stamp_of, poses)).values()) == {1}
    assert set(Counter(map(stamp_of, tree.links("odom"))).values()) == {1}
    assert tree.parents() == {"odom": {"map"}, "base_link": {"odom"}, "mirror_camera": {"base_link"}}
    assert all(is_at(tree.in_map("base_link", stamp_of(pose)), POSE.twin()) for pose in poses[5:-5])
