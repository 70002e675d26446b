"""A video file as a source."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.image_files import grey_if_colourless
from omnivision_ros.sources.clock import SECOND, VideoClock
from omnivision_ros.sources.source import Dropped, Event, Notice, Source
from omnivision_ros.sources.video.container import Container
from omnivision_ros.sources.video.decoder import Picture
from omnivision_ros.support.errors import naming

_GUESSED_FPS = 25.0  # FFmpeg's, for a stream that states none
_REORDERED = 8  # frames by which a hole may show later than the packet at which it was noticed
_MOST_LOST = 1000  # frames in one hole; a longer gap is a jump of the clock


class Video(Source):
    def __init__(self, path: Path, fps: float) -> None:
        self._path, self._fps, self.name = path, fps, str(path)
        with naming(path), closing(Container(path)) as container:
            container.decoder().close()
            self.length = container.length() or None

    def events(self) -> Generator[Event, None, None]:
        with naming(self._path), closing(Container(self._path)) as container:
            own_fps = container.fps if 0.1 < container.fps < 1000 else _GUESSED_FPS
            is_guess = not container.has_times and not self._fps and own_fps == _GUESSED_FPS
            clock, count, read = VideoClock(self._fps, own_fps), 0, 0
            for picture in _pictures(container, SECOND / own_fps):
                timing = clock.judge(picture.time)
                count += 1
                if timing.warning:
                    yield Notice(f"{self._path}: {timing.warning}")
                if picture.image is None:
                    yield Dropped(f"{self._path}: {picture.fault}")
                    continue
                read += 1
                if read == 2 and not container.has_times and not self._fps:  # a lone picture needs no rate
                    rate = "is assumed, and no velocity is given" if is_guess else "is taken from its header"
                    yield Notice(f"{self._path}: has no times, so {own_fps:.4g} fps {rate}; --set fps= changes that")
                frame = Frame.from_decoded(grey_if_colourless(picture.image), timing.stamp / SECOND)
                yield replace(frame, is_timed=timing.is_trusted and not is_guess)
            if container.is_cut_short and read:
                whole = f" of its {self.length}" if self.length and self.length > count else ""
                yield Notice(f"{self._path}: is cut short or damaged at its end, after {count}{whole} frames")


def _pictures(container: Container, period: float) -> Iterator[Picture]:
    """One for each frame that was recorded. Those that vanished with a part of the file are told by the gap."""
    latest, dropped, losses = None, 0, list[int]()
    for picture in _decoded(container, losses):
        if picture.fault:
            dropped += 1
            yield picture._replace(time=None)  # these come in any order
        elif picture.image is not None:
            if picture.time is not None and latest is not None and losses:
                lost = round((picture.time - latest) / period) - 1 - dropped
                yield from [Picture(None, None, "a frame is lost in a damaged part")] * (
                    lost if lost < _MOST_LOST else 1
                )
                losses[:] = [time for time in losses if time > picture.time - _REORDERED * period]
            latest, dropped = picture.time, 0
            yield picture


def _decoded(container: Container, losses: list[int]) -> Iterator[Picture]:
    """The time of each packet that is damaged, or follows damage, is added to `losses`."""
    with closing(container.decoder()) as decoder:
        for packet in container.packets():
            if packet.time is not None and (packet.follows_loss or packet.is_damaged):
                losses.append(packet.time)
            yield from decoder.decode(packet)
        yield from decoder.finish()
