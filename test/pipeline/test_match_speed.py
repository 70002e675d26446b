"""A robot that leans and spins under a rolling shutter, and a ball that is shot."""

import functools
import math

import numpy as np
import pytest
from staging import FIELD, PERIOD, POSE, RIG, SCENE, is_at, pipeline, seen_from, shared_renderer

from omnivision_ros.geometry.ego_motion import EgoMotion, RowModel, as_seen, undo_motion
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.lean import LeanFilter
from omnivision_ros.obstacles.scan import scan_ranges
from omnivision_ros.simulation.scene import Scene
from omnivision_ros.simulation.suspension import Motion, Suspension
from omnivision_ros.vision.features import Features

LEAN = 0.02, -0.015


@functools.cache
def renderer():
    return shared_renderer(FIELD)


def spinning(time):
    return Pose(POSE.x - 0.8 * math.sin(2 * time), POSE.y - 0.6 + 0.6 * math.cos(2 * time), 5 * math.sin(time))


def drive(readout, exposure=0.008, frames=16):
    """Rows of the true pose, the true motion and the result."""
    perception, rows = pipeline(start=spinning(0)), []
    for time in np.arange(frames) * PERIOD:
        motion = Suspension(sway=0.0044, shake=0.005).motion(spinning, time, readout, exposure)
        image = renderer().render(SCENE._replace(pose=spinning(time)), motion)
        rows.append((spinning(time), motion, perception.process(Frame.from_bgr(image, time))))
    return rows[4:]


@pytest.mark.parametrize("readout", [0.0, 0.025, -0.014])
def test_the_readout_time_is_learned_and_the_pose_the_ball_and_the_obstacles_are_free_of_it(readout):
    rows = drive(readout)
    assert np.median([result.motion.readout for *_, result in rows]) == pytest.approx(readout, abs=0.0015)
    for pose, motion, result in rows:
        assert is_at(result.estimate.pose, pose, 0.015, 0.25)
        assert (result.motion.roll, result.motion.pitch) == pytest.approx(motion.lean, abs=math.radians(0.12))
    *_, last_ball = (result.readings.ball for *_, result in rows)
    ball_errors = [
        math.dist((result.readings.ball.x, result.readings.ball.y), seen_from(pose, SCENE.ball))
        for pose, _, result in rows
    ]
    assert np.median(ball_errors) < 0.03 and math.hypot(last_ball.vx, last_ball.vy) < 0.3
    robot_errors = [
        min(math.dist((found.x, found.y), seen_from(pose, robot)) for found in result.obstacles)
        for pose, _, result in rows
        for robot in SCENE.robots
    ]
    assert np.median(robot_errors) < 0.06


def test_one_frame_of_a_leaning_robot_gives_a_level_scan():
    level, leaning = (
        pipeline().process(Frame.from_bgr(renderer().render(SCENE, Motion(lean)))) for lean in ((0.0, 0.0), LEAN)
    )
    truth, corrected, raw = (
        scan_ranges(level.features),
        *(scan_ranges(leaning.features, motion) for motion in (leaning.motion, level.motion)),
    )
    near = (truth < 4) & np.isfinite(corrected)
    assert np.median(np.abs(corrected[near] - truth[near])) < 0.03 < np.median(np.abs(raw[near] - truth[near]))


@pytest.mark.parametrize("gap", [PERIOD, 0.4], ids=["tracked", "searched for"])
def test_a_collision_that_tips_a_level_robot_by_three_degrees_costs_no_accuracy(gap):
    perception, scene = pipeline(start=POSE), SCENE._replace(pose=Pose(-4.6, 0.7, 0.4))
    level = Frame.from_bgr(renderer().render(scene))
    for index in range(30):
        perception.process(level.stamped(round(1e9 * index * PERIOD)))
    result = perception.process(Frame.from_bgr(renderer().render(scene, Motion((0.035, -0.035))), 29 * PERIOD + gap))
    assert is_at(result.estimate.pose, scene.pose) and (result.motion.roll, result.motion.pitch) == pytest.approx(
        (0.035, -0.035), abs=0.003
    )


