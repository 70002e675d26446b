"""The arguments of `omnivision accuracy`, `bench` and `soak`."""

from pathlib import Path

from omnivision_ros.cli.arguments.common import (
    FIELD_HELP,
    RIG_HELP,
    AddCommand,
    count,
    number,
)


def add_evaluations(command: AddCommand) -> None:
    accuracy = command("accuracy", "measure the errors on simulated scenes; see docs/accuracy.md")
    accuracy.add_argument("--frames", type=count, default=100, metavar="N", help="for each row; 100 by default")
    accuracy.add_argument("--seed", type=count, default=1, metavar="N", help="another number gives other scenes")

    bench = command("bench", "time each stage and the nodes on this computer; see docs/speed.md")
    bench.add_argument("input", nargs="?", default="sim", metavar="INPUT", help="as for `run`; sim by default")
    bench.add_argument("--rig", default="demo", help=RIG_HELP)
    bench.add_argument("--field", default="msl18", help=FIELD_HELP)
    bench.add_argument("--frames", type=count, default=150, metavar="N", help="how many to take; 150 by default")
    bench.add_argument("--only", action="append", choices=("frames", "size", "start", "nodes"), help="just this part")

    soak = command("soak", "play five simulated robots on the real nodes, through faults; see docs/faults.md")
    soak.add_argument("--minutes", type=number, default=30.0, help="30 by default")
    soak.add_argument("--fps", type=number, default=10.0, help="of each robot; 10 by default")
    soak.add_argument("--rig", default="demo", help=RIG_HELP)
    soak.add_argument("--field", default="msl18", help=FIELD_HELP)
    soak.add_argument("--log", type=Path, metavar="FILE", help="add the nodes' output to this file")
