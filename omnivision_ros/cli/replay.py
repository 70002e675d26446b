"""A source's events through the pipeline, for `omnivision run` and `demo`."""

import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from typing import NamedTuple

from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline, Result
from omnivision_ros.sources.source import Dropped, Heading, Notice, Outage, Source, Truth
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.parallel import in_order
from omnivision_ros.vision.segmenter import check_frame

_KEPT_READINGS = 200  # of odometry and IMU between two frames
_SHARED_READINGS = 4  # the latest, which the next still is given again, as it may go to another thread


class Processed(NamedTuple):
    frame: Frame
    result: Result
    truth: Truth | None  # where the source knows it


class WrongFormat(NamedTuple):
    """A whole frame that is not for this rig."""

    reason: str


class _Job(NamedTuple):
    frame: Frame
    name: str
    readings: tuple[Odometry | Heading, ...]
    is_first: bool
    truth: Truth | None


Outcome = Processed | WrongFormat | Dropped | Notice | Outage


class Replay:
    """Each thread builds a pipeline when it first needs one, so a wrong image is refused before anything compiles."""

    def __init__(self, rig: Rig, build: Callable[[], Pipeline], start: Pose | None, stills: bool) -> None:
        self._rig, self._build, self._start, self._stills = rig, build, start, stills
        self._own = threading.local()

    def _jobs(self, source: Source) -> Generator[_Job | Outcome, None, None]:
        readings: deque[Odometry | Heading] = deque(maxlen=_KEPT_READINGS)
        is_first, truth = True, None
        with closing(source.events()) as events:
            for event in events:
                if isinstance(event, Frame):
                    yield _Job(event, source.name, tuple(readings), is_first, truth)
                    is_first = False
                    while len(readings) > (_SHARED_READINGS if self._stills else 0):
                        readings.popleft()
                elif isinstance(event, Odometry | Heading):
                    readings.append(event)
                elif isinstance(event, Truth):
                    self._start = self._start or (event.pose if is_first else None)
                    truth = event
                else:
                    yield event

    def _pipeline(self, is_first: bool) -> Pipeline:
        if is_new := not hasattr(self._own, "pipeline"):
            self._own.pipeline = self._build()
        pipeline: Pipeline = self._own.pipeline
        if self._stills:
            pipeline.reset()
        if self._start and (is_first if self._stills else is_new):
            pipeline.start_near(self._start)
        return pipeline

    def _work(self, job: _Job | Outcome) -> Outcome:
        if not isinstance(job, _Job):
            return job
        try:
            frame = job.frame.decoded()
        except InputError as error:
            return Dropped(f"{job.name}: {error}")
        try:
            check_frame(frame, self._rig)
        except InputError as error:
            return WrongFormat(f"{job.name}: {error}")
        pipeline = self._pipeline(job.is_first)
        for reading in job.readings:
            if isinstance(reading, Odometry):
                pipeline.add_odometry(*reading)
            else:
                pipeline.add_imu(*reading)
        return Processed(frame, pipeline.process(frame), job.truth)

    def outcomes(self, source: Source, threads: int) -> Generator[Outcome, None, None]:
        """In the source's order. Only stills can take more than one thread."""
        with closing(self._jobs(source)) as jobs:
            yield from in_order(self._work, jobs, threads)