def test_a_skewed_scan_of_a_wall_has_no_holes():
    bearings = np.linspace(-math.pi, math.pi, 360, endpoint=False)
    wall = np.column_stack([3 * np.cos(bearings), 3 * np.sin(bearings), np.full((360, 2), 0.02)])
    features = Features(0.0, wall[:0], wall, wall[:0], np.full(360, 3.0), ())
    assert scan_ranges(features, EgoMotion(turn_rate=5.0, readout=0.03, rows=RowModel.of(RIG))) == pytest.approx(
        3.0, abs=0.01
    )


def test_places_are_drawn_where_the_image_shows_them():
    motion, places = (
        EgoMotion(*LEAN, 0.0, 0.7, 2.0, 0.0, 4.0, 0.014, RowModel.of(RIG)),
        np.array([[2.0, 1.0], [0.0, -3.0]]),
    )
    assert np.abs(undo_motion(motion, places) - places).max() > 0.1
    assert as_seen(motion, undo_motion(motion, places)) == pytest.approx(places, abs=0.015)


def test_without_lines_the_ball_is_as_uncertain_as_the_lean_and_an_imu_improves_both():
    def ball_without_lines(has_imu):
        perception = pipeline(start=POSE)
        for index in range(14):
            lean = 0.015 * np.array([math.sin(2.5 * index), math.cos(1.9 * index)])
            if has_imu:
                perception.add_imu(index * PERIOD, 0.0, *(lean + 0.01))  # mounted a little askew
            perception._localizer.settings.line_range = 0.2 if index == 13 else 9.0
            result = perception.process(Frame.from_bgr(renderer().render(SCENE, Motion(tuple(lean))), index * PERIOD))
        assert result.estimate is None
        return math.dist(
            (result.readings.ball.x, result.readings.ball.y), seen_from(POSE, SCENE.ball)
        ), result.readings.ball.sigma_along

    (error, sigma), (aided_error, aided_sigma) = ball_without_lines(False), ball_without_lines(True)
    assert 0.03 < error < 2.5 * sigma and aided_error < error / 2 and aided_sigma < 0.8 * sigma


def test_an_imu_whose_lean_is_wrong_is_not_believed():
    leans, random = LeanFilter(), np.random.default_rng(0)
    for index in range(30):
        leans.correct(index * PERIOD, 0.002j, 1e-7, complex(*random.normal(0, 0.02, 2)))
    assert leans.predict(1.0, 0.05 + 0j)[0] == pytest.approx(0.002j, abs=3e-4)


def shot(velocity, lift, frames):
    """The ball rests for six frames, and then flies. Gives its true place and height, and what was reported."""
    perception, start, rows = pipeline(start=POSE), POSE.transform_point(1.6, -0.8), []

    def scene(time):
        flown = max(time - 5.5 * PERIOD, 0.0)
        place = start[0] + flown * velocity[0], start[1] + flown * velocity[1]
        return Scene(POSE, place, ball_height=0.11 + max(lift * flown - 4.9 * flown**2, 0.0))

    for time in np.arange(6 + frames) * PERIOD:
        readings = perception.process(
            Frame.from_bgr(renderer().expose(scene(time - 0.005), scene(time + 0.005)), time)
        ).readings
        rows.append((seen_from(POSE, scene(time).ball), scene(time).ball_height, readings))
    return rows[6:]


@pytest.mark.parametrize("bearing", [0.0, 1.2, 2.2])
def test_a_blurred_shot_at_10_metres_a_second_is_followed_from_its_third_frame(bearing):
    velocity = Pose(0.0, 0.0, bearing).transform_point(10.0, 0.0)
    for place, _, readings in shot(Pose(0.0, 0.0, POSE.yaw).transform_point(*velocity), 0.0, 7)[2:]:
        assert (
            math.dist((readings.ball.x, readings.ball.y), place) < 0.08
            and math.dist((readings.ball.vx, readings.ball.vy), velocity) < 1.5
        )


@pytest.mark.parametrize(("velocity", "lift"), [((2.0, 2.0), 2.0), ((4.0, 0.0), 3.0), ((-1.0, 3.0), 4.0)])
def test_a_ball_in_the_air_is_not_placed_far_away_on_the_floor(velocity, lift):
    rows = shot(velocity, lift, 12)
    assert all(
        math.dist((readings.ball.x, readings.ball.y), place) < 0.35 for place, _, readings in rows if readings.ball
    )
    assert any(readings.ball_ray and not readings.ball for _, height, readings in rows if height > 0.2)
