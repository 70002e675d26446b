"""What the launch files share. `ros2` runs this under the system's Python, which may lack all that the nodes need.

So whatever takes our other modules is asked of this package's `__main__`, under the Python that will run the nodes.
"""

import functools
import importlib.util
import inspect
import json
import subprocess
import sys
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessIO
from launch.events.process import ProcessExited, ProcessIO
from launch.logging import get_logger, launch_config
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from omnivision_ros.support.errors import InputError

PACKAGE = "omnivision_ros"
_BAD_INPUT = 2
_RESPAWN_DELAY = 0.2  # seconds


def _ask(question: str, **request: Any) -> Any:
    command = ["python3", "-m", "omnivision_ros.ros.launching", question]  # found as our programs find it
    answer = subprocess.run(command, input=json.dumps(request), capture_output=True, text=True)
    if answer.returncode:
        raise InputError("".join(answer.stderr.strip().splitlines()[-1:]))
    return json.loads(answer.stdout)


@functools.cache
def _declared(kind: str) -> list[list[str]]:
    try:
        return _ask("arguments", kind=kind)
    except InputError:  # it is said when the plan is asked for; here, launch would bury it among its own errors
        return []


def _including_action() -> IncludeLaunchDescription | None:
    """Launch mixes the arguments that it hands us with all those of the including file. This action knows which."""
    frame = inspect.currentframe()
    while frame and not isinstance(frame.f_locals.get("self"), IncludeLaunchDescription):
        frame = frame.f_back
    return frame.f_locals["self"] if frame else None


def _fail_if_failed(event: ProcessExited, context: LaunchContext) -> None:
    if event.returncode and not context.is_shutdown:  # only an exception gives the launch a status other than 0
        raise InputError(f"{event.process_name} has ended with status {event.returncode}; its last lines say why")


def _write(path: Path, parameters: dict[str, Any]) -> None:
    # JSON is YAML with all text quoted, so that ROS takes no serial number for a number.
    path.with_suffix(".new").write_text(json.dumps(parameters, indent=2, ensure_ascii=False), encoding="utf-8")
    path.with_suffix(".new").replace(path)


def _robot_actions(robot: dict[str, Any]) -> list[Action]:
    file = Path(launch_config.log_dir, f"parameters-{uuid.uuid4().hex[:8]}.yaml")
    _write(file, robot["parameters"])

    def after_exit(event: ProcessExited, context: LaunchContext) -> Shutdown | None:
        if context.is_shutdown:
            return None
        if event.returncode == _BAD_INPUT or not robot["respawn"]:  # starting again mends no file
            _fail_if_failed(event, context)
            return Shutdown(reason=f"{event.process_name} has ended")
        _write(file, robot["parameters_after_respawn"])
        return None

    common = {"namespace": robot["namespace"], "output": "screen", "additional_env": robot["environment"]}
    files = [str(file)] if robot["parameters"] else []  # ROS refuses an empty one
    options = {"parameters": files, "remappings": list(robot["remappings"].items()), "on_exit": after_exit}
    options |= {"arguments": robot["ros_arguments"], "respawn": True, "respawn_delay": _RESPAWN_DELAY}
    actions = [Node(package=PACKAGE, executable=name, **options, **common) for name in robot["programs"]]
    if robot["player"]:
        actions.append(_player_once_ready(robot, relay=actions[-1]))
    if rviz := robot["rviz"]:
        view = Path(get_package_share_directory(PACKAGE), "config", "omnivision.rviz")
        arguments, clock = ["-d", str(view), "-f", rviz["frame"]], {"use_sim_time": rviz["use_sim_time"]}
        actions.append(Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    return actions


def _player_once_ready(robot: dict[str, Any], relay: Node) -> Action:
    command, environment = robot["player"]["command"], robot["environment"]
    waiting = [ExecuteProcess(cmd=command, output="screen", additional_env=environment, on_exit=_fail_if_failed)]

    def on_output(event: ProcessIO) -> ExecuteProcess | None:
        return waiting.pop() if waiting and robot["player"]["cue"].encode() in event.text else None

    return RegisterEventHandler(OnProcessIO(target_action=relay, on_stdout=on_output))


def _start(
    context: LaunchContext, kind: str, fixed: dict[str, str], include: IncludeLaunchDescription | None
) -> list[Action]:
    values = {name: value for name, value in context.launch_configurations.items() if isinstance(value, str)}
    handed = [
        perform_substitutions(context, normalize_to_list_of_substitutions(name))
        for name, _ in (include.launch_arguments if include else values.items())
    ]
    programs = {"rviz": "rviz2" in get_packages_with_prefixes(), "ros2bag": bool(importlib.util.find_spec("ros2bag"))}
    typed = [argument.partition(":=")[0] for argument in sys.argv if ":=" in argument]
    plan = _ask("plan", kind=kind, values=values | fixed, handed=[*handed, *fixed], typed=typed, installed=programs)
    for warning in plan["warnings"]:
        get_logger(PACKAGE).warning(warning)
    return [action for robot in plan["robots"] for action in _robot_actions(robot)]


def describe_file(kind: str, fixed: Mapping[str, Any] | None = None) -> LaunchDescription:
    """`kind` is the launch file's name: robot, sim, replay or team. `fixed` parameters are no arguments."""
    texts = {name: str(value) for name, value in (fixed or {}).items()}
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in _declared(kind)
        if name not in texts
    ]
    start = OpaqueFunction(function=_start, args=[kind, texts, _including_action()])
    # They are declared only for --show-args, and in a group, so that no default reaches a file that includes ours.
    return LaunchDescription([start, GroupAction(declared)])


def describe_launch(fixed: Mapping[str, Any], without: Collection[type] = ()) -> LaunchDescription:
    """For users' copies of the first release's launch files. `without` no longer matters."""
    return describe_file("robot", fixed)


def describe_team() -> LaunchDescription:
    return describe_file("team")
