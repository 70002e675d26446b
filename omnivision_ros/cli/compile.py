"""`omnivision compile`: all kernels, on all cores, so that nothing waits for them later."""

import compileall
import itertools
import multiprocessing
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from omnivision_ros.calibration.field.calibrate import calibrate_field
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.jpeg_check import compile_jpeg_check
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.obstacles.detector import ObstacleDetector
from omnivision_ros.sensors.virtual import VirtualSensors
from omnivision_ros.sources.simulated import Simulator
from omnivision_ros.sources.source import whole_frames
from omnivision_ros.support.compiled import COMPILING
from omnivision_ros.support.kernel_cache import cache_root
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.vision.segmenter import Segmenter


def _segmentation() -> None:
    Segmenter(load_rig("demo"))


def _later_stages() -> None:
    field = load_field("msl18")
    for stage in (Localizer, VirtualSensors, ObstacleDetector):
        stage(field)
    TeamFusion(field, 1)
    compile_jpeg_check()
    Simulator(load_rig("demo"), field, 0)


def _calibration() -> None:
    rig, field = load_rig("demo"), load_field("msl18")
    calibrate_field(list(itertools.islice(whole_frames(Simulator(rig, field, 1), []), 3)), field, rig)


def main(_: Namespace) -> None:
    print(COMPILING, flush=True)
    jobs: list[Callable[[], None]] = [_segmentation, _later_stages]
    with ProcessPoolExecutor(len(jobs), multiprocessing.get_context("fork")) as pool:
        for started in [pool.submit(job) for job in jobs]:
            started.result()
    _calibration()
    compileall.compile_dir(Path(__file__).parents[1], quiet=2)  # for where Python keeps no bytecode by itself
    print(f"The compiled code is in {cache_root()}.")
