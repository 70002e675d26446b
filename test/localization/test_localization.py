import math

import numpy as np
import pytest
from staging import FIELD, PERIOD, POSE, RIG, field_named, frame_of, is_at, pipeline

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.hough import hough_transform, strongest_lines
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.localization.motion import MotionLog
from omnivision_ros.simulation.scene import Scene, play
from omnivision_ros.vision.features import Features

BLIND = Frame.black(RIG.width, RIG.height)
ELSEWHERE = Pose(5.5, -3.0, 2.0)


def estimate_at(perception, pose, stamp=0.0, field="msl18"):
    return perception.process(frame_of(Scene(pose), stamp, field)).estimate


def lines_seen(pose, field=FIELD, max_range=7.0):
    points = pose.inverse().transform(np.vstack(field.line_paths(0.05)))
    points = points[np.hypot(*points.T) < max_range]
    return np.column_stack([points, np.full((len(points), 2), 0.03)])


def test_hough_transform_finds_a_lines_angle_and_distance():
    along, normal = np.linspace(-3, 3, 60)[:, None], np.array([math.cos(0.7), math.sin(0.7)])
    points = np.hstack([2.0 * normal + along * normal[::-1] * (1, -1), np.ones((60, 3))])
    angle, distance, _ = strongest_lines(hough_transform(points, 0.2, 9.0), 0.2)[0]
    assert math.radians(2 * angle) == pytest.approx(0.7, abs=0.04) and distance == pytest.approx(2.0, abs=0.15)


@pytest.mark.parametrize("name", ["msl22", "msl18", "classic"])
def test_one_frame_gives_the_pose_anywhere_and_only_coloured_goals_give_the_side(name):
    field, perception, random = field_named(name), pipeline(name), np.random.default_rng(1)
    for x, y, yaw in random.uniform(-1, 1, (15, 3)):
        pose = Pose(x * (field.length / 2 - 0.6), y * (field.width / 2 - 0.6), yaw * math.pi)
        perception.reset()
        estimate = estimate_at(perception, pose, field=name)
        assert estimate.ambiguous == (name != "classic")
        assert is_at(estimate.pose, pose) or (estimate.ambiguous and is_at(estimate.pose, pose.twin()))


@pytest.mark.parametrize("pose", [POSE, POSE.twin()])
def test_a_rough_start_settles_the_side(pose):
    estimate = estimate_at(pipeline(start=(pose.x + 0.8, pose.y - 0.6, pose.yaw + 0.4)), pose)
    assert is_at(estimate.pose, pose) and not estimate.ambiguous


def test_goal_colours_overrule_a_start_on_the_wrong_side():
    pose = Pose(2.0, 0.5, 0.3)
    perception = pipeline("classic", start=pose.twin())
    estimates = [estimate_at(perception, pose, index * PERIOD, "classic") for index in range(12)]
    assert is_at(estimates[-1].pose, pose) and not estimates[-1].ambiguous


@pytest.mark.parametrize("pose", [POSE, POSE.twin()])
def test_a_compass_settles_the_side(pose):
    perception = pipeline(imu_compass=True, imu_goal_yaw=1.0)
    perception.add_imu(0.0, pose.yaw + 1.0 + 0.3)
    estimate = estimate_at(perception, pose)
    assert is_at(estimate.pose, pose) and not estimate.ambiguous


@pytest.mark.parametrize("plenty", [10000, 160], ids=["all scanlines", "half"])
def test_a_moving_robot_is_tracked_with_its_velocity_inside_its_covariance(plenty):
    perception, inside = pipeline(start=play(FIELD, 0).pose, plenty_of_lines=plenty), []
    for index in range(40):
        scene = play(FIELD, index * PERIOD)
        estimate = perception.process(frame_of(scene, index * PERIOD)).estimate
        assert is_at(estimate.pose, scene.pose, 0.01, 0.1) and estimate.tracked == (index > 0)
        error = np.subtract(estimate.pose, scene.pose)
        inside.append(error @ np.linalg.solve(estimate.covariance, error) < 7.81)  # chi-squared at 95 %
    velocity = np.subtract(scene.pose, play(FIELD, 38 * PERIOD).pose) / PERIOD
    assert estimate.velocity == pytest.approx(velocity, abs=0.15) and np.mean(inside) > 0.9


