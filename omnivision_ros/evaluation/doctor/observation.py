"""What was heard on a running graph in a few seconds."""

from dataclasses import dataclass, field
from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.transforms import Vector
from omnivision_ros.ros.tf.tree import TfTree


class Arrival(NamedTuple):
    stamp: float  # seconds
    time: float  # by /clock where that runs, and else by this computer's clock


@dataclass
class Stream:
    topic: str
    has_publisher: bool = False
    arrivals: list[Arrival] = field(default_factory=list)
    frame_id: str = ""


@dataclass
class Observation:
    seconds: float
    images: Stream
    odometry: Stream
    imu: Stream
    parameters: dict[str, str] = field(default_factory=dict)  # of our nodes; empty if they do not run
    frame: Frame | None = None
    image_fault: str | None = None  # why the last image could not be read
    lost: int = 0
    loss_cure: str = ""
    image_topics: list[str] = field(default_factory=list)  # all that there are
    odometry_poses: list[Pose] = field(default_factory=list)  # for each of the odometry's arrivals
    acceleration: Vector | None = None  # the IMU's newest, in its own frame
    tree: TfTree = field(default_factory=TfTree)
    parents: dict[str, set[str]] = field(default_factory=dict)  # all that each frame was given
    base_frame: str = ""  # as results name it
    answers: int = 0  # images that localization answered, with or without a pose
    complaints: dict[str, str] = field(default_factory=dict)  # by node: its newest report, unless that is OK
