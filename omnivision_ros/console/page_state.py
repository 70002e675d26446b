"""The state that is sent to the page, as plain data for JSON."""

import time
from typing import Any

import numpy as np

from omnivision_ros.console.draft import Draft
from omnivision_ros.console.feed import Feed, Snapshot
from omnivision_ros.console.field_choice import FieldChoice
from omnivision_ros.console.no_pose import likely_cause
from omnivision_ros.console.trim import KNOBS
from omnivision_ros.geometry.field import Field, segment_paths
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of
from omnivision_ros.vision.painted_mask import PAINTS
from omnivision_ros.vision.trained_colours import LABELS

_STALE_AFTER = 2.0  # seconds without a new frame, after which the page dims the picture
_NO_FIELD = {"name": "", "length": 18, "width": 12, "line_width": 0, "paths": [], "goals": []}  # drawn as bare carpet
_LINE_STEPS = 180  # along the field's length; at this spacing of points, arcs look round
_WALL_STEP = 100  # m; walls are straight, so their ends are enough
_DECIMALS = 3  # of a coordinate in metres
# Without a rig, the robot's size is guessed from the field's.
_FULL_SCALE_LENGTH = 6  # m; a field of this length or more is taken to have Middle Size robots
_MIDDLE_SIZE_RADIUS = 0.25  # m


def setup_key(fields: FieldChoice, rig: Rig | None) -> str:
    """A text that changes whenever a page must ask for the setup again."""
    return f"{fields.name} {rig and (round(rig.viewpoint_height, 2), rig.robot_radius)}"


def _describe_field(fields: FieldChoice) -> dict[str, Any]:
    if (field := fields.field) is None:
        return _NO_FIELD
    paths = field.line_paths(field.length / _LINE_STEPS) + segment_paths(field.walls, _WALL_STEP)
    return {
        "name": fields.name,
        "length": field.length,
        "width": field.width,
        "line_width": field.line_width,
        "paths": [np.round(path, _DECIMALS).tolist() for path in paths],
        "goals": [goal._asdict() for goal in field.goals],
    }


def _scale(field: Field | None, rig: Rig | None) -> float:
    """The robot's size as a share of a Middle Size robot's."""
    if field is None:
        return 1.0
    return scale_of(rig.viewpoint_height, field) if rig else min(field.length / _FULL_SCALE_LENGTH, 1)


def _css_colour(blue: int, green: int, red: int) -> str:
    return f"#{red:02x}{green:02x}{blue:02x}"


def describe_setup(feed: Feed, fields: FieldChoice, rig: Rig | None) -> dict[str, Any]:
    scale = _scale(fields.field, rig)
    return {
        "key": setup_key(fields, rig),
        "source": feed.name,
        "is_robot": feed.is_robot,
        "robot_radius": rig.robot_radius if rig else _MIDDLE_SIZE_RADIUS * scale,
        "height": rig and rig.viewpoint_height,
        "scale": scale,
        "fields": fields.names,
        "field": _describe_field(fields),
        "knobs": {name: knob._asdict() for name, knob in KNOBS.items()},
        "paints": {name: _css_colour(*PAINTS[label]) for name, label in LABELS.items()},
    }


def describe_snapshot(snapshot: Snapshot, is_paused: bool, rig: Rig | None) -> dict[str, Any]:
    return {
        "is_stale": not is_paused and time.monotonic() - snapshot.arrived > _STALE_AFTER,
        "pose": snapshot.pose and snapshot.pose._asdict(),
        "cause": likely_cause(snapshot, rig.robot_radius) if rig and snapshot.pose is None else None,
        "position": snapshot.position,
        "ambiguous": bool(snapshot.ambiguous),
        "ball": snapshot.ball,
        "obstacles": snapshot.obstacles,
        "robots": [robot._asdict() for robot in snapshot.team.robots],
        "team_ball": snapshot.team.ball,
    }


def describe_draft(draft: Draft) -> dict[str, Any]:
    return {"file": draft.path and str(draft.path), "is_changed": draft.is_changed, "hint": draft.no_file_hint}
