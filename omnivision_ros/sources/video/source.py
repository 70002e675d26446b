"""A video file as a source."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.image_files import grey_if_colourless
from omnivision_ros.sources.clock import VideoClock
from omnivision_ros.sources.source import Dropped, Event, Notice, Source
from omnivision_ros.sources.stamp_faults import SECOND
from omnivision_ros.sources.video.container import Container
from omnivision_ros.sources.video.decoder import Picture
from omnivision_ros.support.errors import naming

_GUESSED_FPS = 25.0  # FFmpeg's own guess, for a stream that states no rate
_LOWEST_FPS, _HIGHEST_FPS = 0.1, 1000  # a stated rate outside these is not believed
_LOST = Picture(None, None, "a frame is lost in a damaged part")
_REORDERED_FRAMES = 8  # frames by which a hole may show later than the packet at which it was noticed
_MAX_LOST = 1000  # frames in one hole; a longer gap is a jump of the clock


class Video(Source):
    def __init__(self, path: Path, fps: float) -> None:
        self._path = path
        self._fps = fps
        self.name = str(path)
        with naming(path), closing(Container(path)) as container:
            container.decoder().close()  # This refuses an unknown codec at once.
            self.length = container.length() or None

    def events(self) -> Generator[Event, None, None]:
        with naming(self._path), closing(Container(self._path)) as container:
            file_fps = container.fps if _LOWEST_FPS < container.fps < _HIGHEST_FPS else _GUESSED_FPS
            is_guess = not container.has_times and not self._fps and file_fps == _GUESSED_FPS
            clock = VideoClock(self._fps, file_fps)
            count = whole_count = 0
            for picture in _pictures(container, SECOND / file_fps):
                timing = clock.judge(picture.time)
                count += 1
                if timing.warning:
                    yield Notice(f"{self._path}: {timing.warning}")
                if picture.image is None:
                    yield Dropped(f"{self._path}: {picture.fault}")
                    continue
                whole_count += 1
                if whole_count == 2 and not container.has_times and not self._fps:  # a lone picture needs no rate
                    rate = "is assumed, and no velocity is given" if is_guess else "is taken from its header"
                    yield Notice(f"{self._path}: has no times, so {file_fps:.4g} fps {rate}; --set fps= changes that")
                frame = Frame.from_decoded(grey_if_colourless(picture.image), timing.stamp / SECOND)
                yield replace(frame, is_timed=timing.is_trusted and not is_guess)
            if container.is_cut_short and whole_count:
                whole = f" of its {self.length}" if self.length and self.length > count else ""
                yield Notice(f"{self._path}: is cut short or damaged at its end, after {count}{whole} frames")


def _pictures(container: Container, period: float) -> Iterator[Picture]:
    """Yield a picture for each frame that was recorded. A gap in time after damage tells how many frames were lost."""
    latest = None  # the time of the last whole picture
    dropped = 0  # since then
    loss_times: list[int] = []
    for picture in _decoded(container, loss_times):
        if picture.fault:
            dropped += 1
            yield picture._replace(time=None)  # these come in any order
        elif picture.image is not None:
            if picture.time is not None and latest is not None and loss_times:
                lost = round((picture.time - latest) / period) - 1 - dropped
                yield from [_LOST] * (lost if lost < _MAX_LOST else 1)
                loss_times[:] = [time for time in loss_times if time > picture.time - _REORDERED_FRAMES * period]
            latest = picture.time
            dropped = 0
            yield picture


def _decoded(container: Container, loss_times: list[int]) -> Iterator[Picture]:
    """The time of each packet that is damaged, or follows damage, is added to `loss_times`."""
    with closing(container.decoder()) as decoder:
        for packet in container.packets():
            if packet.time is not None and (packet.follows_loss or packet.is_damaged):
                loss_times.append(packet.time)
            yield from decoder.decode(packet)
        yield from decoder.finish()
