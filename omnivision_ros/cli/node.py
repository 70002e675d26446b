"""`omnivision node`."""

import os
import sys
from argparse import Namespace

from omnivision_ros.messages.build import provide_messages


def main(arguments: Namespace) -> None:
    provide_messages(lambda text: print(text, file=sys.stderr))
    os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)  # where ROS from PyPI lives
    os.execv(sys.executable, [sys.executable, "-m", "omnivision_ros.nodes", arguments.name, *arguments.arguments])
