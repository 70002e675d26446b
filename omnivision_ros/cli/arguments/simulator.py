"""The arguments of `omnivision render` and `omnivision simulate`."""

from argparse import ArgumentParser
from pathlib import Path

from omnivision_ros.cli.arguments.common import (
    FIELD_HELP,
    RIG_HELP,
    AddCommand,
    within,
)

_SCENE_HELP = "a scene file, or the preset demo; see docs/simulator.md"
_DEGREES = "angles are in radians, not degrees"
_MILLISECONDS = "times are in seconds, not milliseconds"


def _add_motion(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("lean and shutter, in place of the scene's")
    lean, size = within(-0.2, 0.2, "rad", _DEGREES), within(0, 0.2, "rad", _DEGREES)
    group.add_argument("--lean", nargs=2, type=lean, metavar=("ROLL", "PITCH"), help="at rest, in rad")
    sway = within(0, 0.05, "rad for each m/s^2", _DEGREES)
    group.add_argument("--sway", type=sway, metavar="RAD", help="lean for each m/s^2 of acceleration")
    group.add_argument("--shake", type=size, metavar="RAD", help="amplitude of a quick roll and pitch")
    readout, exposure = within(-0.5, 0.5, "s", _MILLISECONDS), within(0, 0.5, "s", _MILLISECONDS)
    group.add_argument("--readout", type=readout, metavar="S", help="of a rolling shutter, from top to bottom")
    group.add_argument("--exposure", type=exposure, metavar="S", help="for which motion blurs the image")


def add_simulator(command: AddCommand) -> None:
    render = command("render", "draw one frame as a rig sees it")
    render.add_argument("--rig", required=True, help=RIG_HELP)
    render.add_argument("--field", help=FIELD_HELP)
    render.add_argument(
        "--pose", nargs=3, type=within(-100, 100, "m or rad"), metavar=("X", "Y", "YAW"), help="in m and rad"
    )
    render.add_argument(
        "--twist", nargs=3, type=within(-20, 20, "m/s or rad/s"), metavar=("FORWARD", "LEFT", "TURN"),
        help="with which the robot passes --pose, in m/s and rad/s",
    )  # fmt: skip
    render.add_argument("--scene", help=_SCENE_HELP)
    render.add_argument("--time", type=within(0, 3600, "s"), metavar="S", help="in the scene; 0 by default")
    render.add_argument("--cube", type=Path, metavar="FOLDER", help="show this cube map instead of a field")
    render.add_argument("--out", required=True, type=Path, metavar="IMAGE")
    _add_motion(render)

    simulate = command("simulate", "record a scene as a bag or a video, with its truth")
    simulate.add_argument("scene", metavar="SCENE", help=_SCENE_HELP)
    simulate.add_argument("--rig", required=True, help=RIG_HELP)
    simulate.add_argument("--field", required=True, help=FIELD_HELP)
    simulate.add_argument("--out", required=True, type=Path, help="an .mp4 or .avi, or else a new bag's folder")
    simulate.add_argument("--truth", type=Path, metavar="FILE", help="a line of JSON a frame; OUT as .jsonl by default")
    _add_motion(simulate)
