"""A ROS parameter file, read as our own files are. ROS itself would pass over a misspelt key in silence."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from omnivision_ros.documents import read_typed
from omnivision_ros.errors import InputError, naming
from omnivision_ros.nodes.parameters import BY_NODE, OFF_ROBOT, SharedSettings
from omnivision_ros.settings import Setting, Settings, known_name
from omnivision_ros.typed_text import parse_mapping

_MARK = "ros__parameters"
_GROUPS = BY_NODE | OFF_ROBOT
_SWITCHES = [Setting(name, False, "", None, (), False) for name in ("use_sim_time", "start_type_description_service")]


def _sections(content: dict[str, Any], above: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's full name, with its parameters."""
    for key, inner in content.items():
        if key == _MARK and above and (isinstance(inner, dict) or not inner):
            yield above, inner or {}
        elif key != _MARK and isinstance(inner, dict):
            yield from _sections(inner, f"{above}/{key.strip('/')}")
        else:
            place = f"{above}/{key}".lstrip("/")
            raise InputError(f"{place} is misplaced: parameters go under a node's name or /**, and then {_MARK}")


def _flat(values: dict[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    """A list becomes words, as the nodes take it."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{above}{key}.")
        else:
            yield above + key, " ".join(map(str, value)) if isinstance(value, list) else value


def _checked(values: dict[str, Any], nodes: list[str]) -> dict[str, Any]:
    groups: list[type[Settings]] = [SharedSettings, *(group for node in nodes for group in _GROUPS[node])]
    settings = {setting.name: setting for group in groups for setting in (*group.declared(), *_SWITCHES)}
    checked: dict[str, Any] = {}
    for key, value in _flat(values):
        if key.startswith("qos_overrides."):
            checked[key] = int(value) if value.isdecimal() and len(value) < 19 else value
        else:
            name = known_name(key, settings)
            checked[name] = settings[name].parse(value)
    return checked


def load_parameters(source: str | Path) -> dict[str, dict[str, dict[str, Any]]]:
    """What a file says to our nodes, in its own layout. Other nodes' sections are left out. Raises `InputError`."""
    path, text = read_typed(source, "parameter")
    ours = {}
    with naming(path):
        for name, values in _sections(parse_mapping(text, path, "parameter")):
            node = name.rpartition("/")[2]
            if nodes := [each for each in _GROUPS if node in (each, "*", "**")]:
                ours[name] = _checked(values, nodes)
        if not ours:
            raise InputError(f"has no section for /**, or for any of {', '.join(_GROUPS)}")
    return {name: {_MARK: values} for name, values in ours.items() if values}


def for_any_node(parameters: dict[str, dict[str, dict[str, Any]]]) -> dict[str, Any]:
    return {name: value for section in parameters.values() for name, value in section[_MARK].items() if value}
