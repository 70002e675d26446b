"""The `team_fusion` node and the `team` command, on this computer alone."""

import os

import cv2
import numpy as np
import pytest
from ros_graph import ERROR, WARN, Graph, by_stamp, message_type
from staging import ON_DEMO, PERIOD, render
from teamwork import SimulatedTeam, match_of

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.team import pack_report, unpack_report
from omnivision_ros.ros.topics import RosPacker

rclpy = pytest.importorskip("rclpy")
LOCAL = {"team_peers": "127.0.0.1", "team_domain": 91 + os.getpid() % 6, "field": "msl18"}
MATCH = match_of(5, 0, 90.0)


def test_a_report_crosses_the_wire_within_a_centimetre_and_140_bytes():
    from rclpy.serialization import deserialize_message, serialize_message

    for sent in SimulatedTeam().play(1).reports.values():
        data = serialize_message(pack_report(RosPacker(), 0, sent))
        got = unpack_report(deserialize_message(data, message_type("omnivision_ros/TeamReport")))
        assert len(data) < 140 and (got.team, got.robot, got.side, got.allies) == (
            sent.team,
            sent.robot,
            2,
            sent.allies,
        )
        assert [*got.pose, *(got.ball or ()), *(got.ray or ())] == pytest.approx(
            [*sent.pose, *(sent.ball or ()), *(sent.ray or ())], abs=0.01
        )
        assert got.obstacles[:, [0, 1, 4, 5]] == pytest.approx(sent.obstacles[:, [0, 1, 4, 5]], abs=0.006)
        assert got.obstacles[:, 2:4] == pytest.approx(sent.obstacles[:, 2:4], rel=0.25)


@pytest.mark.slow
def test_a_robot_alone_has_a_world_and_answers_for_corridors_across_processes():
    service = message_type("omnivision_ros/CheckCorridor", "srv")
    with Graph() as graph:
        for name in ("camera", "segmentation", "localization", "virtual_sensors", "obstacles", "team_fusion"):
            graph.start(name, source="sim", field="msl18", fps=10, rate=0.5)
        worlds = graph.collect("world", "omnivision_ros/World")
        topics = {"world": worlds, "ball": graph.collect("true_ball", "geometry_msgs/PointStamped")}
        seen = graph.wait(lambda: [s for s in by_stamp(topics) if s["world"].ball.known and s["world"].robots])[-1]
        assert abs(seen["world"].ball.position.x - seen["ball"].point.x) < 0.3
        opponent = graph.wait(lambda: [robot for robot in worlds[-1].robots if not robot.mate])[0]
        request = service.Request(end=opponent.position, width=0.5)
        request.start.x = request.start.y = 20.0
        assert not graph.call("check_corridor", service, request).free
        request.end.x = request.end.y = 30.0
        assert graph.call("check_corridor", service, request).free
        graph.wait_for_diagnostic("team_fusion", "alone")


def test_bad_reports_on_the_link_are_ignored_with_a_diagnostic():
    good = SimulatedTeam(2).play(0.5).reports[2]
    foreign, twin, crowded, lost = (pack_report(RosPacker(), 0, good) for _ in range(4))
    foreign.team, twin.robot, lost.pose[0] = 1, 1, 30000
    crowded.obstacles = [crowded.obstacles[0]] * 3000
    faults = {"another team": foreign, "two robots have": twin, "over 1024 bytes": crowded, "pose is impossible": lost}
    with Graph() as graph:
        process = graph.start("team_fusion", robot_id=1, **LOCAL)
        rclpy.init(args=[], context=(context := rclpy.Context()), domain_id=LOCAL["team_domain"])
        stranger = rclpy.create_node("stranger", context=context)
        publisher = stranger.create_publisher(type(foreign), "/team_reports", rclpy.qos.qos_profile_sensor_data)
        worlds = graph.collect("world", "omnivision_ros/World")
        for said, message in faults.items():
            assert graph.wait_for_diagnostic("team_fusion", said, lambda: publisher.publish(message)).level == WARN  # noqa: B023
        assert worlds and not any(world.robots for world in worlds)
        graph.wait(lambda: worlds[-1].robots, lambda: publisher.publish(pack_report(RosPacker(), 0, good)))
        stranger.destroy_node()
        context.shutdown()
        assert process.interrupt() == 0 and "Traceback" not in process.output


def test_a_link_that_cannot_be_secured_stays_closed(tmp_path):
    (tmp_path / "enclaves" / "team_link").mkdir(parents=True)
    with Graph() as graph:
        graph.start("team_fusion", robot_id=1, team_keystore=tmp_path, **LOCAL)
        assert graph.wait_for_diagnostic("team_fusion", "the team link has failed").level == ERROR


@pytest.mark.parametrize("fault", [{"team_peers": "robot2"}, {"team_keystore": "/nowhere"}, {"team_domain": None}])
def test_a_bad_link_setting_ends_the_node(fault):
    with Graph() as graph:
        ((name, value),) = fault.items()
        process = graph.start("team_fusion", robot_id=1, **LOCAL | {name: value or os.environ["ROS_DOMAIN_ID"]})
        assert process.popen.wait(90) == 2 and name in process.output


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folders = [tmp_path_factory.mktemp(f"robot{robot}") for robot in (1, 2, 3)]
    for robot, folder in enumerate(folders, 1):
        for index in range(24 - 2 * (robot == 3)):
            cv2.imwrite(str(folder / f"{index}.bmp"), render(MATCH.scene(3 + index * PERIOD, robot)))
    return folders


def test_the_command_fuses_recordings_and_turns_a_wrong_start_round(omnivision, recordings):
    starts = [MATCH.scene(3, robot).pose for robot in (1, 2, 3)]
    options = [word for pose in (starts[0], starts[1].twin(), starts[2]) for word in ("--start", *pose)]
    lines = omnivision("team", *recordings, *ON_DEMO, *options, "--jsonl", "-").lines
    assert [(line["frame"], line["robot"]) for line in lines[:4]] == [(0, 1), (0, 2), (0, 3), (1, 1)] and len(
        lines
    ) == 70
    last, truth = lines[-1], MATCH.scene(3 + 23 * PERIOD, 2)
    assert Pose(*list(last["pose"].values())[:3]).gap(truth.pose)[0] < 0.02 and last["robot"] == 2
    assert np.hypot(last["world"]["ball"]["x"] - truth.ball[0], last["world"]["ball"]["y"] - truth.ball[1]) < 0.2
    assert {"id": 1, "mate": True}.items() < last["world"]["robots"][0].items()
    assert any(obstacle.get("mate") == 1 for obstacle in last["obstacles"])


def test_the_command_wants_a_start_and_a_rig_for_each_robot(omnivision, recordings):
    assert omnivision("team", *recordings, *ON_DEMO, "--start", 0, 0, 0).refused("--start", "3 inputs")
    assert omnivision("team", *recordings, *ON_DEMO, "--rig", "demo").refused("--rig", "3 inputs")
