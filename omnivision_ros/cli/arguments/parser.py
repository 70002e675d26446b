"""The parser of the whole `omnivision` command, and the groups in which its `--help` lists the commands."""

import argparse
from typing import NoReturn

from omnivision_ros import __version__
from omnivision_ros.cli.arguments.calibrate import add_calibrations
from omnivision_ros.cli.arguments.evaluation import add_evaluations
from omnivision_ros.cli.arguments.first_steps import add_first_steps
from omnivision_ros.cli.arguments.frames import add_frame_commands
from omnivision_ros.cli.arguments.mirror import add_mirror
from omnivision_ros.cli.arguments.overhead import add_overhead
from omnivision_ros.cli.arguments.simulator import add_simulator
from omnivision_ros.cli.arguments.viewers import add_viewers

BAD_INPUT = 2  # the exit status
_GROUPS = {
    "getting started": ("demo", "setup", "compile", "doctor"),
    "setting up a robot": ("cameras", "calibrate", "console", "colours", "view", "map"),
    "finding the pose, the ball and the robots": ("run", "team", "node", "overhead"),
    "simulating and designing": ("render", "simulate", "mirror"),
    "measuring": ("accuracy", "bench", "soak"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see --help)\n")


def _listing(summaries: dict[str, str]) -> str:
    lines = []
    for title, names in _GROUPS.items():
        lines += [f"{title}:", *(f"  {name:11}{summaries[name]}" for name in names), ""]
    return "\n".join([*lines, "`omnivision COMMAND --help` gives a command's options."])


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="omnivision",
        description="Pose, ball and obstacles from a camera that looks into a mirror.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"omnivision {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", help="one of those below")
    summaries: dict[str, str] = {}

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        summaries[name] = summary
        return commands.add_parser(name, description=summary, allow_abbrev=False)

    add_first_steps(command)
    add_frame_commands(command)
    add_calibrations(command("calibrate", "make a rig file"))
    add_overhead(command("overhead", "find robots, markers and the ball from a camera above the field"))
    add_simulator(command)
    add_mirror(command("mirror", "design a three-part mirror; see docs/mirror.md"))
    add_viewers(command("view", "save a view of one frame"), command("console", "watch, trim and train in a browser"))
    add_evaluations(command)
    parser.epilog = _listing(summaries)
    return parser
