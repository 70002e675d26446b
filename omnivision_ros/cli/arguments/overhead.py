"""The arguments of `omnivision overhead`."""

from argparse import ArgumentParser
from pathlib import Path

from omnivision_ros.cli.arguments.common import (
    count,
    metres,
)


def add_overhead(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="an image, folder, video, bag or camera")
    floor = parser.add_argument_group("calibration; with none, things are found in the image alone")
    floor.add_argument("--camera", default="", metavar="CAMERA_INFO", help="the lens; estimated if left out")
    floor.add_argument("--camera-height", type=metres(0.2, 50), default=0.0, metavar="M", help="helps that estimate")
    floor.add_argument("--points", default="", metavar="CSV", help="marked floor points: u,v,x,y")
    floor.add_argument("--grid", default="", metavar="IMAGE", help="or a view of dots or a chessboard on the floor")
    floor.add_argument("--board", default="", metavar="9x6", help="the grid's dots or inner corners")
    floor.add_argument("--square", type=metres(0.005, 5), default=0.0, metavar="M", help="the grid's spacing")
    for flag, metavar, text in (
        ("--height", "TEAM=M", "of the blue or yellow robots' tops; 0.15 by default"),
        ("--marker", "COLOUR=M", "also find a plain marker at this height"),
        ("--set", "NAME=VALUE", "colours=FILE, or a setting of the camera or bag, as for run"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=metavar, help=text)
    parser.add_argument("--jsonl", type=Path, metavar="OUT", help="write a line of JSON a frame; - for standard output")
    parser.add_argument("--save-frames", type=Path, metavar="FOLDER", help="save each frame, annotated")
    parser.add_argument("--frames", type=count, metavar="N", help="stop after this many frames")
