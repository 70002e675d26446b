"""The arguments of `omnivision mirror`."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from omnivision_ros.cli.arguments.common import (
    count_pair,
    metres,
    within,
)
from omnivision_ros.optics.requirements import Requirements


def add_mirror(parser: ArgumentParser) -> None:
    def option(flag: str, kind: Any, metavar: Any, meaning: str, **more: Any) -> None:
        default = getattr(Requirements, flag.replace("-", "_"))
        typed = (" " if more else "x").join(map(str, default)) if isinstance(default, tuple) else default
        shown = f"; {typed} by default" if default else ""
        parser.add_argument(f"--{flag}", type=kind, metavar=metavar, default=default, help=meaning + shown, **more)

    parser.add_argument("--out", required=True, type=Path, metavar="FOLDER", help="for the profile, rig and plots")
    option("size", count_pair(64, 8192, "640x480"), "WxH", "of the image")
    option("focal", within(20, 1e5, "px"), "PX", "the focal length; by default, what lets the mirror fill the image")
    option("camera-height", metres(0.05, 4), "M", "of the pinhole")
    option("mirror-height", metres(0.05, 4), "M", "of the apex")
    option("robot-radius", metres(0.01, 2), "M", "of the body")
    option("isometric-range", metres(0.1, 100), "M", "out to which the floor is shown to scale")
    option("isometric-share", within(0.1, 0.98, "of it"), "SHARE", "of the image's radius within the flat ring")
    option("far-range", metres(0.1, 200), "M", "at which --far-height must show")
    option("far-height", metres(0, 5), "M", "of the highest thing to be seen")
    option("ring", metres(0.01, 5), ("NEAR", "FAR"), "the floor that the flat ring shows, in m", nargs=2)
