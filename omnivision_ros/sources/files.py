"""Image files as a source."""

import re
from collections.abc import Generator, Iterable
from pathlib import Path

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.image_files import RAW_SUFFIXES, read_image, read_image_bytes
from omnivision_ros.imaging.levels import AUTO, Levels
from omnivision_ros.sources.device import USUAL_FPS
from omnivision_ros.sources.source import Dropped, Event, Notice, Source
from omnivision_ros.support.errors import InputError

_RAW_PIXEL_BYTES = 2  # files of bare pixels hold YUV 4:2:2


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort by name, with runs of digits compared as numbers, so that 2 comes before 10."""

    def key(path: Path) -> list[str | int]:
        parts = re.split(r"(\d+)", path.name)  # text and digits in turn
        return [int(part) if index % 2 else part.lower() for index, part in enumerate(parts)]

    return sorted(sorted(paths), key=key)


class Images(Source):
    """The files are stamped at an even rate. `raw_size` is the width and height of those that hold bare pixels."""

    def __init__(self, paths: list[Path], fps: float, raw_size: tuple[int, int], yuv_range: str = AUTO) -> None:
        self._paths = paths
        self._fps = fps or USUAL_FPS
        self._raw_size = raw_size
        self.name = str(paths[0])
        self.length = len(paths)
        self.assumed_fps = 0.0 if fps else USUAL_FPS
        self._yuv_range = yuv_range

    def _read(self, path: Path, stamp: float) -> Frame:
        if path.suffix.lower() not in RAW_SUFFIXES:
            return Frame.from_decoded(read_image(path), stamp)
        width, height = self._raw_size
        encoding = path.suffix.lower().removeprefix(".")
        step = _RAW_PIXEL_BYTES * width
        data = read_image_bytes(path)
        if len(data) != step * height:
            raise InputError(f"{path}: holds {len(data)} bytes, but {width}x{height} {encoding} has {step * height}")
        return Frame.from_bytes(data, width, height, encoding, step, stamp)

    def events(self) -> Generator[Event, None, None]:
        levels = Levels(yuv_range=self._yuv_range)
        for index, path in enumerate(self._paths):
            self.name = str(path)
            try:
                frame, remark = levels.adjust(self._read(path, index / self._fps))
            except InputError as error:
                yield Dropped(str(error))
                continue
            if remark:
                yield Notice(f"{path}: {remark}")
            yield frame
