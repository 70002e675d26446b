"""The size of a robot and its field, against the Middle Size League's, for which lengths in the code are written."""

from dataclasses import replace

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig

USUAL_HEIGHT = 0.73  # m: of a Middle Size robot's viewpoint
USUAL_BALL, USUAL_ROBOT = 0.22, 0.5  # m across
BALL_LIMITS = 0.004, 2.5  # m: a fifth of the smallest league's ball is within them, and so is five times the largest
_ONE_LEAGUE = 1.5  # the factor within which the robots of one league differ from its usual size
_SHORTEST_FIELD, _MAX_FIELD = 4.0, 30.0  # m: the fields on which a robot of Middle Size plays


def scale_of(viewpoint_height: float, field: Field) -> float:
    """The robot's size against a Middle Size robot's, within what the field's length makes plausible.

    The floor that a pixel covers grows with the viewpoint's height, and so must every tolerance.
    """
    scale = viewpoint_height / USUAL_HEIGHT
    if not field.has_paint:  # a corridor's length says nothing of the robot in it
        return scale
    return min(max(scale, field.length / _MAX_FIELD), field.length / _SHORTEST_FIELD)


def league_scale(measured: float, nominal: float = 1.0) -> float:
    """The `nominal` scale, such as the ball's, unless the robot's `measured` one is of another league.

    So all robots of a league get the same defaults, and a large robot with a small ball keeps a large robot's.
    """
    return nominal if nominal / _ONE_LEAGUE < measured < nominal * _ONE_LEAGUE else measured


def world_scale(rig: Rig, field: Field) -> float:
    """The scale of simulated and drawn things, where only the rig and the field are known."""
    return league_scale(scale_of(rig.viewpoint_height, field))


def scaled_pose(pose: Pose, factor: float) -> Pose:
    return Pose(factor * pose.x, factor * pose.y, pose.yaw)


def scaled_field(field: Field, factor: float) -> Field:
    goals = [
        goal._replace(x=factor * goal.x, width=factor * goal.width, height=factor * goal.height) for goal in field.goals
    ]
    lengths = ("x", "y", "diameter", "height", "band")
    beacons = [
        beacon._replace(**{name: factor * getattr(beacon, name) for name in lengths}) for beacon in field.beacons
    ]
    return replace(
        field,
        length=factor * field.length,
        width=factor * field.width,
        line_width=factor * field.line_width,
        segments=factor * field.segments,
        arcs=field.arcs * (factor, factor, factor, 1, 1),  # the two angles stay
        walls=factor * field.walls,
        wall_height=factor * field.wall_height,
        goals=tuple(goals),
        beacons=tuple(beacons),
    )
