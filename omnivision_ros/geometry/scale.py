"""The size of a robot and its field, against the Middle Size League's, for which lengths in the code are written."""

from dataclasses import replace

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose

USUAL_HEIGHT = 0.73  # m: of a Middle Size robot's viewpoint
_FIELD_LENGTHS = 4.0, 30.0  # m: the shortest and the longest field on which such a robot plays


def scale_of(viewpoint_height: float, field: Field) -> float:
    """The floor that a pixel covers grows with the viewpoint's height, and so must every tolerance."""
    scale = viewpoint_height / USUAL_HEIGHT
    if not field.has_paint:  # a corridor's length says nothing of the robot in it
        return scale
    return min(max(scale, field.length / _FIELD_LENGTHS[1]), field.length / _FIELD_LENGTHS[0])


def scaled_pose(pose: Pose, factor: float) -> Pose:
    return Pose(factor * pose.x, factor * pose.y, pose.yaw)


def scaled_field(field: Field, factor: float) -> Field:
    goals = [
        goal._replace(x=factor * goal.x, width=factor * goal.width, height=factor * goal.height) for goal in field.goals
    ]
    lengths = ("x", "y", "diameter", "height", "band")
    beacons = [one._replace(**{name: factor * getattr(one, name) for name in lengths}) for one in field.beacons]
    return replace(
        field, length=factor * field.length, width=factor * field.width, line_width=factor * field.line_width,
        segments=factor * field.segments, arcs=field.arcs * (factor, factor, factor, 1, 1), walls=factor * field.walls,
        wall_height=factor * field.wall_height, goals=tuple(goals), beacons=tuple(beacons),
    )  # fmt: skip
