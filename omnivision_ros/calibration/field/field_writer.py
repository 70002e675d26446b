"""Writing a measured field, in the form in which it was given."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from omnivision_ros.calibration.field.measures import RADIUS, Measures, X, Y
from omnivision_ros.geometry.field_file import field_from
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import parse_document, read_typed
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.typed_text import parse_mapping

_HEADER = "# Measured by `omnivision calibrate field`. The length was kept, and sets the scale.\n"
_DIGITS = 4  # decimals of a metre


def _typed(value: Any) -> Any:
    """The text of a file's values as numbers and flags, and all numbers rounded."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items() if item not in ("", "~", "null")}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if isinstance(value, bool):
        return value
    try:
        number = round(float(value), _DIGITS)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)
    return int(number) if number.is_integer() else number


def _change_rule_book(content: dict[str, Any], measures: Measures, changes: Array) -> None:
    """Change the rule-book measures in `content`, which run to the lines' outer edges."""
    field = measures.field
    edge = field.line_width / 2

    def growth(x: float, y: float, radius: float) -> float:
        return float(measures.moved_arcs(np.array([[x, y, radius]]), changes)[0, RADIUS] - radius)

    for area in (content[key] for key in ("goal_area", "penalty_area") if key in content):
        front = field.length / 2 + edge - area["depth"]
        side = area["width"] / 2 - edge
        area["depth"] -= measures.moved(X, front, changes) - front
        area["width"] += 2 * (measures.moved(Y, side, changes) - side)
        if "corner_radius" in area:
            radius = area["corner_radius"] - edge
            area["corner_radius"] += growth(front + radius, side - radius, radius)
    if "circle_radius" in content:
        content["circle_radius"] += growth(0, 0, content["circle_radius"] - edge)
    if "corner_radius" in content:
        content["corner_radius"] += growth(field.length / 2 - edge, field.width / 2 - edge, content["corner_radius"])


def measured_text(source: str | Path, measures: Measures, changes: Array, path: Path) -> str:
    """The file or preset `source` with its measures changed, to be saved as `path`. Raises `InputError`."""
    given_path, given_text = read_typed(source, "field")
    document = parse_document(given_text, given_path, "field")
    content = _typed(parse_mapping(given_text, given_path, "field"))
    content["width"] = measures.changed(changes).width
    _change_rule_book(content, measures, changes)
    for key in ("segments", "walls"):
        if key in content:
            content[key] = measures.moved_segments(document.rows(key, 4), changes).tolist()
    if "arcs" in content:
        content["arcs"] = measures.moved_arcs(document.rows("arcs", 5), changes).tolist()
    text = _HEADER + yaml.safe_dump(_typed(content), sort_keys=False, default_flow_style=None, width=sys.maxsize)
    try:
        field_from(parse_document(text, path, "field"))
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: not written, because the measured field is unusable: {cause}") from None
    return text
