"""The three launch files, under launch_testing: `launch_test test/launch_cases.py`."""

import sys
import tempfile
import unittest
import uuid
from pathlib import Path

import launch_testing
import launch_testing.actions
import launch_testing.asserts
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

sys.path.insert(0, str(Path(__file__).with_name("helpers")))

from ros_graph import Graph, keep_traffic_local
from staging import POSE, is_at, jpeg, render

from omnivision_ros.messages.packer import pose_of

SHARE = Path(get_package_share_directory("omnivision_ros"))
FOLDER = tempfile.TemporaryDirectory()
PICTURE = Path(FOLDER.name, "frame.jpg")
jpeg(render()).tofile(PICTURE)
ON_THE_FIELD = {"field": "msl18", "start": " ".join(map(str, POSE))}
CASES = [
    ("sim", {"fps": "15"}),
    ("sim", {"fps": "15", "separate": "true"}),
    ("robot", {"params": str(SHARE / "config" / "robot.yaml"), "fps": "15", "separate": "true"}),
    ("robot", {"source": str(PICTURE), "loop": "true", **ON_THE_FIELD}),
    ("robot", {"image_topic": "usb_cam/image", "separate": "true", **ON_THE_FIELD}),
    ("team", {"robots": "2", "fps": "10", "rviz": "false", "team_domain": "101"}),
    ("replay", {"image_topic": "usb_cam/image", **ON_THE_FIELD}),
]


@launch_testing.parametrize("name, arguments", CASES)
def generate_test_description(name, arguments):
    keep_traffic_local()
    namespace = f"/test_{uuid.uuid4().hex[:8]}"
    source = PythonLaunchDescriptionSource(str(SHARE / "launch" / f"{name}.launch.py"))
    included = IncludeLaunchDescription(source, launch_arguments=(arguments | {"namespace": namespace}).items())
    return LaunchDescription([included, launch_testing.actions.ReadyToTest()]), {
        "namespace": namespace + "/robot1" * (name == "team")
    }


class TestWhileItRuns(unittest.TestCase):
    def test_the_robot_finds_its_pose(self, name, arguments, namespace):
        from rcl_interfaces.srv import GetParameters

        with Graph(namespace) as graph:
            poses = graph.collect("pose", "geometry_msgs/PoseWithCovarianceStamped")
            camera = graph.publisher("usb_cam/image/compressed", "sensor_msgs/CompressedImage")
            image = camera.msg_type(format="jpeg", data=PICTURE.read_bytes())

            def drive():
                image.header.stamp = graph.node.get_clock().now().to_msg()
                camera.publish(image)

            graph.wait_for_diagnostic("localization", "localized", drive)
            graph.wait_for_diagnostic("obstacles", "running", drive)
            graph.wait(lambda: poses, drive)
            assert "start" not in arguments or is_at(pose_of(poses[-1].pose.pose), POSE)
            if name == "team":
                worlds = graph.collect("world", "omnivision_ros/World")
                graph.wait(lambda: worlds and 2 in [robot.id for robot in worlds[-1].robots])
            request = GetParameters.Request(names=["use_sim_time"])
            on_sim_time = graph.call("localization/get_parameters", GetParameters, request).values[0].bool_value
            assert on_sim_time == (name == "replay")


@launch_testing.post_shutdown_test()
class TestAfterCtrlC(unittest.TestCase):
    def test_every_process_ended_cleanly(self, proc_info, arguments):
        launch_testing.asserts.assertExitCodes(proc_info)
        assert (len(proc_info.process_names()) > 1) == ("separate" in arguments or "robots" in arguments)
