"""Each cue and guard of the ball's detection, on blobs that are worked out and not rendered."""

import math
from dataclasses import replace

import numpy as np
import pytest

from omnivision_ros import Pose, load_field
from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion
from omnivision_ros.sensors.ball import BallModel, LastRay, find_ball_candidates
from omnivision_ros.sensors.ball_finder import BallFinder, BallLimits
from omnivision_ros.sensors.ball_ray import ray_to_flying_ball
from omnivision_ros.sensors.ball_track import AirborneCheck, BallTrack
from omnivision_ros.vision.colours import BLUE, ORANGE, VIVID
from omnivision_ros.vision.features import SPOT, Blob, Features

RADIUS, VIEWPOINT = 0.11, 0.7
FIELD = load_field("msl18")
LIMITS = BallLimits(BallModel(VIVID, RADIUS, 0.45), 1.0, 9.0, 0.5, 1.0)
CENTRE = Pose(0.0, 0.0, 0.0)


def ball_blob(x=2.0, y=0.0, z=RADIUS, wide=1.0, tall=1.0, fill=1.0, **changes):
    """A perfect ball at x, y and z of the robot frame, with its width, height and area multiplied as given."""
    size = 2 * math.asin(RADIUS / math.hypot(x, y, z - VIEWPOINT))
    width, height = wide * size, tall * 0.95 * size
    return Blob(
        colour=ORANGE, u=0.0, v=0.0, pixels=400, origin_x=0.0, origin_y=0.0, origin_z=VIEWPOINT,
        bearing=math.atan2(y, x), elevation=math.atan2(z - VIEWPOINT, math.hypot(x, y)),
        solid_angle=fill * math.pi / 4 * width * height, width=width, height=height, left=width / 2, right=width / 2,
        foot_range=math.hypot(x, y), carpet_around=1.0, dark_around=0.0, hidden_around=0.0, contrast=0.8, outline=1.0,
    )._replace(**changes)  # fmt: skip


def features_of(*blobs, stamp=0.0):
    return replace(Features.of_lines(stamp, np.empty((0, 4))), blobs=blobs)


def candidate_of(blob, has_pose=False, **conditions):
    (candidate,) = find_ball_candidates(features_of(blob), BallModel(VIVID, RADIUS, 0.0), has_pose, **conditions)
    return candidate


PATCH_PAIRS = {
    "size": ({}, {"wide": 0.7, "tall": 0.7}),
    "tallness": ({"wide": 1.25, "tall": 0.8}, {"wide": 0.8, "tall": 1.25}),
    "fill": ({}, {"fill": 0.7}),
    "carpet": ({}, {"carpet_around": 0.5}),
    "carpet of what is visible": ({"carpet_around": 0.4, "hidden_around": 0.6}, {"carpet_around": 0.4}),
    "hardly anything visible": ({}, {"carpet_around": 0.1, "hidden_around": 0.9}),
    "outline": ({}, {"outline": 0.75}),
    "contrast": ({}, {"contrast": 0.12}),
    "few pixels": ({}, {"pixels": 25}),
    "joined": ({}, {"bright_around": 0.01}),
    "much alike": ({"bright_around": 0.1}, {"bright_around": 0.3}),
    "joined outline": ({"outline": 0.7, "bright_around": 0.15}, {"outline": 0.7, "bright_around": 0.01}),
    "occluded": ({"wide": 0.6, "dark_around": 0.4}, {"wide": 0.6}),
}
SPOT_PAIRS = {
    "size": ({}, {"wide": 0.7, "tall": 0.7}),
    "aspect": ({}, {"wide": 1.25, "tall": 0.8}),
    "outline": ({}, {"outline": 0.75}),
    "carpet": ({}, {"carpet_around": 0.6}),
    "contrast": ({}, {"contrast": 0.4}),
    "few pixels": ({}, {"pixels": 50}),
    "far": ({}, {"x": 5.0}),
    "lines run into it": ({}, {"bright_around": 0.15}),
    "no colour": ({"colour": ORANGE}, {}),
}


@pytest.mark.parametrize(
    ("colour", "better", "worse"),
    [pytest.param(ORANGE, *pair, id=f"patch: {cue}") for cue, pair in PATCH_PAIRS.items()]
    + [pytest.param(SPOT, *pair, id=f"spot: {cue}") for cue, pair in SPOT_PAIRS.items()],
)
def test_each_cue_lowers_the_likeness(colour, better, worse):
    high, low = (candidate_of(ball_blob(**{"colour": colour} | changes)).likeness for changes in (better, worse))
    assert low < 0.95 * high


def test_a_corner_of_a_goal_is_no_ball_but_a_large_white_ball_on_a_line_is():
    assert candidate_of(ball_blob(bright_around=0.45)).likeness < 0.45
    assert candidate_of(ball_blob(colour=SPOT, bright_around=0.2)).likeness > 0.45


