"""The interface of every source of frames, and the other events that may come with the frames."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.errors import InputError

_MAX_FAULTS = 10  # reasons that `whole_frames` keeps, so that a failing camera cannot fill the memory


class Dropped(NamedTuple):
    """A frame that could not be read whole."""

    reason: str


class Notice(NamedTuple):
    """Something that the user should know, though frames keep coming."""

    text: str


class Outage(NamedTuple):
    """A camera gives no frames. It is repeated until they resume."""

    reason: str


class Heading(NamedTuple):
    """An IMU's yaw in radians, and its roll and pitch if it gives them."""

    stamp: float
    yaw: float
    roll: float = float("nan")
    pitch: float = float("nan")


class Truth(NamedTuple):
    """Where the simulator has put the robot and the ball, on the field."""

    stamp: float
    pose: Pose
    ball: tuple[float, float] | None


Event = Frame | Dropped | Notice | Outage | Odometry | Heading | Truth


class Source(ABC):
    name: str  # for messages: the file or camera that the latest event came from
    length: int | None = None  # in frames, where known
    is_live = False  # a live source delivers in real time by itself, and stamps by the wall clock
    assumed_fps = 0.0  # the frame rate that is assumed, if the frames have no times and the user has given no rate

    @abstractmethod
    def events(self) -> Generator[Event, None, None]:
        """Yield the events from the start, each time it is called. Closing the generator frees what it holds."""


def whole_frames(source: Source, faults: list[str]) -> Generator[Frame, None, None]:
    """Yield only the frames, and add the first few drops and notices to `faults`. An outage raises `InputError`."""
    with closing(source.events()) as events:
        for event in events:
            if isinstance(event, Frame):
                yield event
            elif isinstance(event, Outage):
                raise InputError(event.reason)
            elif isinstance(event, Dropped | Notice) and len(faults) < _MAX_FAULTS:
                faults.append(event.reason if isinstance(event, Dropped) else event.text)
