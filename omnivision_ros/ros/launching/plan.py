"""What a launch file is to start, worked out and checked before anything does. It needs no `launch`."""

import json
import os
import sys
from collections.abc import Collection, Mapping
from typing import Any

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.ros.dds.fast_dds import is_humble
from omnivision_ros.ros.launching.arguments import (
    FIXED,
    declared_arguments,
    launch_settings,
    node_settings,
    read_arguments,
)
from omnivision_ros.ros.launching.parameter_file import Parameters, for_any_node, load_parameters, overridden
from omnivision_ros.ros.launching.replay_command import READY, player_command
from omnivision_ros.ros.node_names import ALL_IN_ONE
from omnivision_ros.ros.parameters import BY_NODE
from omnivision_ros.sources.opening import DEVICE_KINDS, SIMULATOR
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import user_path

_TEAM_DEFAULTS = {"fps": 20.0, "field": "msl18"}  # several simulators share one computer
_INPUT_TOPICS = {"image_topic": "image_raw", "odom_topic": "odom", "imu_topic": "imu"}


def _environment(local_only: str, is_in_team: bool) -> dict[str, str]:
    """A robot in a team keeps its own graph, and so its images, to itself."""
    if local_only == "false" or (local_only == "auto" and not is_in_team):
        return {}
    if is_humble():
        # There, a local node is cut off from the robot's other nodes too, unless they all have the variable.
        return {"ROS_LOCALHOST_ONLY": "1"} if local_only == "true" else {}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def _check_files(values: Mapping[str, Any]) -> None:
    """A camera is not looked for: it may be plugged in later."""
    for name, load in (("rig", load_rig), ("field", load_field)):
        if name in values:
            load(values[name])
    source = values.get("source", SIMULATOR)
    is_file = source != SIMULATOR and not source.startswith("/dev/") and source.partition(":")[0] not in DEVICE_KINDS
    if is_file and not user_path(source).exists():
        raise InputError(f"{source}: there is no such file or folder, and it names no camera")


def _robot(options: Mapping[str, Any], from_file: Parameters, given: Mapping[str, Any]) -> dict[str, Any]:
    parameters = overridden(from_file, given)
    values = for_any_node(parameters)
    # A section for one node may be another robot's, whose files are on that robot.
    _check_files(for_any_node({name: section for name, section in parameters.items() if name == "/**"}))
    names = [name for name in BY_NODE if name != "camera" or "source" in values]
    map_frame = values.get("map_frame", "map")
    rviz = {"frame": map_frame, "use_sim_time": "use_sim_time" in values}
    return {
        "programs": names if options["separate"] else [ALL_IN_ONE],
        "namespace": options["namespace"],
        "parameters": parameters,
        # The robot has moved on since `start`, which could now put it in the wrong half. ROS refuses an empty file.
        "parameters_after_respawn": overridden(parameters, {"start": ""}) or overridden({}, {"map_frame": map_frame}),
        "respawn": options["respawn"],
        "remappings": {topic: options[name] for name, topic in _INPUT_TOPICS.items() if options[name] != topic},
        "environment": _environment(options["local_only"], "robot_id" in values),
        "ros_arguments": ["--ros-args", "--log-level", options["log_level"]],
        "rviz": rviz if options["rviz"] else None,
        "player": None,
    }


def _mate(options: Mapping[str, Any], from_file: Parameters, given: Mapping[str, Any], number: int) -> dict[str, Any]:
    own = {"robot_id": number, "base_frame": f"robot{number}/base_footprint", "odom_frame": f"robot{number}/odom"}
    place = {"namespace": f"{options['namespace']}/robot{number}", "rviz": options["rviz"] and number == 1}
    defaults = {name: value for name, value in _TEAM_DEFAULTS.items() if name not in for_any_node(from_file)}
    return _robot({**options, **place}, from_file, {**defaults, **given, **own})


def _require(package: str, is_installed: bool, purpose: str) -> None:
    if not is_installed:
        distribution = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        raise InputError(f"{purpose} needs {package}: sudo apt install ros-{distribution}-{package}")


def plan(
    kind: str, values: Mapping[str, str], handed: Collection[str], typed: Collection[str], installed: Mapping[str, bool]
) -> dict[str, Any]:
    """See `read_arguments`. Raises `InputError`."""
    warnings: list[str] = []
    given = read_arguments(kind, values, handed, typed, warnings)
    options = {name: each.default for name, each in launch_settings(kind).items()}
    options |= {"rviz": kind == "team" and installed["rviz"]} | given
    _require("rviz2", installed["rviz"] or not options["rviz"], "rviz:=true")
    from_file = load_parameters(options["params"], warnings.append) if options["params"] else {}
    for_nodes = {name: given[name] for name in (*node_settings(kind), "use_sim_time") if name in given} | FIXED[kind]
    if kind == "team":
        robots = [_mate(options, from_file, for_nodes, number + 1) for number in range(options["robots"])]
    else:
        robots = [_robot(options, from_file, for_nodes)]
    if options.get("bag"):
        command = player_command(options, values.get("ros_namespace", ""))
        _require("ros2bag", installed["ros2bag"], "playing a bag")
        robots[0]["programs"].append("replay")
        robots[0]["player"] = {"command": command, "cue": READY}
    return {"robots": robots, "warnings": warnings}


def answer(question: str) -> None:
    """Reads the launch file's request, and writes the answer, both in JSON."""
    request = json.load(sys.stdin)
    json.dump(declared_arguments(**request) if question == "arguments" else plan(**request), sys.stdout)