def test_a_wrong_scale_is_held_against_a_ball_less_while_there_is_no_pose():
    blob = ball_blob(wide=0.7, tall=0.7)
    assert candidate_of(blob).likeness > 1.1 * candidate_of(blob, has_pose=True).likeness


def test_blur_is_allowed_for_only_if_the_robot_or_the_ball_moves():
    blurred = ball_blob(wide=1.7, outline=0.8)
    assert candidate_of(blurred).likeness < 0.45
    assert candidate_of(blurred, motion=EgoMotion(turn_rate=5.0)).likeness > 0.95
    assert candidate_of(blurred, last=LastRay(-1 / 30, 0.17, blurred.elevation)).likeness > 0.95
    assert candidate_of(blurred, last=LastRay(-1 / 30, 2.0, blurred.elevation)).likeness < 0.45  # no ball is so fast


def test_occlusion_blur_and_an_unknown_lean_each_widen_the_sigmas():
    usual = candidate_of(ball_blob())
    assert candidate_of(ball_blob(wide=0.6)).sigma_across > 2 * usual.sigma_across
    assert candidate_of(ball_blob(), motion=EgoMotion(turn_rate=10.0)).sigma_across > 1.3 * usual.sigma_across
    assert candidate_of(ball_blob(), motion=EgoMotion(lean_sigma=0.01)).sigma_along > 2 * usual.sigma_along


def last_found(*frames, poses=None):
    """The ball and its ray, after frames that are lists of blobs."""
    finder = BallFinder(FIELD)
    for index, (blobs, pose) in enumerate(zip(frames, poses or [None] * len(frames), strict=True)):
        found = finder.find(features_of(*blobs, stamp=index / 30), pose, AT_REST, LIMITS)
    return found


@pytest.mark.parametrize("poorer", [{"pixels": 45}, {"carpet_around": 0.85}])
def test_of_two_balls_the_clearer_one_wins_unless_the_other_is_being_tracked(poorer):
    both = [ball_blob(y=-1.0, **poorer), ball_blob(y=1.0)]
    assert last_found(both)[0].y > 0 > last_found(both[:1], both)[0].y
    assert last_found(both[:1], *[[]] * 20, both)[0].y > 0


def test_a_ball_out_of_range_or_off_the_field_is_left_out():
    assert last_found([ball_blob(8.0)])[0] and not last_found([ball_blob(10.0)])[0]
    assert not last_found([ball_blob()], poses=[Pose(8.5, 0.0, 0.0)])[0]


def test_finding_the_pose_gives_the_ball_no_velocity():
    ball, _ = last_found([ball_blob()], [ball_blob()], poses=[None, CENTRE._replace(x=0.2)])
    assert (ball.vx, ball.vy) == (0, 0)


def test_a_track_does_not_jump_to_another_ball():
    assert not BallTrack(0.0, 0.0, 0.0, (1e-4, 1e-4)).update(1 / 30, 2.0, 0.0, (1e-4, 1e-4))


@pytest.mark.parametrize(
    ("changes", "flies"),
    [({}, True), ({"z": RADIUS}, False), ({"wide": 1.6}, False), ({"fill": 0.7}, False), ({"pixels": 8}, False),
     ({"x": 12.0}, False)],
)  # fmt: skip
def test_a_ball_in_the_air_is_round_and_above_the_floor(changes, flies):
    assert bool(ray_to_flying_ball([ball_blob(**{"z": 0.9} | changes)], AT_REST, VIVID, RADIUS, 9.0)) == flies


def test_a_ball_in_the_air_must_have_the_colour_that_it_had_on_the_floor():
    assert last_found([ball_blob()], [ball_blob(z=0.9)])[1]
    assert not last_found([ball_blob()], [ball_blob(z=0.9, colour=BLUE)])[1]


@pytest.mark.parametrize(
    ("log_sizes", "recedes", "is_in_air"),
    [
        ([0.2], False, False),
        ([0.2] * 20 + [0.25], False, False),
        ([0.0] * 20 + [0.2], False, True),
        ([0.0] * 20 + [0.08], False, False),
        ([0.0] * 20 + [0.08], True, True),
        ([0.0] * 20 + [0.2, 0.08], False, True),
        ([0.0] * 20 + [0.2, -0.3], False, True),
        ([-0.3] * 20 + [0.0], False, False),
        ([0.0] * 20 + [0.15] * 120, False, False),
    ],
    ids=["first frame", "learned bias", "grows", "grows a little", "and recedes", "after a flight", "partly hidden",
         "was hidden before", "another ball"],
)  # fmt: skip
def test_a_ball_is_in_the_air_if_it_looks_larger_than_it_did(log_sizes, recedes, is_in_air):
    check = AirborneCheck()
    verdicts = [check.is_in_air(index / 30, size, 0.0, recedes) for index, size in enumerate(log_sizes)]
    assert verdicts[-1] == is_in_air
