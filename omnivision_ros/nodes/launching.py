"""What the launch files share: every parameter as an argument, the nodes, and RViz."""

import json
import os
import shutil
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.logging import launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from omnivision_ros.nodes.main import ALL_IN_ONE
from omnivision_ros.nodes.parameter_file import for_any_node, load_parameters
from omnivision_ros.nodes.parameters import BY_NODE, SharedSettings
from omnivision_ros.settings import Setting, Settings
from omnivision_ros.storage import replacing

PACKAGE = "omnivision_ros"
_TEAM_FPS = 20.0  # several simulators share one computer
_BAD_INPUT = 2
_RESPAWN_DELAY = 0.2  # seconds
_WITHOUT_START = ["--ros-args", "-p", "start:=''"]
_SWITCHES = ["true", "false", "True", "False"]
_INPUT_TOPICS = {"image_topic": "image_raw", "odom_topic": "odom", "imu_topic": "imu"}


def _is_on(context: LaunchContext, name: str) -> bool:
    return str(context.launch_configurations[name]).lower() == "true"


def _clean_copy(parameters: Mapping[str, Any]) -> Path:
    """In the plain form that ROS reads, beside this launch's log."""
    path = Path(launch_config.log_dir, f"parameters-{uuid.uuid4().hex[:8]}.yaml")
    with replacing(path) as draft:
        # JSON is YAML with all text quoted, so that ROS takes no serial number for a number.
        draft.write_text(json.dumps(parameters, indent=2, ensure_ascii=False), encoding="utf-8")
    return path


def _after_exit(event: ProcessExited, context: LaunchContext) -> Shutdown | None:
    if context.is_shutdown:
        return None
    if event.returncode == _BAD_INPUT or not _is_on(context, "respawn"):  # starting again mends no file
        return Shutdown(reason=f"{event.process_name} has ended")
    # The robot has moved on since `start`, which could now put it in the wrong half. Launch runs this same list again.
    if event.cmd[-len(_WITHOUT_START) :] != _WITHOUT_START:
        event.cmd.extend(_WITHOUT_START)
    return None


def _environment(context: LaunchContext, given: Mapping[str, Any]) -> dict[str, str]:
    """A robot in a team keeps its own graph, and so its images, to itself."""
    wish = str(context.launch_configurations["local_only"]).lower()
    if wish == "false" or (wish == "auto" and not given.get("robot_id")):
        return {}
    if os.environ.get("ROS_DISTRO") == "humble":
        # There, a local node is cut off from the robot's other nodes too, unless they all have the variable.
        return {"ROS_LOCALHOST_ONLY": "1"} if wish == "true" else {}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def _robot(context: LaunchContext, settings: list[Setting], fixed: Mapping[str, Any], number: int = 0) -> list[Node]:
    """`number` is given for one of several on this computer."""
    chosen = context.launch_configurations
    given = {s.name: s.parse(chosen[s.name]) for s in settings if chosen[s.name] != ""} | dict(fixed)
    parameters = load_parameters(chosen["params"]) if chosen["params"] else {}
    in_files, files = for_any_node(parameters), [_clean_copy(parameters)] if parameters else []
    if "use_sim_time" not in given:
        given["use_sim_time"] = _is_on(context, "use_sim_time") or "use_sim_time" in in_files
    namespace = f"{chosen['namespace']}/robot{number}" if number else chosen["namespace"]
    if number:
        frames = {"base_frame": f"robot{number}/base_footprint", "odom_frame": f"robot{number}/odom"}
        given = {"fps": _TEAM_FPS, "field": "msl18"} | given | frames | {"robot_id": number}
    values = {name: ParameterValue(value, value_type=type(value)) for name, value in given.items() if value != ""}
    names = [name for name in BY_NODE if name != "camera" or given.get("source") or "source" in in_files]
    common = {"namespace": namespace, "output": "screen", "additional_env": _environment(context, in_files | given)}
    remappings = [(topic, chosen[name]) for name, topic in _INPUT_TOPICS.items() if chosen[name] != topic]
    options = {"package": PACKAGE, "parameters": [*files, values], "remappings": remappings} | common
    nodes = [
        Node(executable=name, respawn=True, respawn_delay=_RESPAWN_DELAY, on_exit=_after_exit, **options)
        for name in (names if _is_on(context, "separate") else [ALL_IN_ONE])
    ]
    if _is_on(context, "rviz") and number < 2:
        view = Path(get_package_share_directory(PACKAGE), "config", "omnivision.rviz")
        arguments = ["-d", str(view), "-f", given.get("map_frame", "map")]
        clock = {"use_sim_time": given["use_sim_time"]}
        nodes.append(Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    return nodes


def _team(context: LaunchContext, settings: list[Setting], fixed: Mapping[str, Any]) -> list[Node]:
    numbers = range(1, int(context.launch_configurations["robots"]) + 1)
    return [node for number in numbers for node in _robot(context, settings, fixed, number)]


def _arguments(settings: list[Setting], fixed: Mapping[str, Any], rviz: bool) -> list[DeclareLaunchArgument]:
    switches = {"separate": "Run each node in a process of its own.", "rviz": "Show everything in RViz."}
    switches |= {"respawn": "Start a node again if it dies. Otherwise all end with it."}
    switches |= {} if "use_sim_time" in fixed else {"use_sim_time": "Take the time from /clock."}
    texts = {
        "namespace": ("", "Of all nodes and topics: one for each robot."),
        "params": ("", "A ROS parameter file, such as config/robot.yaml. Arguments take precedence."),
        **{name: (topic, f"The topic to use as {topic}.") for name, topic in _INPUT_TOPICS.items()},
        **{s.name: ("", s.description + (f" Unless set: {s.default}" if s.default != "" else "")) for s in settings},
    }
    on = ["respawn", "rviz"] if rviz else ["respawn"]
    local = "Keep the nodes' topics on this computer. auto does so where there is a robot_id."
    return [
        *(
            DeclareLaunchArgument(n, default_value=str(n in on).lower(), description=t, choices=_SWITCHES)
            for n, t in switches.items()
        ),
        DeclareLaunchArgument("local_only", default_value="auto", description=local, choices=["auto", *_SWITCHES]),
        *(DeclareLaunchArgument(n, default_value=d, description=t) for n, (d, t) in texts.items()),
    ]


def _settings(fixed: Collection[str], without: Collection[type[Settings]] = ()) -> list[Setting]:
    groups: list[type[Settings]] = [SharedSettings]
    groups += [group for of_node in BY_NODE.values() for group in of_node if group not in without]
    by_name = {setting.name: setting for group in groups for setting in group.declared()}  # two nodes may share one
    return [setting for name, setting in by_name.items() if name not in fixed]


def describe_launch(fixed: Mapping[str, Any], without: Collection[type[Settings]] = ()) -> LaunchDescription:
    """`fixed` parameters are no arguments, nor are those of the groups in `without`."""
    settings = _settings(fixed, without)
    nodes = OpaqueFunction(function=_robot, args=[settings, fixed])
    return LaunchDescription([*_arguments(settings, fixed, rviz=False), nodes])


def describe_team() -> LaunchDescription:
    fixed = {"source": "sim", "team_peers": "127.0.0.1"}
    settings = _settings([*fixed, "robot_id", "base_frame", "odom_frame"])
    robots = DeclareLaunchArgument("robots", default_value="3", description="How many.", choices=list("12345"))
    nodes = OpaqueFunction(function=_team, args=[settings, fixed])
    return LaunchDescription([robots, *_arguments(settings, fixed, rviz=shutil.which("rviz2") is not None), nodes])
