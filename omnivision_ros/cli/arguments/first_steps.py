"""The arguments of `omnivision setup`, `compile`, `doctor`, `demo` and `node`."""

from argparse import REMAINDER
from pathlib import Path

from omnivision_ros.cli.arguments.common import AddCommand, count


def add_first_steps(command: AddCommand) -> None:
    command("setup", "fetch the Python packages that apt lacks, for this user alone, and then compile")
    command("compile", "compile the per-pixel code now, so that no later start waits for it")

    doctor = command("doctor", "check the installation, the rig, and the running robot; name each fault's cure")
    doctor.add_argument("source", nargs="?", metavar="INPUT", help="a camera or recording to check the rig against")
    doctor.add_argument("--rig", help="a rig file or preset; by default, that of the running nodes")
    doctor.add_argument("--field", help="a field file or preset; by default, that of the running nodes")
    doctor.add_argument("--namespace", help="of the robot; by default, where the nodes run")
    doctor.add_argument("--image-topic", metavar="TOPIC", help="by default, the one that the nodes take")
    doctor.add_argument("--seconds", type=count, default=3, metavar="N", help="how long to listen; 3 by default")

    demo = command("demo", "follow a simulated robot, print rate and error, and save a picture; needs no ROS")
    demo.add_argument("--rig", default="demo", help="a rig file or preset; demo by default")
    demo.add_argument("--field", default="msl18", help="a field file or preset; msl18 by default")
    demo.add_argument("--frames", type=count, default=90, metavar="N", help="how many to measure; 90 by default")
    demo.add_argument("--out", type=Path, default=Path("demo.png"), metavar="IMAGE", help="demo.png by default")

    node = command("node", "start a ROS node, after building the messages if pip installed ROS; see docs/install.md")
    node.add_argument("name", metavar="NAME", help="a node; robot is all of them, and demo shows them at work")
    node.add_argument("arguments", nargs=REMAINDER, metavar="...", help="such as --ros-args -p source:=sim")
