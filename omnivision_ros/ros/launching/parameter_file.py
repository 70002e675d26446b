"""A ROS parameter file, read as our own files are. ROS itself would pass over a misspelt key in silence."""

import difflib
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from omnivision_ros.ros.parameters import BY_NODE, OFF_ROBOT, SharedSettings
from omnivision_ros.support.documents import read_typed
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.settings import Setting, Settings, known_name
from omnivision_ros.support.typed_text import parse_mapping, spelt_our_way

Parameters = dict[str, dict[str, dict[str, Any]]]  # in the layout of such a file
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


def _is_typo(key: str, names: Collection[str]) -> bool:
    """Whether it is one of the names, but for a single letter or two that are swapped."""
    for name in difflib.get_close_matches(typed := spelt_our_way(key.lower()), names, n=1):
        steps = difflib.SequenceMatcher(None, typed, name).get_matching_blocks()
        return max(len(typed), len(name)) - sum(step.size for step in steps) <= 1
    return False


def _checked(values: dict[str, Any], nodes: list[str], foreign: list[str]) -> dict[str, Any]:
    """A section for all nodes may hold other packages' keys, which go into `foreign`."""
    groups: list[type[Settings]] = [SharedSettings, *(group for node in nodes for group in _GROUPS[node])]
    settings = {setting.name: setting for group in groups for setting in (*group.declared(), *_SWITCHES)}
    checked: dict[str, Any] = {}
    for key, value in _flat(values):
        if key.startswith("qos_overrides."):
            checked[key] = int(value) if value.isdecimal() and len(value) < 19 else value
        elif len(nodes) > 1 and not _is_typo(key, settings):
            foreign.append(key[:40])
        else:
            name = known_name(key, settings)
            checked[name] = settings[name].parse(value)
    return checked


def load_parameters(source: str | Path, warn: Callable[[str], object] = bool) -> Parameters:
    """What a file says to our nodes, in its own layout. Other nodes' sections are left out. Raises `InputError`."""
    path, text = read_typed(source, "parameter")
    ours = {}
    foreign: list[str] = []
    with naming(path):
        for name, values in _sections(parse_mapping(text, path, "parameter")):
            node = name.rpartition("/")[2]
            if nodes := [each for each in _GROUPS if node in (each, "*", "**")]:
                ours[name] = _checked(values, nodes, foreign)
        if not ours:
            raise InputError(f"has no section for /**, or for any of {', '.join(_GROUPS)}")
    if foreign:
        warn(f"{path}: these are no parameters of ours, and are left to other nodes: {', '.join(foreign[:20])}")
    return {name: {_MARK: values} for name, values in ours.items() if values}


def overridden(parameters: Parameters, values: Mapping[str, Any]) -> Parameters:
    """With `values` for every node. ROS would let a node's own section win over them. Empty text removes one."""
    sections = {name: parameters.get(name, {}).get(_MARK, {}) for name in ("/**", *parameters)}
    kept = {name: {key: value for key, value in each.items() if key not in values} for name, each in sections.items()}
    kept["/**"] |= {key: value for key, value in values.items() if value != ""}
    return {name: {_MARK: each} for name, each in kept.items() if each}


def for_any_node(parameters: Parameters) -> dict[str, Any]:
    return {name: value for section in parameters.values() for name, value in section[_MARK].items() if value}
