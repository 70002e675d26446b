"""Where the goals are: from the pose, or by their colour while there is none."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field, Goal
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.goal_colours import classes_of, min_visible_width, stands_nearer
from omnivision_ros.support.compiled import Array, compiled
from omnivision_ros.vision.features import Blob, Blobs, Features, blob_table

_MIN_HEIGHT, _MAX_HEIGHT = 0.6, 1.8  # times the goal's; a door is taller
_HEIGHT_TOLERANCE = 0.06  # rad, as blur and a rough calibration make a low goal look taller
_MAX_WIDTH = 1.7  # times the goal's, as its side panels show too; a wall is wider
_MAX_RANGE = 1.5  # field lengths, which is more than the diagonal
_MAX_LOG_RANGE_RATIO = 0.3  # between two parts of one goal
_MAX_PARTS = 8  # the largest patches that are tried, which bounds the time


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
        dx = goal.x - pose.x
        left_post_y = math.copysign(goal.width / 2, dx)
        left = wrap(math.atan2(left_post_y - pose.y, dx) - pose.yaw)
        right = wrap(math.atan2(-left_post_y - pose.y, dx) - pose.yaw)
        x, y = cos * dx - sin * pose.y, -sin * dx - cos * pose.y
        readings.append(GoalReading(goal.colour, 0 if ambiguous else _end(goal), x, y, left, right, False))
    return tuple(readings)


@compiled
def _goal_parts(blobs: Array, clear_ranges: Array, classes: int, height: float, max_range: float) -> Array:
    """The indices of the patches of these classes that stand on the carpet and are about as tall as a goal."""
    indices = np.empty(len(blobs), np.int64)
    count = 0
    for index, blob in enumerate(blobs):
        if not (blob.colour & classes and blob.foot_range < max_range and blob.carpet_around > 0):
            continue
        foot_depression = math.atan2(blob.origin_z, blob.foot_range)
        top_depression = math.atan2(max(blob.origin_z - height, 0), blob.foot_range)  # up to the horizon
        highest_depression = math.atan2(blob.origin_z - _MAX_HEIGHT * height, blob.foot_range)
        min_angle = _MIN_HEIGHT * (foot_depression - top_depression)
        max_angle = foot_depression - highest_depression + _HEIGHT_TOLERANCE
        if min_angle < blob.height < max_angle and not stands_nearer(blob, blob.foot_range, clear_ranges):
            indices[count] = index
            count += 1
    return indices[:count]


def _is_same_goal(blob: Blob, main: Blob, goal: Goal) -> bool:
    """Whether two patches have one colour, are about as far away, and have no more than a robot between them."""
    angle = wrap(blob.bearing - main.bearing)
    gap = (abs(angle) - (main.left + blob.right if angle > 0 else main.right + blob.left)) * main.foot_range
    is_as_far = abs(math.log(blob.foot_range / main.foot_range)) < _MAX_LOG_RANGE_RATIO
    return blob.colour == main.colour and is_as_far and gap < min_visible_width(goal)


def _merge_parts(field: Field, goal: Goal, main: Blob, parts: Sequence[Blob]) -> GoalReading | None:
    """The goal that `main` is a part of, if it has a goal's width. A mirror post or the keeper may cut one in two."""
    parts = [blob for blob in parts if _is_same_goal(blob, main, goal)]
    left = max(wrap(blob.bearing - main.bearing) + blob.left for blob in parts)
    right = min(wrap(blob.bearing - main.bearing) - blob.right for blob in parts)
    distance = min(blob.foot_range for blob in parts)
    visible_width = min(sum(blob.left + blob.right for blob in parts), left - right) * main.foot_range
    full_width = 2 * distance * math.sin(min(left - right, math.pi) / 2)
    if visible_width < min_visible_width(goal) or full_width > _MAX_WIDTH * goal.width:
        return None
    bearing = main.bearing + (left + right) / 2
    x, y = distance * math.cos(bearing), distance * math.sin(bearing)
    end = _end(goal) if field.has_coloured_ends else 0
    return GoalReading(goal.colour, end, x, y, wrap(main.bearing + left), wrap(main.bearing + right), True)


def goals_by_colour(field: Field, features: Features) -> tuple[GoalReading, ...]:
    """For each goal, the largest object of about its colour that has its size and stands on the carpet."""
    readings = []
    for goal in field.goals:
        if classes := classes_of(goal, field.goals):
            table = blob_table(features.blobs)
            indices = _goal_parts(table, features.clear_ranges, classes, float(goal.height), _MAX_RANGE * field.length)
            parts = sorted(Blobs(table[indices]), key=lambda blob: -blob.solid_angle)[:_MAX_PARTS]
            for main in parts:
                if reading := _merge_parts(field, goal, main, parts):
                    readings.append(reading)
                    break
    return tuple(readings)
