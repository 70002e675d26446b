"""What the page is told, as plain data."""

import time
from typing import Any

import numpy as np

from omnivision_ros.console.draft import Draft
from omnivision_ros.console.feed import Feed, Sight
from omnivision_ros.console.field_choice import FieldChoice
from omnivision_ros.console.no_pose import likely_cause
from omnivision_ros.console.trim import KNOBS
from omnivision_ros.geometry.field import segment_paths
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of
from omnivision_ros.vision.painted_mask import PAINTS
from omnivision_ros.vision.trained_colours import LABELS

_STALE = 2.0  # seconds


def setup_key(fields: FieldChoice, rig: Rig | None) -> str:
    """It changes whenever a page must ask for the setup again."""
    return f"{fields.name} {rig and (round(rig.viewpoint_height, 2), rig.robot_radius)}"


def _describe_field(fields: FieldChoice) -> dict[str, Any]:
    if (field := fields.field) is None:
        return {"name": "", "length": 18, "width": 12, "line_width": 0, "paths": [], "goals": []}
    paths = field.line_paths(field.length / 180) + segment_paths(field.walls, 100)
    return {
        "name": fields.name,
        "length": field.length,
        "width": field.width,
        "line_width": field.line_width,
        "paths": [np.round(path, 3).tolist() for path in paths],
        "goals": [goal._asdict() for goal in field.goals],
    }


def describe_setup(feed: Feed, fields: FieldChoice, rig: Rig | None) -> dict[str, Any]:
    field = fields.field
    scale = (scale_of(rig.viewpoint_height, field) if rig else min(field.length / 6, 1)) if field else 1.0
    return {
        "key": setup_key(fields, rig),
        "source": feed.name,
        "is_robot": feed.is_robot,
        "robot_radius": rig.robot_radius if rig else 0.25 * scale,
        "height": rig and rig.viewpoint_height,
        "scale": scale,
        "fields": fields.names,
        "field": _describe_field(fields),
        "knobs": {name: knob._asdict() for name, knob in KNOBS.items()},
        "paints": {name: "#{:02x}{:02x}{:02x}".format(*PAINTS[label][::-1]) for name, label in LABELS.items()},
    }


def describe_sight(sight: Sight, is_held: bool, rig: Rig | None) -> dict[str, Any]:
    return {
        "is_stale": not is_held and time.monotonic() - sight.arrived > _STALE,
        "pose": sight.pose and sight.pose._asdict(),
        "cause": likely_cause(sight, rig.robot_radius) if rig and sight.pose is None else None,
        "position": sight.position,
        "ambiguous": bool(sight.ambiguous),
        "ball": sight.ball,
        "obstacles": sight.obstacles,
        "robots": [robot._asdict() for robot in sight.team.robots],
        "team_ball": sight.team.ball,
    }


def describe_draft(draft: Draft) -> dict[str, Any]:
    return {"file": draft.path and str(draft.path), "is_changed": draft.is_changed, "hint": draft.without_file}
