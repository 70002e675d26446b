"""Perception for robots that look into a mirror. The names here are the public ones; docs/library.md describes them."""

import importlib
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from omnivision_ros.support.own_packages import use_own_packages

if TYPE_CHECKING:
    from omnivision_ros.geometry.field_file import load_field
    from omnivision_ros.geometry.pose import Pose
    from omnivision_ros.geometry.rig_file import load_rig
    from omnivision_ros.imaging.frame import Frame
    from omnivision_ros.pipeline import Pipeline
    from omnivision_ros.support.errors import InputError

# Lets a source tree import the `msg` package that rosidl generates elsewhere.
__path__ = extend_path(__path__, __name__)
use_own_packages(first=False)
__version__ = "0.1.0"
__all__ = ["Frame", "InputError", "Pipeline", "Pose", "load_field", "load_rig"]
_HOMES = {
    "Frame": "imaging.frame",
    "InputError": "support.errors",
    "Pipeline": "pipeline",
    "Pose": "geometry.pose",
    "load_field": "geometry.field_file",
    "load_rig": "geometry.rig_file",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a program that only wants our messages does not load Numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
