import math

import cv2
import numpy as np
import pytest
from staging import PERIOD, POSE, RIG, frame_of, pipeline, render, seen_from

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sensors.ball_track import BallTrack
from omnivision_ros.simulation.scene import Robot, Scene


def readings_of(scene, field="msl18", **settings):
    return pipeline(field, scene.pose, **settings).process(frame_of(scene, field=field)).readings


@pytest.mark.parametrize("colour", ["orange", "yellow"])
@pytest.mark.parametrize("place", [(0.7, 0.2), (-1.0, 0.8), (2.0, -1.0), (-0.5, -4.0), (6.0, 1.0)])
def test_the_ball_is_placed_within_two_percent_and_is_near_or_far(place, colour):
    ball, distance = readings_of(Scene(POSE, POSE.transform_point(*place), ball_colour=colour)).ball, math.hypot(*place)
    assert math.dist((ball.x, ball.y), place) < 0.02 * distance + 0.01 and ball.near == (distance < 1)
    assert math.dist((ball.u, ball.v), RIG.floor_to_pixel(place, 0.11)) < 1.5


@pytest.mark.parametrize(("place", "ready"), [((0.44, 0.03), True), ((0.44, 0.2), False), ((0.7, 0.0), False)])
def test_kick_is_ready_only_with_the_ball_in_its_window(place, ready):
    readings = readings_of(Scene(POSE, POSE.transform_point(*place)))
    assert readings.ball is not None and readings.kick_ready == ready


@pytest.mark.parametrize(
    ("scene", "field"),
    [
        (Scene(Pose(-3.0, 0.3, 1.0)), "classic"),
        (Scene(Pose(3.0, 1.0, 1.0)), "classic"),
        (Scene(POSE, None, (Robot(-1.5, 2.0, "orange"), Robot(-3.0, -1.5, "yellow"))), "msl18"),
        (Scene(Pose(-3.0, 4.5, 0.4), (-2.0, 6.9)), "msl18"),
    ],
    ids=["yellow goal near", "yellow goal far", "markers", "ball off the field"],
)
def test_a_goal_a_marker_or_a_ball_off_the_field_is_not_the_ball(scene, field):
    assert readings_of(scene, field).ball is None


def test_ball_colour_rules_the_other_colour_out():
    assert readings_of(Scene(POSE, (-1.5, 2.0), ball_colour="yellow"), ball_colour="orange").ball is None


def test_ball_velocity_is_over_the_floor_while_the_robot_drives_and_turns():
    perception = pipeline(start=POSE)
    for time in np.arange(12) * PERIOD:
        pose = Pose(POSE.x + time, POSE.y, POSE.yaw + time)
        ball = perception.process(frame_of(Scene(pose, (-1.2, 1.0 + 2 * time)), time)).readings.ball
    assert ball.over_floor and Pose(0, 0, pose.yaw).transform_point(ball.vx, ball.vy) == pytest.approx((0, 2), abs=0.2)


def test_ball_velocity_follows_a_kick_within_two_frames():
    track = BallTrack(0.0, 0.0, 0.0, (1e-4, 1e-4))
    for index in range(1, 23):
        assert track.update(index * PERIOD, 8 * max(index - 20, 0) * PERIOD, 0.0, (1e-4, 1e-4))
    assert track.velocity == pytest.approx((8, 0), abs=0.8)


@pytest.mark.parametrize(("bearing", "index"), [(0, 4), (20, 3), (-80, 8)])
def test_the_bumper_that_faces_a_near_robot_is_pressed(bearing, index):
    place = POSE.transform_point(1.05 * math.cos(math.radians(bearing)), 1.05 * math.sin(math.radians(bearing)))
    bumpers = readings_of(Scene(POSE, None, (Robot(*place),))).bumpers
    assert len(bumpers) == 9 and bumpers[index].pressed and bumpers[index].distance == pytest.approx(0.8, abs=0.04)
    assert not any(bumper.pressed for i, bumper in enumerate(bumpers) if abs(i - index) > 1)


def test_a_wall_presses_bumpers_too():
    assert readings_of(Scene(Pose(1.5, 1.5, math.pi / 2)), "classic").bumpers[4].pressed


@pytest.mark.parametrize("has_pose", [True, False])
def test_a_goal_is_placed_by_the_pose_or_else_by_its_colour(has_pose):
    pose = Pose(2.0, 0.3, 0.2)
    goals = readings_of(Scene(pose), "classic", line_range=9 if has_pose else 1).goals
    blue = next(goal for goal in goals if goal.colour == "blue")
    assert (blue.end, blue.by_colour) == (1, not has_pose) and blue.left > blue.right
    assert math.dist((blue.x, blue.y), seen_from(pose, (4.5, 0))) < (0.02 if has_pose else 0.5)


@pytest.mark.parametrize(("shift", "moved"), [((0, 0), False), ((1, -2), False), ((7, -5), True)])
def test_alignment_tells_when_the_mirror_has_moved(shift, moved):
    image = cv2.warpAffine(render(), np.column_stack([np.eye(2), shift]), (640, 480))
    alignment = pipeline().process(Frame.from_bgr(image)).readings.alignment
    assert alignment.moved == moved and (alignment.du, alignment.dv) == pytest.approx(shift, abs=0.5)
