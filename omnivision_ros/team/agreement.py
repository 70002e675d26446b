"""Whether two robots are on the same side, by how well their reports overlay as they are and with one flipped."""

import math

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.team.report import ALONG, MARKER, Report, X, Y

# What a match counts for, where one of two obstacles counts 1. There is only one ball, and a robot knows its own pose.
_MATE_WEIGHT = 2.0
_BALL_WEIGHT = 2.5
_MISS_WEIGHT = 0.5  # what is taken off for an object that the other robot should have detected
_MAX_DETECTION_RANGE = 7.0  # m, beyond which no robot is expected to detect anything

# Two detections match within a radius, plus what the object moves between the images, plus some sigmas.
_MATCH_RADIUS = 0.3  # m
_ROBOT_SPEED, _ROBOT_SIGMAS = 2, 1.5  # m/s, and sigmas
_BALL_SPEED, _BALL_SIGMAS = 3, 2

_ITSELF = -1  # the index of the reporting robot, before those of its obstacles
_Viewer = tuple[float, float, float]  # a reporting robot's x, y and sigma
_Objects = tuple[_Viewer, Array]  # and its obstacles


@inlined
def _object(objects: _Objects, index: int) -> tuple[float, float, float, float]:
    """Its x, y, sigma and marker."""
    (x, y, sigma), obstacles = objects
    if index == _ITSELF:
        return x, y, sigma, 0.0
    return obstacles[index, X], obstacles[index, Y], obstacles[index, ALONG], obstacles[index, MARKER]


@in_place
def _overlay(
    first: _Objects, second: _Objects, sign: float, radius: float, opponent_marker: float
) -> tuple[float, int]:
    """Look for each object of one report in another, whose positions are multiplied by `sign`.

    Returns the summed weight of the matches, and how many objects the second robot missed although it detects farther
    ones.
    """
    _, obstacles = first
    (viewer_x, viewer_y, _), other_obstacles = second
    detection_range = 0.0
    for j in range(len(other_obstacles)):
        distance = math.hypot(other_obstacles[j, X] - viewer_x, other_obstacles[j, Y] - viewer_y)
        detection_range = min(max(detection_range, distance), _MAX_DETECTION_RANGE)
    matched = 0.0
    missed = 0
    for i in range(_ITSELF, len(obstacles)):
        x, y, sigma, marker = _object(first, i)
        x, y = sign * x, sign * y
        is_missed = math.hypot(x - viewer_x, y - viewer_y) < detection_range
        weight = 0.0
        for j in range(0 if i == _ITSELF else _ITSELF, len(other_obstacles)):  # the two robots are not one
            other_x, other_y, other_sigma, other_marker = _object(second, j)
            if math.hypot(x - other_x, y - other_y) < radius + _ROBOT_SIGMAS * math.hypot(sigma, other_sigma):
                is_missed = False
                if i == _ITSELF or j == _ITSELF:  # one robot detects the other, unless that wears the wrong marker
                    weight = max(weight, _MATE_WEIGHT * (marker + other_marker != opponent_marker))
                elif marker == other_marker or marker == 0 or other_marker == 0:
                    weight = max(weight, 1.0)
        matched += weight
        missed += is_missed
    return matched, missed


def _balls_match(mine: Report, theirs: Report, sign: float, lag: float) -> bool:
    if not (mine.ball and theirs.ball):
        return False
    x, y = sign * (theirs.ball.x + lag * theirs.ball.vx), sign * (theirs.ball.y + lag * theirs.ball.vy)
    sigma = math.hypot(mine.ball.sigma_along, theirs.ball.sigma_along)
    return math.hypot(mine.ball.x - x, mine.ball.y - y) < _MATCH_RADIUS + _BALL_SPEED * abs(lag) + _BALL_SIGMAS * sigma


def agreement(mine: Report, theirs: Report, lag: float, opponent_marker: int) -> float:
    """The matches as the reports stand, minus those with one report flipped. `theirs` is `lag` seconds older."""
    assert mine.pose and theirs.pose
    vx, vy = theirs.velocity
    my_objects = (mine.pose.x, mine.pose.y, mine.sigma), mine.obstacles
    their_objects = (theirs.pose.x + lag * vx, theirs.pose.y + lag * vy, theirs.sigma), theirs.obstacles
    radius = _MATCH_RADIUS + _ROBOT_SPEED * abs(lag)
    total = 0.0
    for sign in (1.0, -1.0):
        matched, they_missed = _overlay(my_objects, their_objects, sign, radius, float(opponent_marker))
        _, i_missed = _overlay(their_objects, my_objects, sign, radius, float(opponent_marker))
        matched += _BALL_WEIGHT * _balls_match(mine, theirs, sign, lag)
        # Two views that overlap match here and there by chance. Misses undo that, but prove nothing by themselves.
        total += sign * max(matched - _MISS_WEIGHT * (they_missed + i_missed), 0.0)
    return total
