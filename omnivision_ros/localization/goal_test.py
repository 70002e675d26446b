"""Lima's goal-colour test, which tells a pose from its twin.

No paint has the hue that its name suggests: a yellow goal may be golden, and a blue one sky blue. So a patch counts
for the goal to whose colour its own is nearer, and must then be a goal by its place and size.
"""

import functools
import math

from omnivision_ros.geometry.field import Field, Goal
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.colours import BLUE, CYAN, MAGENTA, ORANGE, YELLOW
from omnivision_ros.vision.features import BlobRecord, Features, table_of

# Each class, and the middle of its hues in degrees once the light's tint is taken out.
_HUES = {
    "orange": (ORANGE, 20),
    "yellow": (YELLOW, 60),
    "cyan": (CYAN, 185),
    "blue": (BLUE, 230),
    "magenta": (MAGENTA, 305),
}
_FARTHEST_HUE = 60  # degrees from a goal's colour
_DEPTH = 0.6  # metres, of a goal at most
_WIDER_THAN_A_SHIRT = 0.7, 0.55  # metres; or this share of the goal, where goals and robots are small
_LEAST_SHARE = 0.01  # of the mouth's area, below which nothing of a goal shows
_LOWEST_FOOT, _HIGHEST_FOOT = (
    -0.3,
    0.45,
)  # metres under the floor, as a ball before it may join it; and share of the goal's height
_LEAST_HEIGHT = 0.4  # share of the goal's
_CUT_OFF = 0.25, 0.15  # a lower patch counts if this share round it is out of sight, and it has this share of the span
_OVERHANG = 0.5, 0.1  # share of the goal's span, and radians, by which a patch may reach past it; a wall does by more
_AT_POST, _POST_CREDIT = 0.08, 0.12  # shares of the goal: a patch that ends this near a post counts as so much wider
_IN_FRONT = 0.7, 4.5  # carpet that ends within this share of the way, and within these metres, ends at something else


@functools.lru_cache(64)
def classes_of(goal: Goal, goals: tuple[Goal, ...]) -> int:
    """The colour classes that are near a goal's colour, and nearer to it than to another goal's. None for white."""

    def gap(hue: int, colour: str) -> float:
        return abs(math.remainder(hue - _HUES[colour][1], 360)) if colour in _HUES else math.inf

    others = {other.colour for other in goals} - {goal.colour}
    return sum(
        flag
        for flag, hue in _HUES.values()
        if gap(hue, goal.colour) < min([_FARTHEST_HUE, *(gap(hue, other) for other in others)])
    )


def least_width(goal: Goal) -> float:
    """The metres that must show of a goal before it cannot be a robot's or a person's shirt."""
    return min(_WIDER_THAN_A_SHIRT[0], _WIDER_THAN_A_SHIRT[1] * goal.width)


@inlined
def _wrap(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@in_place
def stands_nearer(blob: BlobRecord, distance: float, clear_ranges: Array) -> bool:
    """Whether the carpet ends well short of `distance` all along a patch's middle, as it does under a shirt."""
    rays, farthest = len(clear_ranges), -1.0
    for step in range(-3, 4 if rays else -3):
        bearing = blob.bearing + 0.2 * step * (blob.left if step > 0 else blob.right)
        clear = clear_ranges[round((bearing + math.pi) / math.tau * rays) % rays]
        if clear > farthest:  # never where it is NaN
            farthest = clear
    return 0 <= farthest < min(_IN_FRONT[0] * distance, _IN_FRONT[1])


@in_place
def _seen_in_mouth(
    blobs: Array, clear_ranges: Array, classes: int, goal: tuple[float, float, float], pose: tuple[float, float, float]
) -> tuple[float, float]:
    """The share of a goal's mouth that patches of these classes fill, and the metres of its width that they span."""
    (goal_x, width, height), (x, y, yaw) = goal, pose
    ahead = goal_x - x
    first = math.atan2(-width / 2 - y, ahead)
    span = _wrap(math.atan2(width / 2 - y, ahead) - first)
    middle, span = first + span / 2, abs(span)
    behind = ahead + math.copysign(min(_DEPTH, width / 2), goal_x)  # from aside, a side panel shows beyond the post
    turns = _wrap(math.atan2(-width / 2 - y, behind) - middle), _wrap(math.atan2(width / 2 - y, behind) - middle)
    overhang = _OVERHANG[0] * span + _OVERHANG[1]
    leftmost, rightmost = max(span / 2, max(turns)) + overhang, min(-span / 2, min(turns)) - overhang
    share, nearest, left, right = 0.0, math.inf, -math.inf, math.inf
    for index in range(len(blobs)):
        blob = blobs[index]
        turn = _wrap(yaw + blob.bearing - middle)
        if not (blob.colour & classes and abs(turn) < span / 2 + 0.01):
            continue
        distance = abs(ahead) / max(abs(math.cos(yaw + blob.bearing)), 0.05)
        # An onlooker or a door shows only above the goal, and a ball or a robot's shirt stands in front.
        foot_height = blob.origin_z * (1 - distance / blob.foot_range)
        is_standing = (
            _LOWEST_FOOT < foot_height < max(_HIGHEST_FOOT * height, blob.origin_z * _DEPTH / (distance + _DEPTH))
        )
        rise = math.atan2(blob.origin_z, distance) - math.atan2(max(blob.origin_z - height, 0), distance)
        is_cut_off = blob.hidden_around > _CUT_OFF[0] and blob.left + blob.right > _CUT_OFF[1] * span
        is_tall = blob.height > _LEAST_HEIGHT * rise or is_cut_off
        is_within = rightmost < turn - blob.right and turn + blob.left < leftmost
        if is_standing and is_tall and is_within and not stands_nearer(blob, distance, clear_ranges):
            share += blob.solid_angle / (span * rise)
            nearest = min(nearest, distance, blob.foot_range)
            left, right = max(left, turn + blob.left), min(right, turn - blob.right)
    if not share:
        return 0.0, 0.0
    is_at_post = min(abs(left - span / 2), abs(right + span / 2)) < _AT_POST * span + 0.01
    return share, (left - right) * nearest + is_at_post * _POST_CREDIT * width


def _support(field: Field, pose: Pose, features: Features) -> float:
    """The goals that show where a pose expects them. One that may be a shirt counts less than half."""
    blobs, total = table_of(features.blobs), 0.0
    for goal in field.goals:
        if classes := classes_of(goal, field.goals):
            sizes, place = (float(goal.x), float(goal.width), float(goal.height)), tuple(map(float, pose))
            share, metres = _seen_in_mouth(blobs, features.clear_ranges, classes, sizes, place)  # type: ignore[arg-type]
            if share > _LEAST_SHARE:
                total += 1.0 if metres > least_width(goal) else 0.4
    return total


def shows_a_goal(field: Field, pose: Pose, features: Features) -> bool:
    """Whether a whole goal is seen where a pose, or its twin, expects one."""
    return max(_support(field, pose, features), _support(field, pose.twin(), features)) >= 1


def shows_both_goals(field: Field, pose: Pose, features: Features) -> bool:
    """Whether two whole goals are seen where a pose, or its twin, expects them. No wrong pose does so by chance."""
    return max(_support(field, pose, features), _support(field, pose.twin(), features)) >= 2


def side_vote(field: Field, pose: Pose, features: Features) -> int:
    """1 where the goals bear a pose out, -1 where they bear out its twin, and 0 where they leave doubt."""
    lead = _support(field, pose, features) - _support(field, pose.twin(), features)
    return (lead > 0.5) - (lead < -0.5)
