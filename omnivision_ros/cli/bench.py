"""`omnivision bench`."""

import importlib
import itertools
import multiprocessing
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import cv2

from omnivision_ros.evaluation.bench import frames
from omnivision_ros.evaluation.bench.figures import HEADING
from omnivision_ros.evaluation.bench.frames import Clip
from omnivision_ros.evaluation.bench.variants import as_bayer, as_yuyv
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.ros import has_ros
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import whole_frames
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.storage import write_array, write_image
from omnivision_ros.vision.segmenter import check_frame

_MIN_FRAMES = 3
_MORE_PIXELS = 10


def _record(arguments: Namespace, rig: Rig, field: Field, path: Path) -> Clip:
    source, stamps = open_source(arguments.input, SourceSettings(), rig, field), []
    with path.open("wb") as file, closing(whole_frames(source, [])) as whole, naming(source.name):
        for frame in itertools.islice(whole, arguments.frames):
            check_frame(frame := frame.decoded(), rig)
            write_array(file, frame.bgr())
            stamps.append(frame.stamp)
    if len(stamps) < _MIN_FRAMES:
        raise InputError(f"{source.name}: gave {len(stamps)} frames, and a benchmark needs {_MIN_FRAMES} or more")
    return Clip(path, tuple(stamps), arguments.rig, arguments.field)


def _library(clip: Clip, rig: Rig, pipeline: Pipeline) -> Iterator[str]:
    whole, stages, located = frames.time_tracking(clip, pipeline)
    yield f"{len(clip.stamps)} frames of {rig.width}x{rig.height} on one thread, {located:.0%} with a pose."
    yield f"A yardstick, cvtColor to HSV and eight inRange on 640x480, takes {1e3 * whole.yardstick:.2f} ms.\n"
    yield HEADING
    yield whole.row("A tracked frame")
    yield from (timing.row(f"  {name}") for name, timing in zip(frames.STAGES, stages, strict=True))
    for name, camera in [("Bayer", as_bayer), *[("YUYV", as_yuyv)] * (rig.width % 2 == 0)]:
        timing = frames.time_tracking(clip, pipeline, camera)[0]
        yield timing.row(f"From {name}: {timing.in_yardsticks / whole.in_yardsticks:.2f} times that")
    yield frames.time_stills(clip, pipeline).row("A frame with no prior")
    yield frames.time_classifying(clip, rig).row("Every pixel classified, with blobs")
    yield frames.time_reading(clip).row("The floor: a frame's bytes read once")


def _scaling(clip: Clip) -> Iterator[str]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        (small, less), (large, more) = (pool.apply(frames.time_and_memory, (clip, n)) for n in (1, _MORE_PIXELS))
    yield large.row(f"{_MORE_PIXELS} times the pixels: {large.in_yardsticks / small.in_yardsticks:.1f} times the time")
    yield f"\nPeak memory: {less:.0f} MB, and {more / less:.1f} times that with {_MORE_PIXELS} times the pixels."


def _start(clip: Clip) -> Iterator[str]:
    write_image(image := clip.path.with_suffix(".png"), next(clip.images()))
    command = [sys.executable, "-m", "omnivision_ros", "run", str(image), "--rig", clip.rig, "--field", clip.field]
    started = time.perf_counter()
    with subprocess.Popen([*command, "--jsonl", "-"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        assert run.stdout is not None
        if run.stdout.readline():
            yield f"Start of `omnivision run` to its first result: {time.perf_counter() - started:.2f} s."


def _nodes(clip: Clip) -> Iterator[str]:
    if not has_ros():
        yield "\nThe nodes are not measured: that needs ROS 2 and the built messages."
        return
    yield from importlib.import_module("omnivision_ros.evaluation.bench.nodes").measure_nodes(clip)


def main(arguments: Namespace) -> None:
    cv2.setNumThreads(1)
    rig, field = load_rig(arguments.rig), load_field(arguments.field)
    with tempfile.TemporaryDirectory() as folder, announcing_compilation(print):
        clip = _record(arguments, rig, field, Path(folder, "frames.npy"))
        parts = {
            "frames": _library(clip, rig, Pipeline(rig, field)),
            "size": _scaling(clip),
            "start": _start(clip),
            "nodes": _nodes(clip),
        }
        for name in arguments.only or parts:
            for line in parts[name]:
                print(line, flush=True)
