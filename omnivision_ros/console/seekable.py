"""A recording that can be made to go on from any of its frames."""

from collections.abc import Generator
from contextlib import closing

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.source import Dropped, Event, Source


class Seekable(Source):
    """Setting `seek_to` ends the events. When a looping player asks for them again, they start at that frame.

    Sources can be read only from their start, so it skips all that comes before.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self.name = source.name
        self.length = source.length
        self.is_live = source.is_live
        self.seek_to: int | None = None
        self.position = -1  # of the latest frame, counted from 0

    def events(self) -> Generator[Event, None, None]:
        has_given_frame = False
        while not has_given_frame:  # It starts again if the target changes while it is still skipping.
            first = self.seek_to or 0
            position = -1
            with closing(self._source.events()) as events:
                for event in events:
                    is_frame = isinstance(event, Frame | Dropped)
                    position += is_frame
                    if self.seek_to is not None and (has_given_frame or self.seek_to != first):
                        break
                    if first and position < first:
                        continue
                    if is_frame:
                        if not has_given_frame:
                            self.seek_to = None
                        self.position = position
                        has_given_frame = True
                    self.name = self._source.name
                    yield event
                else:
                    if has_given_frame or not first:
                        return
                    self.seek_to = max(position, 0)  # The recording is shorter than it said, so take its last frame.
