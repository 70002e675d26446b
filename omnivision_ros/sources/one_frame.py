"""Taking a single frame from a source."""

from contextlib import closing

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.source import Dropped, Outage, Source
from omnivision_ros.support.errors import InputError


def read_frame(source: Source, first: int = 0) -> Frame:
    """The first frame that can be read, counting on from number `first`; decoded. Raises `InputError`."""
    count, fault = 0, None
    with closing(source.events()) as events:
        for event in events:
            if isinstance(event, Outage):
                raise InputError(event.reason)
            count += isinstance(event, Frame | Dropped)
            if count > first and isinstance(event, Dropped):
                fault = fault or event.reason
            elif count > first and isinstance(event, Frame):
                try:
                    return event.decoded()
                except InputError as error:
                    fault = fault or f"{source.name}: {error}"
            if fault and count > first + 100:  # a camera never ends
                break
    raise InputError(fault or f"{source.name}: has no frame {first}: it ends after {count}, counted from 0")
