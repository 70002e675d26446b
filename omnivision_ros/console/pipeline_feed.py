"""A feed that runs a `Pipeline` in this process, on a recording, the simulator or a camera."""

import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from omnivision_ros.console.feed import ERROR, OK, WARN, Feed, Health, Snapshot
from omnivision_ros.console.no_pose import likely_cause
from omnivision_ros.console.seekable import Seekable
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.sources.player import Player
from omnivision_ros.sources.source import Dropped, Event, Heading, Notice, Outage, Source, Truth
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.trained_colours import TrainedColours

_DEBOUNCE = 0.25  # seconds without a further change before a new pipeline is built, since a slider sends many
_PROBLEM_DURATION = 3.0  # seconds for which a problem stays in the health table
_TIMED_FRAMES = 30  # over which the rate and the processing time are averaged
_AXIS_TOLERANCE = 0.6  # by which a unit axis may move, which is a turn of about 35 degrees


class _Drafts(NamedTuple):
    rig: Rig | None
    colours: TrainedColours | None
    field: Field | None


class _FrameTiming(NamedTuple):
    finished_at: float
    seconds: float


class _Problem(NamedTuple):
    noticed_at: float
    level: str
    message: str


def _have_same_axes(rig: Rig | None, other: Rig | None) -> bool:
    """Whether two rigs roughly agree on which way is forward and which is left."""
    if rig is None or other is None:
        return False
    axes = rig.viewpoint_height * np.eye(2)  # These points are in view whatever the robot's size.
    moved = other.pixel_to_floor(rig.floor_to_pixel(axes))
    return bool(np.allclose(moved, axes, atol=_AXIS_TOLERANCE * rig.viewpoint_height))


