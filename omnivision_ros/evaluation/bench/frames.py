"""Timing the library on a clip. Each frame is a fresh copy, as a camera's is."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import cv2
import numpy as np

from omnivision_ros.evaluation.bench.figures import YARDSTICK_SIZE, Timing, megabytes, yardstick
from omnivision_ros.evaluation.bench.variants import ResizedRig, as_bgr, resized
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.segmenter import Segmenter

STAGES = "segmentation", "localization", "virtual sensors", "obstacles"
_FRAMES_A_YARDSTICK = 5
Outcome = TypeVar("Outcome")
Camera = Callable[[Array, float], Frame]


@dataclass(frozen=True)
class Clip:
    """Frames in a file, so that they add nothing to the memory that is measured."""

    path: Path
    stamps: tuple[float, ...]
    rig: str
    field: str

    def images(self) -> Iterator[Array]:
        with self.path.open("rb") as file:
            for _ in self.stamps:
                yield np.load(file)

    def measure(self, work: Callable[[Frame], Outcome], camera: Camera = as_bgr) -> tuple[list[Outcome], list[float]]:
        """What `work` gives for each frame, and the yardsticks in between."""
        outcomes, yardsticks = [], []
        for index, (image, stamp) in enumerate(zip(self.images(), self.stamps, strict=True)):
            if index % _FRAMES_A_YARDSTICK == 0:
                yardsticks.append(yardstick(cv2.resize(image, YARDSTICK_SIZE)))
            outcomes.append(work(camera(image, stamp)))
        return outcomes, yardsticks

    def time(self, work: Callable[[Frame], object]) -> Timing:
        def timed(frame: Frame) -> float:
            started = time.perf_counter()
            work(frame)
            return time.perf_counter() - started

        return Timing.of(*self.measure(timed))


def time_reading(clip: Clip) -> Timing:
    return clip.time(lambda frame: frame.data.max())


def time_classifying(clip: Clip, rig: Rig) -> Timing:
    return clip.time(Segmenter(rig).classify)


def time_tracking(clip: Clip, pipeline: Pipeline, camera: Camera = as_bgr) -> tuple[Timing, list[Timing], float]:
    """The whole, each of `STAGES`, and the share of frames with a pose. The first frame has nothing to track."""

    def work(frame: Frame) -> list[float]:
        result = pipeline.process(frame)
        return [result.seconds, *result.stage_seconds, result.estimate is not None]

    pipeline.reset()
    rows, yardsticks = clip.measure(work, camera)
    whole, *stages, located = zip(*rows[1:], strict=True)
    return Timing.of(whole, yardsticks), [Timing.of(stage, yardsticks) for stage in stages], float(np.mean(located))


def time_stills(clip: Clip, pipeline: Pipeline) -> Timing:
    def work(frame: Frame) -> None:
        pipeline.reset()
        pipeline.process(frame)

    return clip.time(work)


def time_and_memory(clip: Clip, pixels: float) -> tuple[Timing, float]:
    """With so many times the pixels. The peak memory is this process's, so call it in a new one."""
    cv2.setNumThreads(1)
    rig = ResizedRig.of(load_rig(clip.rig), pixels)
    pipeline = Pipeline(rig, load_field(clip.field))
    return time_tracking(clip, pipeline, lambda image, at: Frame.from_bgr(resized(image, rig), at))[0], megabytes()
