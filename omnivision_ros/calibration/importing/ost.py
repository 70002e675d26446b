"""The ost.txt that ROS's calibrator writes, and the .ini of camera_calibration_parsers, which is the same."""

import re
from pathlib import Path

from omnivision_ros.calibration.importing.tool_section import ToolSection
from omnivision_ros.support.errors import InputError

_KEYS = {"width": "image_width", "height": "image_height", "camera matrix": "camera_matrix", "distortion": "D"}
_HEADING = re.compile(r"^[ \t]*camera matrix\s*$", re.MULTILINE | re.IGNORECASE)


def is_ost(text: str) -> bool:
    return bool(_HEADING.search(text))


def parse_ost(text: str, path: Path) -> ToolSection:
    """Under the keys of a camera_info file. Each name stands on a line of its own, above its numbers."""
    if len(_HEADING.findall(text)) > 1:
        raise InputError("holds a stereo pair; import left.yaml or right.yaml, which the calibrator saves beside it")
    values: dict[str, list[str]] = {}
    name = ""
    for line in filter(None, (line.partition("#")[0].strip().lower() for line in text.splitlines())):
        if re.match(r"[-+.\d]|nan\b|inf\b", line):
            values.setdefault(name, []).append(line)
        else:
            name = line
    if missing := [name for name in _KEYS if name not in values]:
        raise InputError(f"is an ost.txt with no numbers under {missing[0]!r}")
    return ToolSection(path, {key: " ".join(values[name]) for name, key in _KEYS.items()})
