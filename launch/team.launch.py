"""Several simulated robots in one match, as /robot1, /robot2 and so on. RViz shows the first one's world."""

from launch import LaunchDescription

from omnivision_ros.ros.launching.description import describe_team


def generate_launch_description() -> LaunchDescription:
    return describe_team()
