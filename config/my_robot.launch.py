"""Copy this into your own package: it includes our nodes in a robot's launch file. See docs/navigation.md."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    share = Path(get_package_share_directory("omnivision_ros"))
    arguments = {
        "params": str(share / "config" / "robot.yaml"),  # your copy of it
        "wait_for_odometry": "true",  # the wheels' driver may start after us
        "wait_for_side": "true",  # nav2 must not drive off in the wrong half
    }
    ours = PythonLaunchDescriptionSource(str(share / "launch" / "robot.launch.py"))
    return LaunchDescription([IncludeLaunchDescription(ours, launch_arguments=arguments.items())])
