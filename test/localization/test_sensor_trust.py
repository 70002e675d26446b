"""The camera checks odometry and IMU. No fault of theirs may cost a pose, or give the wrong side as certain."""

import math

import numpy as np
import pytest
from driving import IMU_FAULTS, WHEEL_FAULTS, drive, imu_of, lines_seen, odometry_of, random_path
from staging import FIELD, is_at

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.hints import Hints
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.localization.motion import MotionLog
from omnivision_ros.vision.features import Features

HALF_TURN, QUARTER_TURN = math.pi, math.pi / 2


def faulty_sensors(path, seed):
    """The seeds take the faults in turn, so that each kind occurs."""
    random = np.random.default_rng([seed, 1])
    wheel_onset, imu_onset = random.integers(5, len(path) - 20, 2)
    odometry = odometry_of(path, WHEEL_FAULTS[seed % len(WHEEL_FAULTS)], wheel_onset, random)
    return odometry, imu_of(path, IMU_FAULTS[seed % len(IMU_FAULTS)], imu_onset, random)


def worst_errors(steps):
    return np.max([step.estimate.pose.gap(step.truth) for step in steps], axis=0)


@pytest.mark.parametrize("seed", range(10))
def test_with_lines_in_sight_any_fault_leaves_the_pose_as_good_as_with_no_sensor(seed):
    path = random_path(np.random.default_rng(seed), 90)
    aided, alone = drive(path, *faulty_sensors(path, seed)), drive(path, None, None)
    assert all(step.estimate and not step.estimate.ambiguous for step in aided)
    assert (worst_errors(aided) < worst_errors(alone) + np.array([0.002, math.radians(0.05)])).all()


@pytest.mark.parametrize("seed", range(10, 40))
def test_through_blindness_any_fault_leaves_the_side_right_or_ambiguous(seed):
    random = np.random.default_rng(seed)
    first, length = random.integers(20, 50), random.integers(5, 130)
    path = random_path(random, first + length + 5)
    last = drive(path, *faulty_sensors(path, seed), range(first, first + length))[-1]
    found = last.estimate
    assert is_at(found.pose, last.truth) or (found.ambiguous and is_at(found.pose.twin(), last.truth))


def blind_turn(turn, position, visible_turn=1.5):
    """A path that turns by `visible_turn`, then blindly by `turn` on its way to `position`; and its blind frames."""
    start, seen, goal = Pose(-0.5, 0.3, 0.0), Pose(-0.5, 0.3, visible_turn), Pose(*position, visible_turn + turn)
    path = [*np.linspace(start, seen, 35), *[seen] * 10, *np.linspace(seen, goal, 60), *[goal] * 3]
    return [Pose(*map(float, pose)) for pose in path], range(45, 105)


@pytest.mark.parametrize("turn", [0.0, QUARTER_TURN, HALF_TURN, -4.0])
def test_an_imu_that_has_earned_trust_carries_the_side_when_the_robot_is_carried_off(turn):
    path, blind = blind_turn(turn, (5.0, -3.0))
    last = drive(path, None, imu_of(path, "none", 0, np.random.default_rng(0)), blind)[-1]
    assert is_at(last.estimate.pose, last.truth) and not last.estimate.ambiguous and not last.faults


@pytest.mark.parametrize(("fault", "visible_turn"), [("mirrored", 0.0), ("mirrored", 1.5), ("none", 0.0)])
def test_an_imu_that_may_be_upside_down_does_not_settle_a_blind_quarter_turn(fault, visible_turn):
    path, blind = blind_turn(QUARTER_TURN, (5.0, -3.0), visible_turn)
    last = drive(path, None, imu_of(path, fault, 0, np.random.default_rng(0)), blind)[-1]
    assert last.estimate.ambiguous and any("upside down" in text for text in last.faults) == bool(visible_turn)


@pytest.mark.parametrize("imu", ["absent", "frozen", "restart"])
def test_a_blind_half_turn_near_the_centre_leaves_the_side_ambiguous(imu):
    path, blind = blind_turn(HALF_TURN, (0.2, 0.1))
    random = np.random.default_rng(0)
    yaws = imu_of(path, imu, 70, random)
    yaws[45:] = [yaws[44]] * len(yaws[45:]) if imu == "frozen" else yaws[45:]
    assert drive(path, odometry_of(path, "frozen", 45, random), yaws, blind)[-1].estimate.ambiguous


def test_a_robot_whose_lens_was_covered_while_it_stood_keeps_its_side():
    last = drive([Pose(2.0, 1.0, 0.4)] * 200, None, None, range(5, 198))[-1]
    assert is_at(last.estimate.pose, last.truth) and not last.estimate.ambiguous


CIRCLE = [Pose(2 + 2 * math.cos(turn), 2 * math.sin(turn), turn + QUARTER_TURN) for turn in np.arange(150) / 25]


@pytest.mark.parametrize("fault", ["reset", "frozen", "stuck wheel", "slipping"])
def test_faulty_odometry_is_set_aside_and_taken_back_when_it_agrees_again(fault):
    healthy, faulty = (odometry_of(CIRCLE, kind, 30, np.random.default_rng(0)) for kind in ("none", fault))
    recovered = [faulty[60].compose(healthy[60].inverse().compose(pose)) for pose in healthy[60:]]
    faults = [step.faults for step in drive(CIRCLE, faulty[:60] + recovered, None)]
    assert not any(faults[:30]) and faults[50][0].startswith("odometry is set aside") and not faults[-1]


def test_a_gyro_that_drifts_slowly_is_set_aside_and_stays_so():
    path = [Pose(2.0, 1.0, 0.4)] * 240
    faults = [step.faults for step in drive(path, None, [math.radians(5 * index / 30) for index in range(240)])]
    assert all("drifts" in fault[0] for fault in faults[120:])


def test_no_step_is_taken_across_a_jump_or_a_silence():
    log = MotionLog()
    for stamp, yaw in [(0.0, 0.0), (0.05, 0.1), (0.1, 3.1), (0.15, -3.1), (2.0, -3.0), (2.05, -2.9)]:
        log.add(stamp, Pose(0.0, 0.0, yaw))
    assert log.step(0.0, 0.15) is None and log.step(0.15, 2.0) is None and log.jumps == 1
    assert log.step(0.1, 0.15).yaw == pytest.approx(math.tau - 6.2)


@pytest.mark.parametrize("is_carried", [False, True])
def test_a_late_hint_from_the_team_settles_the_track_that_it_was_about(is_carried):
    localizer, random = Localizer(FIELD), np.random.default_rng(0)
    hints, path = Hints(localizer), [Pose(0.6, 0.3, index / 10) for index in range(32)]  # half a turn near the centre
    path += [Pose(5.0, -3.0, 1.0)] * is_carried
    for index, pose in enumerate(path):
        hints.note((found := localizer.process(Features.of_lines(index / 30, lines_seen(pose, random)))).pose)
        if index == 0:
            late = min(found.pose, found.pose.twin(), key=lambda twin: twin.gap(pose)[1])
    hints.take(late)
    found = localizer.process(Features.of_lines(len(path) / 30, lines_seen(path[-1], random)))
    assert found.ambiguous if is_carried else is_at(found.pose, path[-1]) and not found.ambiguous
