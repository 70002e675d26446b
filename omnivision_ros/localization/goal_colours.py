"""Lima's goal-colour test, which tells a pose from its twin.

No paint has the hue that its name suggests: a yellow goal may be golden, and a blue one sky blue. So a patch counts
for the goal whose colour is nearer to its own, and must then also have a goal's position and size.
"""

import functools
import math

from omnivision_ros.geometry.field import Field, Goal
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.colours import BLUE, CYAN, MAGENTA, ORANGE, YELLOW
from omnivision_ros.vision.features import BlobRecord, Features, blob_table

_CLASSES = {"orange": ORANGE, "yellow": YELLOW, "cyan": CYAN, "blue": BLUE, "magenta": MAGENTA}
_HUES = {"orange": 20, "yellow": 60, "cyan": 185, "blue": 230, "magenta": 305}  # degrees, after white balance
_MAX_HUE_DIFFERENCE = 60  # degrees between a goal's colour and a class that counts for it

# Where a patch of a goal may lie.
_MAX_DEPTH = 0.6  # m, of a goal
_BEARING_TOLERANCE = 0.01  # rad, for the errors of pose and rig
_MIN_COSINE = 0.05  # it bounds the range of a ray that runs along the goal line
_MIN_FOOT_HEIGHT = -0.3  # m; it is under the floor because a ball in front of the goal may join the patch
_MAX_FOOT_HEIGHT = 0.45  # share of the goal's height; an onlooker or a door shows only above that
_OVERHANG_SHARE = 0.5  # of the mouth's angle, by which it may extend past a post; a wall extends farther
_OVERHANG = 0.1  # rad that are added to that
# How tall it must be.
_MIN_HEIGHT = 0.4  # share of the goal's
_CUT_OFF_HIDDEN = 0.25  # a lower patch counts if this share of its surroundings is hidden,
_CUT_OFF_SPAN = 0.15  # and it spans this share of the mouth
# Carpet that ends well short of the goal ends at something else, such as a robot.
_OCCLUDER_SHARE = 0.7  # of the range to the goal
_OCCLUDER_RANGE = 4.5  # m; farther off, the carpet's end is too uncertain to tell
_PROBES, _PROBE_STEP = 3, 0.2  # rays to each side of a patch's centre, and the share of that side between two

# How much of a goal must show.
_MIN_FILL = 0.01  # share of the mouth's area
_SHIRT_WIDTH = 0.7  # m; no shirt is wider
_SHIRT_SHARE = 0.55  # or this share of the goal's width, in leagues whose goals and robots are small
_POST_TOLERANCE = 0.08  # share of the mouth within which a patch ends at a post, as a shirt seldom does
_POST_BONUS = 0.12  # share of the goal's width by which such a patch counts as wider
_NARROW_SUPPORT = 0.4  # goals that a patch counts for if it may be a shirt
_DECISIVE_SUPPORT = 0.5  # goals by which a pose must lead its twin; one such patch is not enough


@functools.lru_cache(64)
def classes_of(goal: Goal, goals: tuple[Goal, ...]) -> int:
    """The mask of the colour classes that are near a goal's colour, and nearer to it than to another's. 0 for white."""

    def hue_difference(first: str, second: str) -> float:
        return abs(math.remainder(_HUES[first] - _HUES[second], 360)) if second in _HUES else math.inf

    others = {other.colour for other in goals} - {goal.colour}
    mask = 0
    for name, colour_class in _CLASSES.items():
        limit = min([_MAX_HUE_DIFFERENCE, *(hue_difference(name, other) for other in others)])
        if hue_difference(name, goal.colour) < limit:
            mask |= colour_class
    return mask


def min_visible_width(goal: Goal) -> float:
    """The metres that must show of a goal before it cannot be a robot's or a person's shirt."""
    return min(_SHIRT_WIDTH, _SHIRT_SHARE * goal.width)


