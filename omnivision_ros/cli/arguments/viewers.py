"""The arguments of `omnivision view` and `omnivision console`."""

from argparse import ArgumentParser
from pathlib import Path

_SOURCES = "an image, folder, video, bag, camera (see `cameras`), or sim"


def add_viewers(view: ArgumentParser, console: ArgumentParser) -> None:
    view.add_argument("view", choices=("birds_eye", "grid", "panorama", "labels"), help="see docs/console.md")
    view.add_argument("input", metavar="INPUT", help=_SOURCES)
    view.add_argument("--rig", required=True, help="a rig file, or the preset demo")
    view.add_argument("--out", required=True, type=Path, metavar="IMAGE", help="a .png or .jpg")
    view.add_argument("--frame", type=int, default=0, metavar="N", help="which frame, counted from 0")

    console.add_argument("input", metavar="INPUT", help=f"{_SOURCES}; ros or ros:NAMESPACE for running nodes")
    console.add_argument(
        "--rig", required=True, help="the rig file, which Save writes and which need not exist yet; or the preset demo"
    )
    console.add_argument("--field", help="a field file or a preset; without it, the page asks for a preset")
    console.add_argument("--start", nargs=3, type=float, metavar=("X", "Y", "YAW"), help="a rough first pose")
    console.add_argument("--host", default="127.0.0.1", help="the address to listen on; off loopback, with a token")
    console.add_argument("--port", type=int, default=8360, help="8360 by default; 0 takes any that is free")
    for each in (view, console):
        each.add_argument(
            "--set", action="append", default=[], metavar="NAME=VALUE", help="such as colours=FILE; see docs/console.md"
        )
