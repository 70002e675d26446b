"""The arguments of each launch file, and which of a launch's values are meant for them."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from omnivision_ros.ros.launching.parameter_file import load_parameters
from omnivision_ros.ros.parameters import BY_NODE, PlaybackSettings, SharedSettings
from omnivision_ros.sources.opening import SourceSettings
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Setting, Settings, setting
from omnivision_ros.support.typed_text import spelt_our_way

FIXED: dict[str, dict[str, Any]] = {
    "robot": {},
    "sim": {"source": "sim"},
    "replay": {"source": "", "use_sim_time": True},
    "team": {"source": "sim", "team_peers": "127.0.0.1"},
}
_SET_FOR_EACH_MATE = "robot_id", "base_frame", "odom_frame"
_NOT_INHERITED = "rate", "loop"  # every launch file has its own
_OF_LAUNCH_ITSELF = "launch-prefix", "launch-prefix-filter", "sigterm_timeout", "sigkill_timeout", "emulate_tty"


@dataclass
class LaunchSettings(Settings):
    separate: bool = setting(False, "Run each node in a process of its own.")
    rviz: bool = setting(False, "Show everything in RViz. A team does so wherever RViz is installed.")
    respawn: bool = setting(True, "Start a node again if it dies. Otherwise all end with it.")
    use_sim_time: bool = setting(False, "Take the time from /clock.")
    local_only: str = setting(
        "auto",
        "Keep the nodes' topics on this computer. auto does so where there is a robot_id.",
        choices=("auto", "true", "false"),
    )
    log_level: str = setting("info", "The least that is logged.", choices=("debug", "info", "warn", "error", "fatal"))
    namespace: str = setting("", "Of all nodes and topics: one for each robot.")
    params: str = setting("", "A ROS parameter file, such as config/robot.yaml. Arguments take precedence.")
    image_topic: str = setting("image_raw", "The topic to use as image_raw.")
    odom_topic: str = setting("odom", "The topic to use as odom.")
    imu_topic: str = setting("imu", "The topic to use as imu.")


@dataclass
class ReplaySettings(Settings):
    bag: str = setting("", "A bag for `ros2 bag play`. Only the nodes' inputs are played.")
    bag_topics: str = setting("", "More of its topics to play, with spaces between them.")
    rate: float = setting(1.0, "Its speed; 1 is real time.", (0.001, 1000))
    loop: bool = setting(False, "Start it again when it ends.")


@dataclass
class TeamSize(Settings):
    robots: int = setting(3, "How many.", (1, 5))


def _by_name(groups: Collection[type[Settings]], kind: str) -> dict[str, Setting]:
    fixed = [*FIXED[kind], *(_SET_FOR_EACH_MATE if kind == "team" else ())]
    return {each.name: each for group in groups for each in group.declared() if each.name not in fixed}


def launch_settings(kind: str) -> dict[str, Setting]:
    """The arguments that are no parameters."""
    own: dict[str, list[type[Settings]]] = {"replay": [ReplaySettings], "team": [TeamSize]}
    return _by_name([*own.get(kind, []), LaunchSettings], kind)


def node_settings(kind: str) -> dict[str, Setting]:
    without = (PlaybackSettings, SourceSettings) if kind == "replay" else ()
    groups = [group for of_node in BY_NODE.values() for group in of_node if group not in without]
    return _by_name([SharedSettings, *groups], kind)


def declared_arguments(kind: str) -> list[tuple[str, str, str]]:
    """Name, default and description."""
    rows = [(name, str(each.default).lower(), each.description) for name, each in launch_settings(kind).items()]
    for name, each in node_settings(kind).items():
        rows.append((name, "", each.description + (f" Unless set: {each.default}" if each.default != "" else "")))
    return rows


def read_arguments(
    kind: str, values: Mapping[str, str], handed: Collection[str], typed: Collection[str], warnings: list[str]
) -> dict[str, Any]:
    """Those that were given, checked. Raises `InputError`.

    The names in `handed` are meant for us. The other values belong to a launch file that includes ours: as usual in
    ROS they count too, but only where they suit. `typed` are the names on the command line.
    """
    settings, given = launch_settings(kind) | node_settings(kind), {}
    for spelt, text in sorted(values.items(), key=lambda item: item[0] in handed):
        name = spelt_our_way(spelt)
        if name not in settings:
            if spelt in handed and spelt not in _OF_LAUNCH_ITSELF:
                close = difflib.get_close_matches(name, settings, n=1) if name not in FIXED[kind] else []
                hint = f"did you mean {close[0]!r}?" if close else "--show-args lists them"
                warnings.append(f"{kind}.launch.py has no argument {spelt!r}, so it is ignored; {hint}")
        elif text != "" and spelt in handed:
            given[name] = settings[name].parse(text)
        elif text != "" and (name not in _NOT_INHERITED or name in typed):
            try:
                if name == "params":
                    load_parameters(text)
                given[name] = settings[name].parse(text)
            except InputError as error:
                warnings.append(f"the including launch file's {name} is taken to be its own, since for us: {error}")
    return given
