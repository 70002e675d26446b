"""The options of `render` and `simulate` that take the place of a scene's keys."""

from argparse import Namespace
from dataclasses import replace

from omnivision_ros.simulation.scene_file import outlasts_frame
from omnivision_ros.simulation.script import Script
from omnivision_ros.simulation.suspension import Suspension
from omnivision_ros.support.errors import InputError

_SHUTTER = "readout", "exposure"
MOTION_OPTIONS = (*Suspension._fields, *_SHUTTER)


def with_options(script: Script, arguments: Namespace, is_video: bool = True) -> Script:
    given = {name: value for name in MOTION_OPTIONS if (value := getattr(arguments, name)) is not None}
    shutter = {name: given.pop(name) for name in _SHUTTER if name in given}
    for name, seconds in shutter.items():
        if is_video and (fault := outlasts_frame(seconds, script.fps)):
            raise InputError(f"--{name} {fault}")
    given |= {"lean": tuple(given["lean"])} if "lean" in given else {}
    return replace(script, suspension=script.suspension._replace(**given), **shutter)
