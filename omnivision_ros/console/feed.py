"""Where the console's frames and results come from."""

import dataclasses
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.drawing.views import Place
from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features
from omnivision_ros.vision.trained_colours import TrainedColours

OK, WARN, ERROR = "ok", "warn", "error"
_ODOMETRY_KEPT = 6000  # a minute at 100 Hz


class Other(NamedTuple):
    """A robot in the team's picture of the field."""

    number: int
    is_mate: bool
    x: float
    y: float


class TeamPicture(NamedTuple):
    """In the field frame."""

    robots: Sequence[Other] = ()
    ball: Place | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Sight:
    """A frame, perhaps still compressed, and what was found in it. Ball and obstacles are in the robot frame."""

    frame: Frame
    features: Features | None = None
    pose: Pose | None = None
    ambiguous: bool = False
    ball: Place | None = None
    obstacles: Sequence[Place] = ()
    team: TeamPicture = dataclasses.field(default_factory=TeamPicture)
    rig: Rig | None = None  # that the results were found with; None for the one in the file
    has_moved: bool = False  # the mirror, against that rig
    position: int | None = None  # in a recording, counted from 0
    motion: EgoMotion = AT_REST
    arrived: float = dataclasses.field(default_factory=time.monotonic)


class Health(NamedTuple):
    name: str
    level: str
    message: str
    rate_hz: str = ""
    ms: str = ""
    dropped: str = ""


class Feed(ABC):
    """It works only between `watch(True)` and `watch(False)`, in threads of its own."""

    name: str
    length: int | None = None  # of a recording, in frames
    is_robot = False  # the results come from nodes, which know only the saved files

    def __init__(self) -> None:
        self.held: Sight | None = None
        self._latest: Sight | None = None
        self._is_stepping = False
        self.odometry: deque[Odometry] = deque(maxlen=_ODOMETRY_KEPT)

    @property
    def sight(self) -> Sight | None:
        return self.held or self._latest

    def hold(self, sight: Sight | None) -> None:
        """Stay on a sight. None goes on."""
        self.held, self._is_stepping = sight, False

    def step(self) -> None:
        """While held, move on to the next frame."""
        self._is_stepping = self.held is not None

    def _offer(self, sight: Sight) -> None:
        self._latest = sight
        if self._is_stepping:
            self.held, self._is_stepping = sight, False

    def try_out(self, rig: Rig | None, colours: TrainedColours | None, field: Field | None) -> None:  # noqa: B027
        """Find the results with these from now on, where they are found here."""

    def seek(self, frame: int) -> None:
        raise InputError("only a recording can be wound")

    @abstractmethod
    def start_near(self, pose: Pose) -> None:
        """Settle the side."""

    @abstractmethod
    def watch(self, is_watched: bool) -> None: ...

    @abstractmethod
    def health(self) -> list[Health]: ...

    @abstractmethod
    def close(self) -> None: ...