def test_a_robot_that_is_carried_off_recovers_at_once_with_an_ambiguous_side():
    perception = pipeline(start=POSE)
    for index in range(5):
        estimate_at(perception, POSE, index * PERIOD)
    estimate = estimate_at(perception, ELSEWHERE, 5 * PERIOD)
    assert not estimate.tracked and estimate.ambiguous
    assert is_at(estimate.pose, ELSEWHERE) or is_at(estimate.pose, ELSEWHERE.twin())


def test_a_compass_that_jumps_takes_back_the_side_that_it_gave():
    perception = pipeline(imu_compass=True)
    for index, yaw in enumerate([POSE.yaw + math.pi] * 2 + [POSE.yaw] * 2):
        perception.add_imu(index * PERIOD, yaw)
        estimate = estimate_at(perception, POSE, index * PERIOD)
    assert estimate.ambiguous


def test_odometry_carries_the_side_through_a_blind_drive_to_the_other_half():
    start, goal = Pose(-2.0, 1.0, 0.0), Pose(2.0, -1.0, 3.0)  # it ends close to the twin of its start
    perception = pipeline(start=start)
    for index in range(61):
        pose = Pose(*np.add(start, np.subtract(goal, start) * index / 60))
        perception.add_odometry(index * PERIOD, Pose(7.0, 3.0, 1.0).compose(pose))
        frame = frame_of(Scene(pose)) if index in (0, 60) else BLIND
        estimate = perception.process(frame.stamped(round(index * PERIOD * 1e9))).estimate
        assert (estimate is None) == (0 < index < 60)
    assert is_at(estimate.pose, goal) and not estimate.ambiguous


@pytest.mark.parametrize(("step", "is_known"), [(0, True), (20, True), (10, False)])
def test_time_that_jumps_back_starts_afresh_and_keeps_the_side_where_play_began_or_stopped(step, is_known):
    perception, path = pipeline(start=POSE), [POSE._replace(x=POSE.x + 0.15 * index) for index in range(21)]
    for index, pose in enumerate(path):
        assert not estimate_at(perception, pose, 100 + index / 15).ambiguous
    again = estimate_at(perception, path[step], 1.0)
    assert again.ambiguous != is_known and not again.tracked and again.velocity == (0, 0, 0)
    assert is_at(again.pose, path[step]) or not is_known


def test_a_long_blind_drive_to_the_twin_of_the_last_pose_keeps_the_side():
    start = Pose(-0.8, 1.0, 0.2)
    perception, goal = pipeline(start=start), start.twin()
    perception.add_odometry(0.0, start)
    estimate_at(perception, start, 0.0)
    for step in range(1, 71):
        perception.add_odometry(step / 10, np.add(start, np.subtract(goal, start) * step / 70))
    estimate = estimate_at(perception, goal, 7.0)
    assert is_at(estimate.pose, goal) and not estimate.ambiguous


def test_one_straight_line_gives_no_pose():
    points = np.column_stack([np.linspace(-4, 4, 200), np.full(200, 1.0), np.full((200, 2), 0.03)])
    assert Localizer(FIELD).process(Features.of_lines(0.0, points)) is None


def test_a_third_of_false_points_does_not_move_the_pose():
    points = lines_seen(POSE)
    false = points[: len(points) // 2].copy()
    false[:, :2] = np.random.default_rng(0).normal(0, 0.5, (len(false), 2)) + np.array([1.0, 2.0])
    localizer = Localizer(FIELD)
    localizer.start_near(POSE)
    assert is_at(localizer.process(Features.of_lines(0.0, np.vstack([points, false]))).pose, POSE)


def test_the_gate_rejects_an_outlier():
    state = PoseFilter(POSE, np.eye(3) * 1e-4, 0.0)
    state.predict(PERIOD, Pose(0.0, 0.0, 0.0))
    assert not state.correct(POSE._replace(x=POSE.x + 0.5), np.eye(3) * 1e4, 5.0) and state.pose == POSE
    assert state.correct(POSE._replace(x=POSE.x + 0.02), np.eye(3) * 1e4, 5.0) and 0.01 < state.pose.x - POSE.x < 0.02


def test_motion_is_interpolated_across_the_wrap_and_unknown_far_from_any_reading():
    log = MotionLog()
    for stamp, pose in [(1.0, Pose(0, 0, 3.0)), (1.05, Pose(math.nan, 0, 0)), (1.1, Pose(0.1, 0.2, -3.1))]:
        log.add(stamp, pose)
    assert log.at(1.05) == pytest.approx((0.05, 0.1, 3.0 + (math.tau - 6.1) / 2))
    assert log.at(0.5) is None and log.at(2.0) is None
