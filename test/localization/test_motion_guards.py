"""Each tolerance and guard on odometry and IMU, with the camera's poses given directly."""

import math

import numpy as np
import pytest

from omnivision_ros import Pose
from omnivision_ros.localization.covariance import published_covariances
from omnivision_ros.localization.ego_filter import EgoMotionFilter
from omnivision_ros.localization.lean import LeanFilter
from omnivision_ros.localization.motion import LeanLog, MotionLog
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.localization.sensor_check import IMU, WHEELS, SensorCheck
from omnivision_ros.localization.shutter import ShutterFilter
from omnivision_ros.localization.side_carry import carry_side

START = Pose(3.0, 1.0, 0.0)
STILL = Pose(0.0, 0.0, 0.0)


def estimate(stamp, pose, velocity=STILL, sigma=0.0):
    return PoseEstimate(stamp, pose, sigma**2 * np.eye(3), velocity, False, 1.0, True)


def feed(check, start, seconds, step):
    """Readings that advance evenly by `step`."""
    first = check.log.at(start) or STILL
    for share in np.linspace(0, 1, round(20 * seconds) + 1):
        check.log.add(start + share * seconds, Pose(*np.add(first, share * np.array(step))))


def checked(kind, camera_step, sensor_step, seconds=0.5, **last):
    """A sensor after one window that ends at time 0."""
    check = SensorCheck(kind, 1.0)
    feed(check, -seconds, seconds, sensor_step)
    check.compare(estimate(-seconds, START))
    check.compare(estimate(0.0, START.compose(Pose(*camera_step)), **last))
    return check


@pytest.mark.parametrize(
    ("camera_step", "sensor_step", "conditions"),
    [
        ((0, 0, 0), (0.06, 0, 0.04), {}),
        ((0, 0, 0), (0.2, 0, 0.15), {"sigma": 0.05}),
        ((0, 0, 0), (0.15, 0, 0.15), {"velocity": (3.0, 0.0, 4.0)}),
        ((1, 0, 0), (1.25, 0, 0.12), {}),
        ((1, 0, 2), (1.4, 0, 2.4), {}),
        ((0, 0, 0), (1.0, 0, 0), {"seconds": 2.0}),
    ],
    ids=["camera's bias", "camera's sigma", "late stamps", "slip", "slip in a curve", "long gap"],
)
def test_odometry_is_not_set_aside_for_an_error_that_has_an_innocent_cause(camera_step, sensor_step, conditions):
    assert checked(WHEELS, camera_step, sensor_step, **conditions).fault is None
    assert checked(WHEELS, (0, 0, 0), np.subtract(sensor_step, camera_step) * 1.5).fault


def test_only_motion_well_beyond_the_tolerance_earns_trust():
    assert checked(IMU, (0, 0, 0.6), (0, 0, 0.6)).is_trusted
    assert not checked(IMU, (0, 0, 0.6), (0, 0, 0.6), sigma=0.15).is_trusted


def test_a_gyros_gain_error_in_a_long_spin_is_no_drift():
    check = SensorCheck(IMU, 1.0)
    for stamp in np.arange(0, 5, 0.25).tolist():
        check.log.add(stamp, Pose(0.0, 0.0, 1.04 * 4 * stamp))
        check.compare(estimate(stamp, START._replace(yaw=4 * stamp)))
    assert check.fault is None


def is_side_certain(pose, seconds, velocity=STILL, wheel_step=None, imu_turn=None, proof=1.0):
    """After a gap from `START` to `pose`. Before it, the IMU agreed on a turn of `proof`."""
    wheels, imu = SensorCheck(WHEELS, 1.0), SensorCheck(IMU, 1.0)
    if wheel_step is not None:
        feed(wheels := checked(WHEELS, STILL, STILL), 0.0, seconds, wheel_step)
    if imu_turn is not None:
        feed(imu := checked(IMU, (0, 0, proof), (0, 0, proof)), 0.0, seconds, (0, 0, imu_turn))
    chosen, is_certain = carry_side(pose.twin(), estimate(0.0, START, velocity), seconds, wheels, imu)
    assert not is_certain or chosen == pytest.approx(pose)
    return is_certain


