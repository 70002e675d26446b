"""Where the console's frames and results come from."""

import dataclasses
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.drawing.views import Point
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


class TeamRobot(NamedTuple):
    """A team-mate or an opponent in the team's world model, in the field frame."""

    number: int
    is_mate: bool
    x: float
    y: float


class TeamState(NamedTuple):
    """The team's world model, in the field frame."""

    robots: Sequence[TeamRobot] = ()
    ball: Point | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Snapshot:
    """A frame, perhaps still compressed, and what was found in it. Ball and obstacles are in the robot frame."""

    frame: Frame
    features: Features | None = None
    pose: Pose | None = None
    ambiguous: bool = False
    ball: Point | None = None
    obstacles: Sequence[Point] = ()
    team: TeamState = dataclasses.field(default_factory=TeamState)
    rig: Rig | None = None  # the rig with which the results were found; None stands for the saved one
    has_moved: bool = False  # whether the mirror is no longer where that rig puts it
    position: int | None = None  # the frame's number in a recording, counted from 0
    motion: EgoMotion = AT_REST
    arrived: float = dataclasses.field(default_factory=time.monotonic)


class Health(NamedTuple):
    """One row of the page's health table."""

    name: str
    level: str
    message: str
    rate_hz: str = ""
    ms: str = ""
    dropped: str = ""


class Feed(ABC):
    """A supply of frames with their results. It runs in threads of its own, and only while a page watches it."""

    name: str
    length: int | None = None  # of a recording, in frames
    is_robot = False  # whether the results come from running nodes, which know only the saved files

    def __init__(self) -> None:
        self.paused_on: Snapshot | None = None
        self._latest: Snapshot | None = None
        self._is_stepping = False
        self.odometry: deque[Odometry] = deque(maxlen=_ODOMETRY_KEPT)

    @property
    def snapshot(self) -> Snapshot | None:
        return self.paused_on or self._latest

    def pause_on(self, snapshot: Snapshot | None) -> None:
        """Stay on this snapshot. None resumes play."""
        self.paused_on = snapshot
        self._is_stepping = False

    def step(self) -> None:
        """While paused, move on to the next frame."""
        self._is_stepping = self.paused_on is not None

    def _set_latest(self, snapshot: Snapshot) -> None:
        self._latest = snapshot
        if self._is_stepping:
            self.paused_on = snapshot
            self._is_stepping = False

    def use_drafts(self, rig: Rig | None, colours: TrainedColours | None, field: Field | None) -> None:  # noqa: B027
        """Use these from now on. A feed whose results come from other processes cannot, and ignores them."""

    def seek(self, frame: int) -> None:
        raise InputError("only a recording can be wound")

    @abstractmethod
    def start_near(self, pose: Pose) -> None:
        """Tell the localizer roughly where the robot is, which settles its side of the field."""

    @abstractmethod
    def watch(self, is_watched: bool) -> None: ...

    @abstractmethod
    def health(self) -> list[Health]: ...

    @abstractmethod
    def close(self) -> None: ...
