"""What users' copies of the first release's launch files import."""

from omnivision_ros.ros.launching.description import describe_launch, describe_team

__all__ = ["describe_launch", "describe_team"]
