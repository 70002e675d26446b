"""What the launch files would start. This needs no `launch`; test_respawn.py and launch_cases.py run them."""

import json
import subprocess
import sys

import pytest

from omnivision_ros.ros.launching.plan import plan
from omnivision_ros.support.errors import InputError

METADATA = """rosbag2_bagfile_information:
  topics_with_message_count:
    - topic_metadata: {name: /r1/image_raw, type: sensor_msgs/msg/Image}
"""


def planned(kind="robot", inherited=None, typed=(), has_rviz=False, **handed):
    values = {name: str(value) for name, value in ((inherited or {}) | handed).items()}
    return plan(kind, values, list(handed), typed, {"rviz": has_rviz, "ros2bag": True})


def values_of(robot, key="parameters"):
    return {name: section["ros__parameters"] for name, section in robot[key].items()}


@pytest.mark.parametrize(
    ("kind", "arguments", "said"),
    [
        ("sim", {"rviz": True}, "needs rviz2: sudo apt install"),
        ("robot", {"rig": "gone.yaml"}, "gone.yaml: cannot read the rig file"),
        ("robot", {"source": "gone.mp4"}, "gone.mp4: there is no such file"),
        ("replay", {"bag": "gone"}, "gone: there is no such bag"),
        ("robot", {"rate": 200}, "rate must lie between"),
        ("robot", {"log_level": "loud"}, "log_level must be one of"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(kind, arguments, said):
    with pytest.raises(InputError, match=said):
        planned(kind, **arguments)


def test_an_including_files_own_arguments_do_no_harm():
    outcome = planned(inherited={"rate": 50, "width": "wide", "field": "msl18", "wheel_base": 0.4, "params": __file__})
    assert values_of(outcome["robots"][0]) == {"/**": {"field": "msl18"}}
    assert [("width" in text, "params" in text) for text in outcome["warnings"]] == [(True, False), (False, True)]
    assert values_of(planned(inherited={"rate": 0.5}, typed=["rate"])["robots"][0]) == {"/**": {"rate": 0.5}}


def test_a_misspelt_argument_gets_a_warning():
    assert "no argument 'feild', so it is ignored; did you mean 'field'?" in planned(feild="msl18")["warnings"][0]


def test_an_argument_wins_over_a_nodes_own_section_and_a_respawn_loses_start(tmp_path):
    (file := tmp_path / "robot.yaml").write_text(
        "localization: {ros__parameters: {start: 1 2 0, gate: 20, field: classic}}\n"
        "/**: {ros__parameters: {base_frame_id: base_link, robot_radius: 0.3, pid: {p: 1}, source: /dev/video0}}"
    )
    outcome = planned(params=file, field="msl18")
    shared = {"source": "/dev/video0", "field": "msl18"}
    assert values_of(outcome["robots"][0]) == {"/**": shared, "/localization": {"start": "1 2 0", "gate": 20}}
    assert values_of(outcome["robots"][0], "parameters_after_respawn") == {"/**": shared, "/localization": {"gate": 20}}
    assert "left to other nodes: base_frame_id, robot_radius, pid.p" in outcome["warnings"][0]
    assert values_of(planned("replay", params=file)["robots"][0])["/**"] == {"use_sim_time": True}


def test_only_a_bags_inputs_are_played(tmp_path):
    (tmp_path / "metadata.yaml").write_text(METADATA)
    with pytest.raises(InputError, match=r"has no /image_raw; .* one of: /r1/image_raw"):
        planned("replay", bag=tmp_path)
    robot = planned("replay", bag=tmp_path, namespace="r1", imu_topic="/imu/data", bag_topics="joy")["robots"][0]
    assert robot["programs"] == ["robot", "replay"]
    assert " ".join(robot["player"]["command"]).partition("--topics ")[2] == (
        "/r1/image_raw /r1/image_raw/compressed /r1/odom /imu/data /r1/initialpose /tf /tf_static /r1/joy "
        "--remap /tf:=/r1/recorded_tf"
    )


def test_team_mates_get_frames_of_their_own_and_one_rviz():
    robots = planned("team", robots=2, has_rviz=True, log_level="WARN")["robots"]
    assert [values_of(robot)["/**"]["base_frame"] for robot in robots] == [f"robot{n}/base_footprint" for n in (1, 2)]
    assert [bool(robot["rviz"]) for robot in robots] == [True, False] and robots[0]["ros_arguments"][-1] == "warn"


@pytest.mark.parametrize(("distribution", "variable"), [("humble", "ROS_LOCALHOST_ONLY"), ("jazzy", "DISCOVERY_RANGE")])
def test_each_distribution_is_kept_local_in_its_own_way(monkeypatch, distribution, variable):
    from omnivision_ros.ros.dds.fast_dds import local_only_advice

    monkeypatch.setenv("ROS_DISTRO", distribution)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST" if distribution == "humble" else "SUBNET")
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    assert variable in json.dumps(planned(local_only=True)["robots"][0]["environment"])
    assert variable in local_only_advice()


@pytest.mark.parametrize("module", ["omnivision_ros.nodes robot", "omnivision_ros compile"])
def test_a_numba_that_cannot_be_imported_is_met_with_the_cure(tmp_path, module):
    (tmp_path / "numba.py").write_text("raise AttributeError('coverage has no Tracer')")
    ended = subprocess.run([sys.executable, "-m", *module.split()], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode and ended.stderr.count("\n") == 1 and "omnivision setup" in ended.stderr
