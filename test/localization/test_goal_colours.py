"""Each condition that a patch must meet to count as a goal, on blobs that are worked out and not rendered."""

import math
from dataclasses import replace

import numpy as np
import pytest

from omnivision_ros import Pose, load_field
from omnivision_ros.geometry.field import Goal
from omnivision_ros.localization.goal_colours import side_vote
from omnivision_ros.localization.side import SideVoter
from omnivision_ros.sensors.goals import goals_by_colour
from omnivision_ros.vision.colours import BLUE
from omnivision_ros.vision.features import Blob, Features

FIELD = replace(load_field("classic"), goals=(Goal(4.5, 2.0, 0.6, "blue"), Goal(-4.5, 2.0, 0.6, "yellow")))
POSE = Pose(1.5, 0.0, 0.0)  # 3 m from the blue goal, and facing it
VIEWPOINT = 0.8


def patch(right=-1.0, left=1.0, bottom=0.0, top=0.6, ahead=3.0, **changes):
    """An upright blue rectangle, in the robot frame. By default it fills the goal's mouth."""
    first, last = math.atan2(right, ahead), math.atan2(left, ahead)
    distance = math.hypot(ahead, (right + left) / 2)
    low, high = (math.atan2(z - VIEWPOINT, distance) for z in (bottom, top))
    width, height = last - first, high - low
    return Blob(
        colour=BLUE, u=0.0, v=0.0, pixels=500, origin_x=0.0, origin_y=0.0, origin_z=VIEWPOINT,
        bearing=(first + last) / 2, elevation=(low + high) / 2, solid_angle=width * height, width=width, height=height,
        left=width / 2, right=width / 2, foot_range=VIEWPOINT / math.tan(-low), carpet_around=0.3, dark_around=0.0,
        hidden_around=0.0, contrast=1.0,
    )._replace(**changes)  # fmt: skip


def features_of(*blobs, clear_range=3.0):
    return replace(Features.of_lines(0.0, np.empty((0, 4))), blobs=blobs, clear_ranges=np.full(360, clear_range))


VOTES = {
    "the whole goal": (features_of(patch()), 1),
    "above the goal": (features_of(patch(bottom=0.5, top=1.1)), 0),
    "on the floor before it": (features_of(patch(ahead=1.5, left=0.5, right=-0.5)), 0),
    "low": (features_of(patch(top=0.15)), 0),
    "low but cut off by the mirror's rim": (features_of(patch(top=0.15, hidden_around=0.4)), 1),
    "as wide as a wall": (features_of(patch(-4.0, 4.0)), 0),
    "beside the goal": (features_of(patch(1.05, 2.2)), 0),
    "behind the carpet's end": (features_of(patch(), clear_range=1.5), 0),
    "hardly any area": (features_of(patch(solid_angle=1e-4)), 0),
    "as narrow as a shirt": (features_of(patch(-0.3, 0.3)), 0),
    "as narrow, but at a post": (features_of(patch(0.4, 1.0)), 1),
}


@pytest.mark.parametrize("case", VOTES)
def test_a_patch_votes_for_a_side_only_if_it_has_a_goals_position_and_size(case):
    features, vote = VOTES[case]
    assert side_vote(FIELD, POSE, features) == vote == -side_vote(FIELD, POSE.twin(), features)


READINGS = {
    "the whole goal": (features_of(patch()), True),
    "cut in two by the keeper": (features_of(patch(-0.8, -0.25), patch(0.25, 0.8)), True),
    "two shirts far apart": (features_of(patch(-1.2, -0.7), patch(0.7, 1.2)), False),
    "two shirts at different ranges": (features_of(patch(-0.45, 0.0), patch(0.1, 0.6, ahead=4.2)), False),
    "low": (features_of(patch(top=0.2)), False),
    "as tall as a door": (features_of(patch(top=2.0)), False),
    "as wide as a wall": (features_of(patch(-4.0, 4.0)), False),
    "off the carpet": (features_of(patch(carpet_around=0.0)), False),
    "behind the carpet's end": (features_of(patch(), clear_range=1.5), False),
    "outside the hall": (features_of(patch(ahead=20.0), clear_range=20.0), False),
}


@pytest.mark.parametrize("case", READINGS)
def test_with_no_pose_a_goal_is_read_only_from_patches_of_its_size(case):
    features, is_goal = READINGS[case]
    assert len(goals_by_colour(FIELD, features)) == is_goal


def test_a_settled_side_is_flipped_by_many_frames_of_goals_but_not_by_a_few_or_by_a_compass():
    voter = SideVoter(FIELD)
    voter.settle()
    assert not any(voter.must_flip(POSE, features_of(), POSE.twin().yaw) for _ in range(20)) and voter.compass_disagrees
    assert [voter.must_flip(POSE.twin(), features_of(patch()), None) for _ in range(10)] == [False] * 9 + [True]
