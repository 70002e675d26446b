"""The soak's judge, and the nodes' way through the faults that it found."""

import time

import numpy as np
import pytest
from staging import FIELD, POSE, RIG, SCENE, frame_of, is_at

from omnivision_ros import Pose
from omnivision_ros.evaluation.soak.judge import Judge
from omnivision_ros.evaluation.soak.match_feed import MatchFeed
from omnivision_ros.evaluation.soak.motion_sensors import IMU_FAULTS, LATE, WHEEL_FAULTS, MotionSensors
from omnivision_ros.evaluation.soak.summary import Summary
from omnivision_ros.messages import results
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.obstacles.detector import Obstacle


@pytest.mark.parametrize(
    ("scene", "pose", "ambiguous", "has_recovered", "error"),
    [
        (SCENE, POSE, False, True, None),
        (SCENE, None, False, False, None),
        (SCENE, POSE.twin(), True, False, None),
        (SCENE, POSE.twin(), False, False, "a pose on the wrong side"),
        (SCENE, POSE._replace(x=0.0), True, False, "a wrong pose"),
        (None, POSE, False, False, "a pose from a blind camera"),
    ],
)
def test_the_judge_tells_each_kind_of_pose(scene, pose, ambiguous, has_recovered, error):
    judge = Judge()
    assert judge.status(scene, pose, ambiguous) == has_recovered and list(+judge.errors) == [error] * bool(error)


def test_the_judge_counts_errors_inside_their_ellipse():
    judge, scene = Judge(), SCENE._replace(pose=Pose(-4.2, 0.6, 0.0))  # a robot stands 3 m to its left
    judge.obstacles(scene, [Obstacle(0.0, 3.2, 0.5, 0.1, 0.02), Obstacle(0.1, 3.0, 0.5, 0.1, 0.02)])
    assert judge.shares_inside() == {"obstacles": 0.5}


def test_a_slow_recovery_growing_memory_or_a_stale_mate_fails_the_soak():
    judge = Judge()
    judge.world([0.5])
    assert not Summary(60, judge, {"camera blind": [0.2]}, [[200], [300], [301]]).failures()
    judge.world([1.5])
    summary = Summary(60, judge, {"camera blind": [0.2, 2.1]}, [[200], [300], [330]])
    assert summary.failures() == ["a silent team-mate in a world", "slow recovery from camera blind", "memory grew"]
    assert "300 MB early on, 330 MB" in "".join(summary.lines())


def test_a_carried_robot_is_seen_at_its_new_place_and_only_its_imu_notices():
    pitch = MatchFeed(RIG, FIELD, 0)
    before = pitch.shoot(10.0, 2)
    pitch.carry(10.0, 2, place := pitch.place_beside_play())
    during, after = pitch.shoot(11.0, 2), pitch.shoot(12.0, 2)
    assert during.is_blind and not after.is_blind and after.scene.pose == place
    assert is_at(after.readings.odometry, before.readings.odometry) and pitch.scene(12.0, 1).robots[0][:2] == place[:2]
    turned = after.readings.yaw - before.readings.yaw
    assert is_at(before.scene.pose._replace(yaw=before.scene.pose.yaw + turned), place, 20.0, 1.0)


@pytest.mark.parametrize("fault", [*WHEEL_FAULTS, *IMU_FAULTS, LATE])
def test_each_fault_of_the_sensors_changes_their_readings(fault):
    def last_readings(later_fault):
        sensors = MotionSensors(np.random.default_rng(0))
        faults = enumerate([""] * 5 + [later_fault] * 5)
        return [sensors.read(step / 10, Pose(0.1, 0.0, 0.1), 0.1, (0.0, 0.0), now) for step, now in faults][-1]

    sound, faulty = last_readings(""), last_readings(fault)
    changed = [name for name in sound._fields if getattr(sound, name) != getattr(faulty, name)]
    assert changed == ["odometry" if fault in WHEEL_FAULTS else "yaw" if fault in IMU_FAULTS else "delay"]


@pytest.mark.slow
def test_a_respawned_node_keeps_its_side_although_start_now_names_the_other():
    from ros_graph import Graph

    from omnivision_ros.ros.topics import RosPacker

    frame, stale_start = frame_of(), "'{} {} {}'".format(*POSE.twin()._replace(y=0.0))
    with Graph() as graph:
        statuses = graph.collect("pose_status", "omnivision_ros/PoseStatus")
        images, hints = (
            graph.publisher("image_raw", "sensor_msgs/Image", 1),
            graph.publisher("initialpose", results.POSE),
        )

        def send():
            images.publish(serialize_image(frame.stamped(time.time_ns()), "camera"))

        def is_told(status, pose):
            return not status.ambiguous and is_at((status.x, status.y, status.yaw), pose)

        def start_at(pose):
            graph.spin(0.2)
            statuses.clear()
            process = graph.start("robot", field="msl18", start=stale_start)
            assert is_told(graph.wait(lambda: next((s for s in statuses if s.found), None), send), pose)
            return process

        first = start_at(POSE.twin())
        graph.wait(hints.get_subscription_count)
        hints.publish(results.pack_pose(RosPacker(), 0, POSE, np.eye(3)))
        graph.wait(lambda: is_told(statuses[-1], POSE), send)
        graph.wait_for_diagnostic("localization", "localized", send)
        graph.spin(0.5)
        graph.processes.remove(first)
        first.popen.kill()
        first.popen.wait()
        assert start_at(POSE).interrupt() == 0
        start_at(POSE.twin())  # after Ctrl-C, `start` counts again
