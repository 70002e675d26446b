"""Taking a single frame from a source."""

from contextlib import closing

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.source import Dropped, Outage, Source
from omnivision_ros.support.errors import InputError

_MAX_ATTEMPTS = 100  # frames; a limit is needed because a camera never ends


def read_frame(source: Source, first: int = 0) -> Frame:
    """Return the first readable frame, decoded, from number `first` on. Raises `InputError`."""
    count = 0
    fault = None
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
            if fault and count > first + _MAX_ATTEMPTS:
                break
    raise InputError(fault or f"{source.name}: has no frame {first}: it ends after {count}, counted from 0")
