"""`omnivision overhead`."""

import sys
import time
from argparse import Namespace
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from omnivision_ros.cli.options import split_settings
from omnivision_ros.cli.outputs import STANDARD_OUTPUT, JsonLines, Pictures, rounded
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.overhead.finder import Detection, Detections
from omnivision_ros.overhead.picture import annotate
from omnivision_ros.overhead.pipeline import OverheadPipeline
from omnivision_ros.overhead.settings import OverheadSettings
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Dropped, Event, Notice, Outage
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.settings import assign
from omnivision_ros.support.storage import refuse_to_overwrite

_NOTHING = Detections([], [], [], None)


def _where(thing: Detection) -> dict[str, Any]:
    place = rounded(x=thing.position[0], y=thing.position[1]) if thing.position else {}
    heading = {} if thing.yaw is None else rounded(yaw=thing.yaw)
    return place | heading | {"u": round(thing.u, 2), "v": round(thing.v, 2)}


def _record(index: int, seen: Detections) -> dict[str, Any]:
    return {
        "frame": index,
        "robots": [{"team": robot.colour, "id": robot.id} | _where(robot) for robot in seen.robots],
        "ball": seen.ball and _where(seen.ball),
        "unidentified": [{"team": robot.colour} | _where(robot) for robot in seen.unidentified],
        "markers": [{"colour": marker.colour} | _where(marker) for marker in seen.markers],
    }


def _settings(arguments: Namespace) -> tuple[OverheadSettings, SourceSettings]:
    values, source = split_settings(arguments.set), SourceSettings()
    own = OverheadSettings(
        arguments.camera, arguments.camera_height, arguments.points, arguments.grid, arguments.board, arguments.square,
        " ".join(arguments.height), " ".join(arguments.marker), values.pop("colours", ""),
    )  # fmt: skip
    assign([source], values)
    return own, source


class _Run:
    def __init__(self, arguments: Namespace, stack: ExitStack) -> None:
        self._stream = sys.stderr if arguments.jsonl == STANDARD_OUTPUT else sys.stdout
        self._notes: list[str] = []  # held until a frame is read, so that a refusal stays one line
        settings, source_settings = _settings(arguments)
        inputs = [arguments.input, *settings.files]
        inputs += [Path(arguments.input).parent] * bool(arguments.save_frames and Path(arguments.input).stem.isdigit())
        refuse_to_overwrite(inputs, filter(None, [arguments.jsonl, arguments.save_frames]))
        self._pipeline = OverheadPipeline(settings, self._notes.append)
        if camera := self._pipeline.finder.camera:
            source_settings.width, source_settings.height = (
                source_settings.width or camera.size[0],
                source_settings.height or camera.size[1],
            )
        self.source = open_source(arguments.input, source_settings, None, None)
        self._lines = stack.enter_context(closing(JsonLines(arguments.jsonl))) if arguments.jsonl else None
        self._pictures = Pictures(arguments.save_frames, None) if arguments.save_frames else None
        self.frames = self.read = self._robots = self._unidentified = self._balls = 0
        self._first_fault: str | None = None
        self._wrong_format: str | None = None

    def say(self, text: str) -> None:
        print(text, file=self._stream)

    def handle(self, event: Event) -> None:
        if isinstance(event, Outage) and not self.frames:
            raise InputError(event.reason)
        if isinstance(event, Frame):
            self._take(event)
        elif isinstance(event, Dropped):
            self._drop(event.reason)
        elif isinstance(event, Notice | Outage):
            self._notes.append(event[0])
        while self.read and self._notes:
            self.say(self._notes.pop(0))

    def _write(self, seen: Detections, **more: object) -> None:
        if self._lines:
            self._lines.write(_record(self.frames, seen) | more)
        self.frames += 1

    def _drop(self, reason: str) -> None:
        self._first_fault = self._first_fault or reason
        self._notes += [f"dropped: {reason}"] * (len(self._notes) < 10)
        self._write(_NOTHING, error=reason)

    def _take(self, frame: Frame) -> None:
        try:
            with naming(self.source.name):
                frame = frame.decoded()
        except InputError as error:
            return self._drop(str(error))
        self._pipeline.calibrate((frame.width, frame.height))
        started = time.perf_counter()
        try:
            with naming(self.source.name):
                seen = self._pipeline.process(frame)
        except InputError as error:
            if not self.read:
                raise
            self._wrong_format = self._wrong_format or str(error)
            return self._write(_NOTHING, error=str(error))
        ms = round(1e3 * (time.perf_counter() - started), 3)
        if self._pictures:
            picture = annotate(frame.bgr(), seen, self._pipeline.finder.camera, self._pipeline.points)
            self._pictures.write(self.frames, frame.stamp, picture)
        self.read, self._balls = self.read + 1, self._balls + bool(seen.ball)
        self._robots, self._unidentified = self._robots + len(seen.robots), self._unidentified + len(seen.unidentified)
        return self._write(seen, ms=ms, stamp=round(frame.stamp, 6))

    def finish(self) -> None:
        if not self.read:
            raise InputError(self._first_fault or f"{self.source.name}: gave no frames")
        if self._wrong_format:
            raise InputError(self._wrong_format)
        robots = f"{self._robots / self.read:.1f} robots and {self._unidentified / self.read:.1f} unidentified a frame"
        self.say(f"{self.read} of {self.frames} frames read: {robots}; the ball in {self._balls}")


def main(arguments: Namespace) -> None:
    with ExitStack() as stack:
        run = _Run(arguments, stack)
        stack.enter_context(announcing_compilation(run.say))
        try:
            for event in stack.enter_context(closing(run.source.events())):
                run.handle(event)
                if run.frames == arguments.frames:
                    break
        except KeyboardInterrupt:
            if run.source.length or not run.read:
                raise
        run.finish()
