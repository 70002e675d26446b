"""A recording that can be made to go on from any of its frames."""

from collections.abc import Generator
from contextlib import closing

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.source import Dropped, Event, Source


class Seekable(Source):
    """Setting `wanted` ends the events. The next ones start at that frame, as a looping player asks for them."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.name, self.length, self.is_live = source.name, source.length, source.is_live
        self.wanted: int | None = None
        self.position = -1  # of the latest frame, counted from 0

    def events(self) -> Generator[Event, None, None]:
        has_given = False
        while not has_given:
            first, position = self.wanted or 0, -1
            with closing(self._source.events()) as events:
                for event in events:
                    is_frame = isinstance(event, Frame | Dropped)
                    position += is_frame
                    if self.wanted is not None and (has_given or self.wanted != first):
                        break
                    if position >= first or not first:
                        if is_frame:
                            self.wanted, self.position, has_given = (
                                None if not has_given else self.wanted,
                                position,
                                True,
                            )
                        self.name = self._source.name
                        yield event
                else:
                    if has_given or not first:
                        return
                    self.wanted = max(position, 0)  # the recording is shorter than it said
