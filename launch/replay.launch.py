"""The nodes on a bag's clock. Give `bag`, or run `ros2 bag play --clock` yourself."""

from launch import LaunchDescription

from omnivision_ros.ros.launching.description import describe_file


def generate_launch_description() -> LaunchDescription:
    return describe_file("replay")
