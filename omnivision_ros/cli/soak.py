"""`omnivision soak`."""

import functools
import importlib
import os
from argparse import Namespace

from omnivision_ros.ros import has_ros
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError


def main(arguments: Namespace) -> None:
    if not (arguments.minutes > 0 and 1 <= arguments.fps <= 120):
        raise InputError("--minutes must be above 0, and --fps between 1 and 120")
    if not has_ros():
        raise InputError("a soak runs the real nodes, which need ROS 2 and the built messages: see docs/install.md")
    soak, say = importlib.import_module("omnivision_ros.evaluation.soak.run").soak, functools.partial(print, flush=True)
    with open(arguments.log or os.devnull, "ab") as log, announcing_compilation(say):
        summary = soak(arguments.rig, arguments.field, arguments.minutes, arguments.fps, log, say)
    print("", *summary.lines(), sep="\n")
    if failures := summary.failures():
        raise OSError(f"the soak failed: {'; '.join(failures)}")
