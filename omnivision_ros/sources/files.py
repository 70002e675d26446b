"""Images, and folders of them."""

import re
from collections.abc import Generator, Iterable
from pathlib import Path

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.image_files import RAW_SUFFIXES, read_image, read_image_bytes
from omnivision_ros.imaging.levels import AUTO, Levels
from omnivision_ros.sources.source import Dropped, Event, Notice, Source
from omnivision_ros.sources.video.source import Video as Video
from omnivision_ros.support.errors import InputError

USUAL_FPS = 30.0


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """So that 2 comes before 10."""

    def key(path: Path) -> list[str | int]:
        return [int(part) if i % 2 else part.lower() for i, part in enumerate(re.split(r"(\d+)", path.name))]

    return sorted(sorted(paths), key=key)


class Images(Source):
    def __init__(self, paths: list[Path], fps: float, raw_size: tuple[int, int], yuv_range: str = AUTO) -> None:
        self._paths, self._fps, self._raw_size = paths, fps or USUAL_FPS, raw_size
        self.name, self.length = str(paths[0]), len(paths)
        self.assumed_fps = 0.0 if fps else USUAL_FPS
        self._yuv_range = yuv_range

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
