"""A recording, the simulator or a camera, worked by a `Pipeline` in this process."""

import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from omnivision_ros.console.feed import ERROR, OK, WARN, Feed, Health, Sight
from omnivision_ros.console.no_pose import likely_cause
from omnivision_ros.console.seekable import Seekable
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.sources.player import Player
from omnivision_ros.sources.source import Dropped, Event, Heading, Outage, Source, Truth
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.trained_colours import TrainedColours

_SETTLING = 0.25  # seconds without a change, before a pipeline is built for a rig
_TROUBLE_SHOWN = 3.0  # seconds
_Setup = tuple[Rig | None, TrainedColours | None, Field | None]


def _faces_alike(rig: Rig | None, other: Rig | None) -> bool:
    """Whether two rigs have about the same front and left."""
    if rig is None or other is None:
        return False
    axes = rig.viewpoint_height * np.eye(2)
    return bool(np.allclose(other.pixel_to_floor(rig.floor_to_pixel(axes)), axes, atol=0.6 * rig.viewpoint_height))


class PlayedFeed(Feed):
    """A recording loops, and waits while it is held or unwatched. A camera is open only while it is watched."""

    def __init__(
        self,
        source: Source,
        rig: Rig | None,
        field: Field | None,
        settings: Mapping[str, object],
        start: Pose | None = None,
    ) -> None:
        super().__init__()
        self.name, self.length = source.name, source.length
        self._source, self._settings, self._start = Seekable(source), settings, start
        self._rig, self._field = rig, field
        self._pipeline = Pipeline(rig, field, settings) if rig and field else None
        self._wanted: _Setup = rig, None, field
        self._refitter = ThreadPoolExecutor(1)
        self._refitting: Future[None] | None = None
        self._working = threading.Lock()
        self._may_play, self._closed = threading.Event(), threading.Event()
        self._player: Player | None = None
        self._is_watched = self._has_started = False
        self._stamp = math.inf
        self._sided: Pose | None = None  # the latest pose whose side was known
        self._timings: deque[tuple[float, float]] = deque(maxlen=30)  # when a frame was done, and its seconds
        self._dropped = 0
        self._trouble = -math.inf, OK, ""

    def watch(self, is_watched: bool) -> None:
        self._is_watched = is_watched
        self._open_or_shut()
        if self._player and (self._player.has_ended or (self._source.is_live and not is_watched)):
            self._player.stop()
            self._player = None
        if is_watched and self._player is None:
            self._player = Player(self._source, self._take, lambda: 1.0, lambda: True)
            self._player.start()

    def hold(self, sight: Sight | None) -> None:
        with self._working:
            super().hold(sight)
            self._open_or_shut()

    def step(self) -> None:
        with self._working:
            super().step()
            self._open_or_shut()

    def seek(self, frame: int) -> None:
        if not self.length:
            return super().seek(frame)
        with self._working:
            self._source.wanted, self._stamp, self._sided = min(frame, self.length - 1), math.inf, None
            super().step()
            self._open_or_shut()

    def start_near(self, pose: Pose) -> None:
        with self._working:
            self._restart(pose)
            if self.held:
                self.held = self._work(self.held.frame, self.held.position)
            if self.length == 1 or (self.sight and self.sight.position == 0):
                self._start = pose

    def _open_or_shut(self) -> None:
        is_wanted = self._is_watched and (self.held is None or self._is_stepping)
        if is_wanted or self._source.is_live or self._closed.is_set():
            self._may_play.set()
        else:
            self._may_play.clear()
            self._timings.clear()

    def _take(self, event: Event, _due: float) -> None:
        self._may_play.wait()
        with self._working:
            if isinstance(event, Frame):
                self._take_frame(event)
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
                self._trouble = time.monotonic(), ERROR if isinstance(event, Outage) else WARN, event[0]
            self._open_or_shut()

    def _take_frame(self, frame: Frame) -> None:
        if self._source.wanted is not None:  # it was read before a seek
            return
        position = self._source.position if self.length else None
        if frame.stamp < self._stamp:  # the first frame, or the first of a loop or after a seek
            self._restart(None if position and self._has_started else self._start)
        self._stamp, self._has_started = frame.stamp, True
        try:
            self._offer(self._work(frame.decoded(), position))
        except InputError as error:
            self._dropped += 1
            self._trouble = time.monotonic(), ERROR, f"{self._source.name}: {error}"

    def _restart(self, near: Pose | None) -> None:
        if self._pipeline:
            self._pipeline.reset()
            if near:
                self._pipeline.start_near(near)

    def _work(self, frame: Frame, position: int | None) -> Sight:
        if self._pipeline is None:
            return Sight(frame, position=position)
        result = self._pipeline.process(frame)
        estimate, ball = result.estimate, result.readings.ball
        pose, ambiguous = (estimate.pose, estimate.ambiguous) if estimate else (None, False)
        if pose:
            self._sided = None if ambiguous else pose
        self._timings.append((time.monotonic(), result.seconds))
        obstacles = [obstacle[:2] for obstacle in result.obstacles]
        alignment = result.readings.alignment
        return Sight(
            frame, result.features, pose, ambiguous, ball[:2] if ball else None, obstacles,
            rig=self._rig, has_moved=bool(alignment and alignment.moved), position=position, motion=result.motion,
        )  # fmt: skip

    def try_out(self, rig: Rig | None, colours: TrainedColours | None, field: Field | None) -> None:
        self._wanted = wanted = rig, colours, field
        self._refitting = self._refitter.submit(self._refit, wanted)

    def _refit(self, wanted: _Setup) -> None:
        """Apart from the page's requests, so that the grid follows a slider without waiting for this."""
        (rig, colours, field), pipeline = wanted, self._pipeline
        if wanted is not self._wanted:
            return
        if rig is not self._rig or field is not self._field:
            if self._closed.wait(_SETTLING) or wanted is not self._wanted:
                return
            pipeline = Pipeline(rig, field, self._settings) if rig and field else None
        with self._working:
            if field is not self._field or not _faces_alike(rig, self._rig):
                self._sided = None  # that pose would now point to either half
                self._start = self._start if self._rig is None else None
            self._rig, self._field, self._pipeline = rig, field, pipeline
            if pipeline:
                pipeline.use_colours(colours)
            self._restart(self._sided)
            if self.held:
                self.held = self._work(self.held.frame, self.held.position)

    def health(self) -> list[Health]:
        when, level, message = self._trouble
        if self._player and self._player.has_ended:
            level, message = ERROR, str(self._player.error or f"{self._source.name}: gives no frames")
        elif time.monotonic() - when > _TROUBLE_SHOWN:
            level, message = OK, "paused" if self.held else "playing"
        timings = self._timings.copy()
        rate = f"{(len(timings) - 1) / (time.monotonic() - timings[0][0]):.1f}" if len(timings) > 1 else ""
        ms = f"{1e3 * sum(seconds for _, seconds in timings) / len(timings):.2f}" if timings else ""
        return [
            Health("source", level, message, rate, "", str(self._dropped)),
            Health("pipeline", *self._verdict(), rate, ms),
        ]

    def _verdict(self) -> tuple[str, str]:
        if self._refitting and self._refitting.done() and (error := self._refitting.exception()):
            return ERROR, f"cannot work with this rig: {error}"
        if self._rig is None or self._field is None:
            return WARN, "there is no rig yet: see Set up" if self._rig is None else "no field is chosen: see Set up"
        if (sight := self.sight) is None:
            return WARN, "no pose"
        if sight.pose is None:
            return WARN, f"no pose: {likely_cause(sight, self._rig.robot_radius)}"
        if sight.has_moved:
            return WARN, "the mirror is not where the rig puts it: calibrate"
        return (WARN, "the side is unknown") if sight.ambiguous else (OK, "localized")

    def close(self) -> None:
        self._closed.set()
        self._may_play.set()
        if self._player:
            self._player.stop()
        self._refitter.shutdown()
