"""Where the goals are: from the pose, or by their colour while there is none."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field, Goal
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.goal_test import classes_of, least_width, stands_nearer
from omnivision_ros.support.compiled import Array, compiled
from omnivision_ros.vision.features import Blob, Blobs, Features, table_of

_HEIGHTS = 0.6, 1.8  # the least and the most, over the goal's; a door is taller
_RISE_ERROR = 0.06  # rad, as blur and a rough rig make a low goal look taller
_WIDEST = 1.7  # over the goal's width, as its side panels show too; a wall is wider
_FARTHEST = 1.5  # field lengths
_AS_FAR = 0.3  # logarithm of the ratio of two distances
_MOST_PARTS = 8


class GoalReading(NamedTuple):
    colour: str
    end: int  # 1 for the opponent's, -1 for our own, 0 while the side is ambiguous
    x: float  # the middle of its mouth, in the robot frame
    y: float
    left: float  # bearings of its posts
    right: float
    by_colour: bool  # then it is only the part that shows, and its distance is rough


def _end(goal: Goal) -> int:
    return 1 if goal.x > 0 else -1


def goals_by_pose(field: Field, pose: Pose, ambiguous: bool) -> tuple[GoalReading, ...]:
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    readings = []
    for goal in field.goals:
        ahead, half = goal.x - pose.x, math.copysign(goal.width / 2, goal.x - pose.x)
        left = wrap(math.atan2(half - pose.y, ahead) - pose.yaw)
        right = wrap(math.atan2(-half - pose.y, ahead) - pose.yaw)
        x, y = cos * ahead - sin * pose.y, -sin * ahead - cos * pose.y
        readings.append(GoalReading(goal.colour, 0 if ambiguous else _end(goal), x, y, left, right, False))
    return tuple(readings)


@compiled
def _parts(blobs: Array, clear_ranges: Array, classes: int, height: float, farthest: float) -> Array:
    """The indices of the patches of these classes that stand on the carpet and are about as tall as a goal."""
    found, count = np.empty(len(blobs), np.int64), 0
    for index, blob in enumerate(blobs):
        if not (blob.colour & classes and blob.foot_range < farthest and blob.carpet_around > 0):
            continue
        foot = math.atan2(blob.origin_z, blob.foot_range)
        least = _HEIGHTS[0] * (foot - math.atan2(max(blob.origin_z - height, 0), blob.foot_range))
        most = foot - math.atan2(blob.origin_z - _HEIGHTS[1] * height, blob.foot_range) + _RISE_ERROR
        if least < blob.height < most and not stands_nearer(blob, blob.foot_range, clear_ranges):
            found[count], count = index, count + 1
    return found[:count]


def _belongs(blob: Blob, main: Blob, goal: Goal) -> bool:
    """Whether two patches may be of one goal: of one paint, about as far away, and parted by no more than a robot."""
    turn = wrap(blob.bearing - main.bearing)
    gap = (abs(turn) - (main.left + blob.right if turn > 0 else main.right + blob.left)) * main.foot_range
    is_as_far = abs(math.log(blob.foot_range / main.foot_range)) < _AS_FAR
    return blob.colour == main.colour and is_as_far and gap < least_width(goal)


def _reading(field: Field, goal: Goal, main: Blob, parts: Sequence[Blob]) -> GoalReading | None:
    """The goal whose largest part is `main`, if it is one. A post or the keeper may cut a goal in two."""
    parts = [blob for blob in parts if _belongs(blob, main, goal)]
    left = max(wrap(blob.bearing - main.bearing) + blob.left for blob in parts)
    right = min(wrap(blob.bearing - main.bearing) - blob.right for blob in parts)
    bearing, reach = main.bearing + (left + right) / 2, min(blob.foot_range for blob in parts)
    covered = min(sum(blob.left + blob.right for blob in parts), left - right) * main.foot_range
    if covered < least_width(goal) or 2 * reach * math.sin(min(left - right, math.pi) / 2) > _WIDEST * goal.width:
        return None
    end = _end(goal) if field.has_coloured_ends else 0
    sides = wrap(main.bearing + left), wrap(main.bearing + right)
    return GoalReading(goal.colour, end, reach * math.cos(bearing), reach * math.sin(bearing), *sides, True)


def goals_by_colour(field: Field, features: Features) -> tuple[GoalReading, ...]:
    """For each goal, the largest thing of about its colour that has its size and stands on the carpet."""
    readings = []
    for goal in field.goals:
        if classes := classes_of(goal, field.goals):
            table, farthest = table_of(features.blobs), _FARTHEST * field.length
            found = _parts(table, features.clear_ranges, classes, float(goal.height), farthest)
            parts = sorted(Blobs(table[found]), key=lambda blob: -blob.solid_angle)[:_MOST_PARTS]
            if reading := next(filter(None, (_reading(field, goal, main, parts) for main in parts)), None):
                readings.append(reading)
    return tuple(readings)
