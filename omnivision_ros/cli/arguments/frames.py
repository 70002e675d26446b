"""The arguments of `omnivision run`, `team`, `map`, `colours` and `cameras`."""

from pathlib import Path

from omnivision_ros.cli.arguments.common import (
    FIELD_HELP,
    RIG_HELP,
    AddCommand,
    count,
    number,
)


def add_frame_commands(command: AddCommand) -> None:
    run = command("run", "find the pose, the ball and the obstacles in every frame")
    run.add_argument("input", metavar="INPUT", help="an image, folder, video, bag, camera (see `cameras`), or sim")
    run.add_argument("--rig", required=True, help=RIG_HELP)
    run.add_argument("--field", required=True, help=FIELD_HELP)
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
    team.add_argument("--field", required=True, help=FIELD_HELP)
    team.add_argument("--start", nargs="+", type=number, action="append", default=[], help="X Y YAW for each robot")
    team.add_argument("--jsonl", type=Path, metavar="OUT", help="write a line of JSON a robot and frame")
    for each in (run, team):
        each.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="see docs/parameters.md")

    floor_map = command("map", "write each pixel's floor point as a NumPy array")
    floor_map.add_argument("--rig", required=True, help=RIG_HELP)
    floor_map.add_argument("--out", required=True, type=Path, metavar="MAP.npy", help="float32, height x width x 2")

    colours = command("colours", "train colours from images and masks painted over them; see docs/colours.md")
    colours.add_argument("files", nargs="+", type=Path, metavar="IMAGE MASK", help="each image, then its mask")
    colours.add_argument("--out", required=True, type=Path, metavar="FILE", help="the colour file to write")
    colours.add_argument("--extend", type=Path, metavar="FILE", help="go on from this colour file")
    colours.add_argument("--ratio", type=number, help="how much likelier than any other a class must be; 3 by default")

    cameras = command("cameras", "list the cameras that are connected, with their formats and controls")
    cameras.add_argument("kinds", nargs="*", metavar="KIND", help="v4l2, gige, usb3, firewire or gst; all by default")
