"""The arguments of `omnivision calibrate`. The method NAME runs `cli/calibrate_NAME.py`."""

import math
from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path

from omnivision_ros.cli.arguments.common import (
    count_pair,
    metres,
    within,
)


def _add_mounting(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("how the camera sits on the robot; the output names what was assumed")
    group.add_argument("--height", type=metres(0.02, 5), metavar="M", help="of the viewpoint above the floor")
    group.add_argument("--robot-radius", type=metres(0.01, 2), metavar="M")
    radians = within(-math.tau, math.tau, "rad", "angles are in radians, not degrees")
    group.add_argument(
        "--front", type=radians, metavar="RAD", help="the robot's front in the image: 0 right, 1.57 down"
    )
    group.add_argument("--mirrored", action=BooleanOptionalAction, help="whether the camera looks into a mirror")


def add_calibrations(calibrate: ArgumentParser) -> None:
    methods = calibrate.add_subparsers(required=True, dest="method", metavar="METHOD")

    def method(name: str, summary: str) -> ArgumentParser:
        parser = methods.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        parser.set_defaults(command=f"calibrate_{name}")
        return parser

    _add_field(method("field", "fit a rig and its mask to frames taken anywhere on the field"))
    _add_chessboard(method("chessboard", "calibrate a mirror camera, or its bare lens, from views of a chessboard"))
    _add_import(method("import", "turn another tool's calibration, or a table of distances, into a rig"))


def _add_field(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="an image, a folder of them, a video, a bag or a camera")
    parser.add_argument("--rig", metavar="START", help="a rough rig; without one, give --height")
    parser.add_argument("--field", required=True, help="a field file or preset")
    parser.add_argument("--out", required=True, type=Path, metavar="RIG", help="it may be the same file as START")
    parser.add_argument("--out-field", type=Path, metavar="FIELD", help="measure the field too, and write it here")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting, as for run")
    _add_mounting(parser)


def _add_chessboard(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a folder of images, a video, a bag or a camera")
    parser.add_argument("--board", required=True, type=count_pair(3, 50, "11x7"), metavar="11x7", help="inner corners")
    parser.add_argument("--square", required=True, type=metres(0.001, 0.5), metavar="M", help="the side of a square")
    parser.add_argument("--out", required=True, type=Path, metavar="RIG")
    parser.add_argument("--lens", action="store_true", help="the views are of the bare lens: write a ROS camera_info")
    parser.add_argument("--rig", help="with --lens: write this mirror rig, with the new lens, instead")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of the camera or bag, as for run"
    )
    _add_mounting(parser)


def _add_import(parser: ArgumentParser) -> None:
    formats = "OCamCalib, Kalibr, OpenCV omnidir, ROS camera_info, or a CSV of pixel radius and floor distance"
    parser.add_argument("file", type=Path, metavar="FILE", help=formats)
    parser.add_argument("--out", required=True, type=Path, metavar="RIG")
    parser.add_argument(
        "--size", type=count_pair(64, 8192, "640x480"), metavar="WxH", help="of the image, if not in FILE"
    )
    parser.add_argument(
        "--centre", "--center", nargs=2, type=within(0, 8192, "px"), metavar=("U", "V"), help="of a CSV"
    )
    parser.add_argument("--unit", choices=("m", "cm", "mm"), help="of a CSV's distances, if its header does not say")
    parser.add_argument("--camera", metavar="NAME", help="one of a Kalibr chain; the first by default")
    parser.add_argument("--equidistant", action="store_true", help="a camera_info's four coefficients are a fisheye's")
    parser.add_argument("--rig", help="FILE is of the bare lens: write this mirror rig with that lens")
    _add_mounting(parser)