class PipelineFeed(Feed):
    """A recording loops, and waits while it is paused or unwatched. A camera is open only while it is watched."""

    def __init__(
        self,
        source: Source,
        rig: Rig | None,
        field: Field | None,
        settings: Mapping[str, object],
        start: Pose | None = None,
    ) -> None:
        super().__init__()
        self.name = source.name
        self.length = source.length
        self._source = Seekable(source)
        self._settings = settings
        self._start = start
        self._rig = rig
        self._field = field
        self._pipeline = Pipeline(rig, field, settings) if rig and field else None
        self._latest_drafts = _Drafts(rig, None, field)
        self._rebuilder = ThreadPoolExecutor(1)
        self._rebuilding: Future[None] | None = None
        self._lock = threading.Lock()  # for the pipeline and the state of play
        self._may_play = threading.Event()
        self._closed = threading.Event()
        self._player: Player | None = None
        self._is_watched = self._has_started = False
        self._latest_stamp = math.inf  # A frame with a lower stamp restarts the pipeline.
        self._unambiguous_pose: Pose | None = None  # the latest pose, if its side of the field was known
        self._timings: deque[_FrameTiming] = deque(maxlen=_TIMED_FRAMES)
        self._dropped = 0
        self._problem = _Problem(-math.inf, OK, "")

    def watch(self, is_watched: bool) -> None:
        self._is_watched = is_watched
        self._update_may_play()
        if self._player and (self._player.has_ended or (self._source.is_live and not is_watched)):
            self._player.stop()
            self._player = None
        if is_watched and self._player is None:
            self._player = Player(self._source, self._on_event, rate=lambda: 1.0, loop=lambda: True)
            self._player.start()

    def pause_on(self, snapshot: Snapshot | None) -> None:
        with self._lock:
            super().pause_on(snapshot)
            self._update_may_play()

    def step(self) -> None:
        with self._lock:
            super().step()
            self._update_may_play()

    def seek(self, frame: int) -> None:
        if not self.length:
            return super().seek(frame)
        with self._lock:
            self._source.seek_to = min(frame, self.length - 1)
            self._latest_stamp = math.inf
            self._unambiguous_pose = None
            super().step()
            self._update_may_play()

    def start_near(self, pose: Pose) -> None:
        with self._lock:
            self._restart(pose)
            self._reprocess_paused_frame()
            if self.length == 1 or (self.snapshot and self.snapshot.position == 0):  # It holds for each loop.
                self._start = pose

    def _update_may_play(self) -> None:
        is_wanted = self._is_watched and (self.paused_on is None or self._is_stepping)
        if is_wanted or self._source.is_live or self._closed.is_set():
            self._may_play.set()
        else:
            self._may_play.clear()
            self._timings.clear()

    def _on_event(self, event: Event, _due: float) -> None:
        self._may_play.wait()
        with self._lock:
            if isinstance(event, Frame):
                self._on_frame(event)
            elif isinstance(event, Odometry):
                self.odometry.append(event)
                if self._pipeline:
                    self._pipeline.add_odometry(*event)
            elif isinstance(event, Heading):
                if self._pipeline:
                    self._pipeline.add_imu(*event)
            elif isinstance(event, Truth):
                self._start = self._start or event.pose
            else:
                self._dropped += isinstance(event, Dropped)
                message = event.text if isinstance(event, Notice) else event.reason
                self._problem = _Problem(time.monotonic(), ERROR if isinstance(event, Outage) else WARN, message)
            self._update_may_play()

    def _on_frame(self, frame: Frame) -> None:
        if self._source.seek_to is not None:  # It was read before the seek.
            return
        position = self._source.position if self.length else None
        if frame.stamp < self._latest_stamp:  # It is the very first frame, or the first of a loop or after a seek.
            is_mid_recording = position and self._has_started
            self._restart(None if is_mid_recording else self._start)
        self._latest_stamp = frame.stamp
        self._has_started = True
        try:
            self._set_latest(self._process(frame.decoded(), position))
        except InputError as error:
            self._dropped += 1
            self._problem = _Problem(time.monotonic(), ERROR, f"{self._source.name}: {error}")

    def _restart(self, near: Pose | None) -> None:
        if self._pipeline:
            self._pipeline.reset()
            if near:
                self._pipeline.start_near(near)

    def _reprocess_paused_frame(self) -> None:
        if self.paused_on:
            self.paused_on = self._process(self.paused_on.frame, self.paused_on.position)

    def _process(self, frame: Frame, position: int | None) -> Snapshot:
        if self._pipeline is None:
            return Snapshot(frame, position=position)
        result = self._pipeline.process(frame)
        self._timings.append(_FrameTiming(time.monotonic(), result.seconds))
        estimate = result.estimate
        ball = result.readings.ball
        alignment = result.readings.alignment
        if estimate:
            self._unambiguous_pose = None if estimate.ambiguous else estimate.pose
        return Snapshot(
            frame,
            result.features,
            pose=estimate.pose if estimate else None,
            ambiguous=estimate.ambiguous if estimate else False,
            ball=(ball.x, ball.y) if ball else None,
            obstacles=[(obstacle.x, obstacle.y) for obstacle in result.obstacles],
            rig=self._rig,
            has_moved=bool(alignment and alignment.moved),
            position=position,
            motion=result.motion,
        )

    def use_drafts(self, rig: Rig | None, colours: TrainedColours | None, field: Field | None) -> None:
        self._latest_drafts = _Drafts(rig, colours, field)
        self._rebuilding = self._rebuilder.submit(self._rebuild, self._latest_drafts)

    def _rebuild(self, drafts: _Drafts) -> None:
        """It has a thread of its own, so that the grid view can follow a slider without waiting for a pipeline."""
        rig, colours, field = drafts
        pipeline = self._pipeline
        if drafts is not self._latest_drafts:
            return
        if rig is not self._rig or field is not self._field:
            if self._closed.wait(_DEBOUNCE) or drafts is not self._latest_drafts:
                return
            pipeline = Pipeline(rig, field, self._settings) if rig and field else None
        with self._lock:
            if field is not self._field or not _have_same_axes(rig, self._rig):
                self._unambiguous_pose = None  # The old poses might now point to either half of the field.
                if self._rig is not None:
                    self._start = None
            self._rig = rig
            self._field = field
            self._pipeline = pipeline
            if pipeline:
                pipeline.use_colours(colours)
            self._restart(self._unambiguous_pose)
            self._reprocess_paused_frame()

    def health(self) -> list[Health]:
        noticed_at, level, message = self._problem
        if self._player and self._player.has_ended:
            level, message = ERROR, str(self._player.error or f"{self._source.name}: gives no frames")
        elif time.monotonic() - noticed_at > _PROBLEM_DURATION:
            level, message = OK, "paused" if self.paused_on else "playing"
        timings = self._timings.copy()
        rate = f"{(len(timings) - 1) / (time.monotonic() - timings[0].finished_at):.1f}" if len(timings) > 1 else ""
        ms = f"{1e3 * sum(timing.seconds for timing in timings) / len(timings):.2f}" if timings else ""
        return [
            Health("source", level, message, rate_hz=rate, dropped=str(self._dropped)),
            Health("pipeline", *self._pipeline_status(), rate_hz=rate, ms=ms),
        ]

    def _pipeline_status(self) -> tuple[str, str]:
        """Its level and its message."""
        if self._rebuilding and self._rebuilding.done() and (error := self._rebuilding.exception()):
            return ERROR, f"cannot work with this rig: {error}"
        if self._rig is None:
            return WARN, "there is no rig yet: see Set up"
        if self._field is None:
            return WARN, "no field is chosen: see Set up"
        if (snapshot := self.snapshot) is None:
            return WARN, "no pose"
        if snapshot.pose is None:
            return WARN, f"no pose: {likely_cause(snapshot, self._rig.robot_radius)}"
        if snapshot.has_moved:
            return WARN, "the mirror is not where the rig puts it: calibrate"
        return (WARN, "the side is unknown") if snapshot.ambiguous else (OK, "localized")

    def close(self) -> None:
        self._closed.set()
        self._may_play.set()
        if self._player:
            self._player.stop()
        self._rebuilder.shutdown()
