"""`omnivision setup`."""

import os
import sys
from argparse import Namespace

from omnivision_ros.support.own_packages import provide_packages


def main(_: Namespace) -> None:
    provide_packages(lambda text: print(text, flush=True))
    os.execv(sys.executable, [sys.executable, "-m", "omnivision_ros", "compile"])  # which finds them from its start