FAR = Pose(6.0, -3.0, 0.0)
GAPS = {
    "a short gap at speed": (True, START._replace(x=4.2), 0.4, {"velocity": (3.0, 0.0, 0.0)}),
    "time to have reached the twin": (False, START._replace(x=3.6), 3.0, {}),
    "stood still": (True, START, 3.0, {}),
    "was fast, and is back": (False, START, 3.0, {"velocity": (1.0, 0.0, 0.0)}),
    "is back, but the wheels say otherwise": (False, START, 3.0, {"wheel_step": (2, 0, 0)}),
    "wheels that slip a little": (True, START._replace(x=6.0), 3.0, {"wheel_step": (3.5, 0, 0.35)}),
    "wheels that are far off": (False, START._replace(x=9.0), 3.0, {"wheel_step": (7.2, 0, 0)}),
    "wheels with a wrong yaw": (False, START._replace(x=6.0), 3.0, {"wheel_step": (3, 0, 1.0)}),
    "a trusted IMU": (True, FAR, 3.0, {"imu_turn": 0.1}),
    "an untried IMU that reports no turn": (False, FAR, 3.0, {"imu_turn": 0.1, "proof": 0.0}),
    "an untried IMU and a quarter turn": (False, FAR._replace(yaw=1.5), 3.0, {"imu_turn": 1.5, "proof": 0.0}),
    "a frozen IMU": (False, FAR, 3.0, {"imu_turn": 0.0}),
    "an IMU with a gain error": (True, FAR._replace(yaw=0.3), 3.0, {"imu_turn": 2 * math.tau}),
    "an IMU after minutes": (False, FAR, 200.0, {"imu_turn": 0.1}),
    "a slow IMU against standing still": (False, START.twin(), 8.0, {"imu_turn": math.pi}),
    "a fast IMU against standing still": (True, START.twin(), 3.0, {"imu_turn": math.pi}),
}


@pytest.mark.parametrize("case", GAPS)
def test_the_side_survives_a_gap_only_if_a_cue_votes_for_it_and_none_against(case):
    expected, pose, seconds, cues = GAPS[case]
    assert is_side_certain(pose, seconds, **cues) == expected


def test_a_late_reading_is_dropped_but_a_clock_that_was_set_back_clears_the_log():
    log = MotionLog()
    for stamp, x in [(10.0, 0.0), (10.1, 0.1), (10.05, 9.0)]:
        log.add(stamp, Pose(x, 0.0, 0.0))
    assert log.at(10.05).x == pytest.approx(0.05)
    log.add(1.0, STILL)
    assert len(log.readings) == 1


def test_a_lean_is_interpolated_but_not_across_a_jump_and_is_not_extrapolated_far():
    log = LeanLog()
    for stamp, roll in [(0.0, 0.0), (0.01, math.nan), (0.02, 0.02), (0.04, 1.0)]:
        log.add(stamp, roll, -roll)
    assert [log.reading_at(stamp).value for stamp in (0.01, 0.025)] == pytest.approx([0.01 - 0.01j, 0.02 - 0.02j])
    ego = EgoMotionFilter(None, 1.0)
    ego.imu_leans = log
    assert ego._imu_lean_at(0.05) is not None and ego._imu_lean_at(0.1) is None


def test_the_last_frames_lean_predicts_the_next_only_for_a_moment_and_never_exactly():
    leans = LeanFilter()
    for index in range(60):
        leans.correct(index / 30, last := 0.0002j * index, 0.0, None)
    lean, sigma = leans.predict(2.0, None)
    assert lean == last != leans.predict(3.0, None)[0] and sigma == pytest.approx(math.radians(0.1))


def test_the_readout_time_is_learned_faster_the_faster_the_robot_moves():
    def learned(speed, turn_rate, fitted=0.02):
        shutter = ShutterFilter()
        shutter.correct(fitted, 0.001**2, speed, turn_rate)
        return shutter.readout

    assert learned(0.0, 0.2) == 0 < learned(0.0, 0.4) < 0.8 * learned(0.0, 4.0) and learned(3.0, 0.0) > 0
    assert learned(0.0, 4.0, fitted=1.0) == 0.05


def test_speed_spin_outliers_and_the_mounting_each_add_to_the_published_covariance():
    def variances(vx=0.0, turn_rate=0.0, quality=1.0, mounting=0.0):
        mean = np.array([0, 0, 0, vx, 0, turn_rate])
        return published_covariances(mean, np.zeros((6, 6)), quality, 1.0, mounting, mounting)[0].diagonal()

    assert not variances().any() and variances(vx=2.0)[:2].all()
    assert variances(turn_rate=2.0).all() and variances(quality=0.9).all() and variances(mounting=0.01).all()
