"""What `omnivision run` writes. A file takes its name when the run ends, so one that fails leaves the old alone."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import cv2

from omnivision_ros.drawing.views import Views
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.pipeline import Result
from omnivision_ros.sensors.goals import GoalReading
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import check_writable, close_drafts, replacing, write_image

STANDARD_OUTPUT = Path("-")
_CODECS = {".mp4": "mp4v", ".avi": "MJPG"}


def rounded(**values: float) -> dict[str, Any]:
    return {name: None if math.isnan(value) else round(value, 5) for name, value in values.items()}


def _pose(estimate: PoseEstimate) -> dict[str, Any]:
    x, y, yaw = (abs(estimate.covariance.diagonal()) ** 0.5).tolist()
    return rounded(**estimate.pose._asdict()) | {"ambiguous": estimate.ambiguous, "sigma": rounded(x=x, y=y, yaw=yaw)}


def _goal(goal: GoalReading) -> dict[str, Any]:
    place = rounded(x=goal.x, y=goal.y, left=goal.left, right=goal.right)
    return {"colour": goal.colour, "end": goal.end, **place, "by_colour": goal.by_colour}


def as_record(index: int, result: Result) -> dict[str, Any]:
    estimate, ball, motion = result.estimate, result.readings.ball, result.motion
    return {
        "frame": index,
        "ms": round(1e3 * result.seconds, 3),
        "pose": estimate and _pose(estimate),
        "ball": ball and rounded(x=ball.x, y=ball.y, u=ball.u, v=ball.v, vx=ball.vx, vy=ball.vy),
        "obstacles": [rounded(x=obstacle.x, y=obstacle.y) for obstacle in result.obstacles],
        "goals": [_goal(goal) for goal in result.readings.goals],
        "lean": estimate and rounded(roll=motion.roll, pitch=motion.pitch, sigma=motion.lean_sigma),
        "stamp": round(result.features.stamp, 6),
    }


def skipped_record(index: int, reason: str) -> dict[str, Any]:
    return {"frame": index, "ms": 0.0, "pose": None, "ball": None, "obstacles": [], "goals": [], "error": reason}


class JsonLines:
    def __init__(self, path: Path) -> None:
        if path != STANDARD_OUTPUT:
            check_writable(path)
        self._path = path
        self._file: TextIO | None = None
        self._held: list[dict[str, Any]] = []
        self._drafts = ExitStack()

    def _open(self) -> TextIO:
        draft = self._drafts.enter_context(replacing(self._path))
        return self._drafts.enter_context(draft.open("w", encoding="utf-8"))

    def write(self, record: dict[str, Any]) -> None:
        self._held.append(record)
        if self._file is None and "error" not in record:
            self._file = sys.stdout if self._path == STANDARD_OUTPUT else self._open()
        if self._file is not None:
            self._file.writelines(json.dumps(held) + "\n" for held in self._held)
            self._file.flush()
            self._held.clear()

    def close(self) -> None:
        close_drafts(self._drafts)


def annotate(views: Views, frame: Frame, result: Result) -> Array:
    estimate, ball = result.estimate, result.readings.ball
    pose, ambiguous = (estimate.pose, estimate.ambiguous) if estimate else (None, False)
    obstacles = [obstacle[:2] for obstacle in result.obstacles]
    return views.side_by_side(
        frame.bgr(), result.features, pose, ambiguous, ball[:2] if ball else None, obstacles, result.motion
    )


def _count_frames(video: Path) -> int:
    capture = cv2.VideoCapture(str(video), cv2.CAP_FFMPEG)
    capture.set(cv2.CAP_PROP_FORMAT, -1)  # packets, not decoded
    return sum(iter(capture.grab, False))


class Pictures:
    """Annotated frames, in a folder or a video or both."""

    def __init__(self, folder: Path | None, video: Path | None) -> None:
        if folder is not None:
            check_writable(folder / "000000.jpg")
        if video is not None:
            if video.suffix.lower() not in _CODECS:
                raise InputError(f"{video}: not the name of a video; end it in {' or '.join(_CODECS)}")
            check_writable(video)
        self._folder, self._video = folder, video
        self._writer: cv2.VideoWriter | None = None
        self._first: tuple[float, Array] | None = None
        self._count = 0
        self._drafts = ExitStack()

    def write(self, index: int, stamp: float, picture: Array) -> None:
        if self._folder is not None:
            write_image(self._folder / f"{index:06d}.jpg", picture)
        if self._video is None:
            return
        self._count += 1
        if self._first:  # the rate shows only with the second frame
            self._writer = self._start_video(self._video, self._first[1], stamp - self._first[0])
        if self._writer:
            self._writer.write(picture)
        else:
            self._first = stamp, picture

    def _start_video(self, path: Path, first: Array, period: float) -> cv2.VideoWriter:
        self._first = None
        fps = round(1 / period) if 1 / 240 < period < 1 else 30
        writer = self._drafts.enter_context(self._video_writer(path, fps, first.shape[1::-1]))
        writer.write(first)
        return writer

    @contextmanager
    def _video_writer(self, path: Path, fps: int, size: tuple[int, ...]) -> Iterator[cv2.VideoWriter]:
        with replacing(path) as draft:
            writer = cv2.VideoWriter(str(draft), cv2.VideoWriter.fourcc(*_CODECS[path.suffix.lower()]), fps, size)
            if not writer.isOpened():
                raise OSError(f"{path}: OpenCV cannot write this kind of video; try the other ending")
            try:
                yield writer
            finally:
                writer.release()
            if draft.is_file() and _count_frames(draft) < self._count:  # OpenCV says nothing when a write fails
                raise OSError(f"{path}: not written, as frames are missing from it; is the disk full?")

    def close(self) -> None:
        if self._video and self._first:
            self._start_video(self._video, self._first[1], 0.0)
        close_drafts(self._drafts)
