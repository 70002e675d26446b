"""The `omnivision` command: its arguments, and its exit status. Each subcommand is imported only when it runs."""

import argparse
import importlib
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from omnivision_ros import __version__
from omnivision_ros.cli.calibrate import add_calibrations
from omnivision_ros.cli.first_steps import add_first_steps
from omnivision_ros.cli.interrupts import handle_interrupts
from omnivision_ros.cli.mirror_options import add_mirror
from omnivision_ros.cli.overhead_arguments import add_overhead
from omnivision_ros.cli.simulator_options import add_simulator
from omnivision_ros.cli.viewers import add_viewers
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.own_packages import numba_fault, use_own_packages

DONE, FAILED, BAD_INPUT = 0, 1, 2
_NEED_NO_NUMBA = "setup", "doctor"
_RIG_HELP = "a rig file, or the preset demo"
_FIELD_HELP = "a field file, or a preset: msl22, msl18, classic, legged, junior"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see --help)\n")


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def count(text: str) -> int:
    if (value := int(text)) < 1:
        raise ValueError(text)
    return value


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="omnivision", description="Pose, ball and obstacles from a camera that looks into a mirror.")
    parser.add_argument("--version", action="version", version=f"omnivision {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    add_first_steps(command, count)

    run = command("run", "find the pose, the ball and the obstacles in every frame")
    run.add_argument("input", metavar="INPUT", help="an image, folder, video, bag, camera (see `cameras`), or sim")
    run.add_argument("--rig", required=True, help=_RIG_HELP)
    run.add_argument("--field", required=True, help=_FIELD_HELP)
    run.add_argument("--stills", action="store_true", help="the frames are unrelated, so nothing carries over")
    run.add_argument(
        "--start", nargs=3, type=number, metavar=("X", "Y", "YAW"), help="a rough first pose, in m and rad"
    )
    run.add_argument("--jsonl", type=Path, metavar="OUT", help="write a line of JSON a frame; - for standard output")
    run.add_argument("--save-frames", type=Path, metavar="FOLDER", help="save each frame, annotated, beside a top view")
    run.add_argument("--save-video", type=Path, metavar="FILE", help="save the same as an .mp4 or .avi")
    run.add_argument("--save-bag", type=Path, metavar="FOLDER", help="save the results as a new MCAP bag")
    run.add_argument("--frames", type=count, metavar="N", help="stop after this many frames")
    run.add_argument("--jobs", type=count, metavar="N", help="threads for --stills; all cores for a long input")

    team = command("team", "replay recordings that run frame for frame, as robots 1, 2, ... of one team")
    team.add_argument("inputs", nargs="+", metavar="INPUT", help="a folder, video or bag for each robot")
    team.add_argument("--rig", required=True, action="append", help="once for all robots, or once for each")
    team.add_argument("--field", required=True, help=_FIELD_HELP)
    team.add_argument("--start", nargs="+", type=number, action="append", default=[], help="X Y YAW for each robot")
    team.add_argument("--jsonl", type=Path, metavar="OUT", help="write a line of JSON a robot and frame")
    for each in (run, team):
        each.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="see docs/parameters.md")

    floor_map = command("map", "write each pixel's floor point as a NumPy array")
    floor_map.add_argument("--rig", required=True, help=_RIG_HELP)
    floor_map.add_argument("--out", required=True, type=Path, metavar="MAP.npy", help="float32, height x width x 2")

    add_calibrations(command("calibrate", "make a rig file"))

    add_overhead(command("overhead", "find robots, markers and the ball from a camera above the field"), count)

    colours = command("colours", "train colours from images and masks painted over them; see docs/colours.md")
    colours.add_argument("files", nargs="+", type=Path, metavar="IMAGE MASK", help="each image, then its mask")
    colours.add_argument("--out", required=True, type=Path, metavar="FILE", help="the colour file to write")
    colours.add_argument("--extend", type=Path, metavar="FILE", help="go on from this colour file")
    colours.add_argument("--ratio", type=number, help="how much likelier than any other a class must be; 3 by default")

    add_simulator(command, _RIG_HELP, _FIELD_HELP)
    add_mirror(command("mirror", "design a three-part mirror; see docs/mirror.md"))
    add_viewers(command("view", "save a view of one frame"), command("console", "watch, trim and train in a browser"))

    command("compile", "compile the per-pixel code now, so that no later start waits for it")
    bench = command("bench", "time each stage and the nodes on this computer; see docs/speed.md")
    bench.add_argument("input", nargs="?", default="sim", metavar="INPUT", help="as for `run`; sim by default")
    bench.add_argument("--rig", default="demo", help=_RIG_HELP)
    bench.add_argument("--field", default="msl18", help=_FIELD_HELP)
    bench.add_argument("--frames", type=count, default=150, metavar="N", help="how many to take; 150 by default")
    bench.add_argument("--only", action="append", choices=("frames", "size", "start", "nodes"), help="just this part")
    soak = command("soak", "play five simulated robots on the real nodes, through faults; see docs/faults.md")
    soak.add_argument("--minutes", type=number, default=30.0, help="30 by default")
    soak.add_argument("--fps", type=number, default=10.0, help="of each robot; 10 by default")
    soak.add_argument("--rig", default="demo", help=_RIG_HELP)
    soak.add_argument("--field", default="msl18", help=_FIELD_HELP)
    soak.add_argument("--log", type=Path, metavar="FILE", help="add the nodes' output to this file")

    cameras = command("cameras", "list the cameras that are connected, with their formats and controls")
    cameras.add_argument("kinds", nargs="*", metavar="KIND", help="v4l2, gige, usb3, firewire or gst; all by default")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # our own message says what is wrong
    if argv is None:  # a caller keeps its own handlers
        handle_interrupts()
    use_own_packages(first=True)
    try:
        if arguments.command not in _NEED_NO_NUMBA and (fault := numba_fault()):
            raise OSError(fault)
        importlib.import_module(f"omnivision_ros.cli.{arguments.command}").main(arguments)
    except InputError as error:
        print(f"omnivision: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        print(f"omnivision: {error}", file=sys.stderr)
        return FAILED
    except MemoryError:
        print("omnivision: out of memory; smaller images need less", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("omnivision: interrupted", file=sys.stderr)
        return FAILED
    return DONE
