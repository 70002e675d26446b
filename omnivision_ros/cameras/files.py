"""Images, folders of images, and videos."""

import os
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2

from omnivision_ros.cameras.frame import Frame
from omnivision_ros.cameras.images import (
    IMAGE_SUFFIXES,
    check_image_size,
    grey_if_colourless,
    read_image,
    read_image_bytes,
)
from omnivision_ros.cameras.source import Dropped, Event, Notice, Source
from omnivision_ros.errors import InputError, naming

RAW_SUFFIXES = (".uyvy", ".yuyv")  # bare pixels, whose size the rig gives
USUAL_FPS = 30.0


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """So that 2 comes before 10."""

    def key(path: Path) -> list[str | int]:
        return [int(part) if i % 2 else part.lower() for i, part in enumerate(re.split(r"(\d+)", path.name))]

    return sorted(sorted(paths), key=key)


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES + RAW_SUFFIXES and not path.name.startswith(".")


class Images(Source):
    def __init__(self, paths: list[Path], fps: float, raw_size: tuple[int, int]) -> None:
        self._paths, self._fps, self._raw_size = paths, fps or USUAL_FPS, raw_size
        self.name, self.length = str(paths[0]), len(paths)

    def _read(self, path: Path, stamp: float) -> Frame:
        if path.suffix.lower() not in RAW_SUFFIXES:
            return Frame.from_decoded(read_image(path), stamp)
        (width, height), encoding = self._raw_size, path.suffix.lower()[1:]
        data = read_image_bytes(path)
        if len(data) != 2 * width * height:
            raise InputError(
                f"{path}: holds {len(data)} bytes, but {width}x{height} {encoding} has {2 * width * height}"
            )
        return Frame.from_bytes(data, width, height, encoding, 2 * width, stamp)

    def events(self) -> Generator[Event, None, None]:
        for index, path in enumerate(self._paths):
            self.name = str(path)
            try:
                event: Event = self._read(path, index / self._fps)
            except InputError as error:
                event = Dropped(str(error))
            yield event


@contextmanager
def _without_standard_error() -> Iterator[None]:
    with open(os.devnull, "wb") as nowhere, open(os.dup(2), "wb") as usual:
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(usual.fileno(), 2)


class Video(Source):
    def __init__(self, path: Path, fps: float) -> None:
        self._path, self._fps, self.name = path, fps, str(path)
        capture = self._open()
        self.length = max(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0) or None
        capture.release()

    def _open(self) -> cv2.VideoCapture:
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # our own message says what is wrong
        with _without_standard_error():  # OpenCV 4.5 does not know that variable
            capture = cv2.VideoCapture(str(self._path.resolve()), cv2.CAP_FFMPEG)
        if not capture.isOpened():
            raise InputError(f"{self._path}: not an image, video or bag that can be read")
        with naming(self._path):
            check_image_size(int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT)))
        return capture

    def events(self) -> Generator[Event, None, None]:
        capture = self._open()
        own_fps = capture.get(cv2.CAP_PROP_FPS)
        period = 1 / (self._fps or (own_fps if 0.1 < own_fps < 1000 else USUAL_FPS))
        count, stamp = 0, -period
        try:
            while (read := capture.read())[0]:
                recorded = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                stamp = recorded if recorded > stamp and not self._fps else stamp + period
                count += 1
                yield Frame.from_decoded(grey_if_colourless(read[1]), stamp)
        finally:
            capture.release()
        if count and self.length and count < self.length - 1:
            yield Notice(f"{self._path}: ends after {count} of its {self.length} frames")
