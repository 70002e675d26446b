"""The simulated robot."""

from launch import LaunchDescription

from omnivision_ros.nodes.launching import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch("sim")
