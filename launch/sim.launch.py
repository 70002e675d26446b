"""The simulated robot."""

from launch import LaunchDescription

from omnivision_ros.ros.launching.description import describe_file


def generate_launch_description() -> LaunchDescription:
    return describe_file("sim")