@inlined
def _wrap(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@in_place
def stands_nearer(blob: BlobRecord, distance: float, clear_ranges: Array) -> bool:
    """Whether the carpet ends well short of `distance` all along a patch's middle, as it does under a shirt."""
    rays = len(clear_ranges)
    if rays == 0:
        return False
    farthest = -1.0
    for probe in range(-_PROBES, _PROBES + 1):
        bearing = blob.bearing + _PROBE_STEP * probe * (blob.left if probe > 0 else blob.right)
        clear_range = clear_ranges[round((bearing + math.pi) / math.tau * rays) % rays]
        if clear_range > farthest:  # false for NaN
            farthest = clear_range
    return 0 <= farthest < min(_OCCLUDER_SHARE * distance, _OCCLUDER_RANGE)


@inlined
def _stands_on_floor(blob: BlobRecord, distance: float, goal_height: float) -> bool:
    """Whether a patch's lowest ray crosses the goal line, `distance` away, about at the floor."""
    foot_height = blob.origin_z * (1 - distance / blob.foot_range)
    of_back_panel = blob.origin_z * _MAX_DEPTH / (distance + _MAX_DEPTH)  # the same, for the foot of the goal's back
    return bool(_MIN_FOOT_HEIGHT < foot_height < max(_MAX_FOOT_HEIGHT * goal_height, of_back_panel))


@in_place
def _visible_part(
    blobs: Array, clear_ranges: Array, classes: int, goal: tuple[float, float, float], pose: tuple[float, float, float]
) -> tuple[float, float]:
    """The share of a goal's mouth that patches of these classes fill, and the metres of its width that they span."""
    goal_x, width, height = goal
    x, y, yaw = pose
    dx = goal_x - x
    first_post = math.atan2(-width / 2 - y, dx)
    signed_span = _wrap(math.atan2(width / 2 - y, dx) - first_post)
    middle = first_post + signed_span / 2  # the mouth's bearing in the field frame; other angles count from it
    span = abs(signed_span)
    # From an angle, a side panel shows beyond the post.
    back_dx = dx + math.copysign(min(_MAX_DEPTH, width / 2), goal_x)
    corners = _wrap(math.atan2(-width / 2 - y, back_dx) - middle), _wrap(math.atan2(width / 2 - y, back_dx) - middle)
    overhang = _OVERHANG_SHARE * span + _OVERHANG
    left_limit = max(span / 2, max(corners)) + overhang
    right_limit = min(-span / 2, min(corners)) - overhang

    fill = 0.0
    nearest = math.inf
    left, right = -math.inf, math.inf
    for index in range(len(blobs)):
        blob = blobs[index]
        angle = _wrap(yaw + blob.bearing - middle)
        if not (blob.colour & classes and abs(angle) < span / 2 + _BEARING_TOLERANCE):
            continue
        distance = abs(dx) / max(abs(math.cos(yaw + blob.bearing)), _MIN_COSINE)
        angular_height = math.atan2(blob.origin_z, distance) - math.atan2(max(blob.origin_z - height, 0), distance)
        is_cut_off = blob.hidden_around > _CUT_OFF_HIDDEN and blob.left + blob.right > _CUT_OFF_SPAN * span
        is_tall = blob.height > _MIN_HEIGHT * angular_height or is_cut_off
        is_within = right_limit < angle - blob.right and angle + blob.left < left_limit
        is_standing = _stands_on_floor(blob, distance, height)
        if is_standing and is_tall and is_within and not stands_nearer(blob, distance, clear_ranges):
            fill += blob.solid_angle / (span * angular_height)
            nearest = min(nearest, distance, blob.foot_range)
            left, right = max(left, angle + blob.left), min(right, angle - blob.right)
    if not fill:
        return 0.0, 0.0
    ends_at_post = min(abs(left - span / 2), abs(right + span / 2)) < _POST_TOLERANCE * span + _BEARING_TOLERANCE
    return fill, (left - right) * nearest + ends_at_post * _POST_BONUS * width


def _support(field: Field, pose: Pose, features: Features) -> float:
    """The number of goals that show where a pose expects them."""
    blobs = blob_table(features.blobs)
    total = 0.0
    for goal in field.goals:
        if classes := classes_of(goal, field.goals):
            mouth = float(goal.x), float(goal.width), float(goal.height)
            viewer = float(pose.x), float(pose.y), float(pose.yaw)
            fill, width = _visible_part(blobs, features.clear_ranges, classes, mouth, viewer)
            if fill > _MIN_FILL:
                total += 1.0 if width > min_visible_width(goal) else _NARROW_SUPPORT
    return total


def goals_in_view(field: Field, pose: Pose, features: Features) -> float:
    """The number of goals that show where a pose, or else its twin, expects them. A possible shirt is a fraction."""
    return max(_support(field, pose, features), _support(field, pose.twin(), features))


def side_vote(field: Field, pose: Pose, features: Features) -> int:
    """1 if the goals confirm a pose, -1 if they confirm its twin, and 0 if they do not decide."""
    lead = _support(field, pose, features) - _support(field, pose.twin(), features)
    return (lead > _DECISIVE_SUPPORT) - (lead < -_DECISIVE_SUPPORT)
