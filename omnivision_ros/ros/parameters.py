"""The settings that only nodes have, and which node has which. This imports no ROS, for the docs' sake."""

import math
import re
from dataclasses import dataclass

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.localizer import LocalizationSettings
from omnivision_ros.obstacles.detector import ObstacleSettings
from omnivision_ros.overhead.settings import OverheadSettings
from omnivision_ros.sensors.virtual import SensorSettings
from omnivision_ros.simulation.settings import SimulatorSettings
from omnivision_ros.sources.opening import SourceSettings
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Settings, setting
from omnivision_ros.team.report import MAX_ROBOTS
from omnivision_ros.team.settings import TeamSettings
from omnivision_ros.vision.segmenter import SegmentationSettings

DEMO_RIG = "demo"


@dataclass
class SharedSettings(Settings):
    rig: str = setting(DEMO_RIG, "The rig file. The preset demo is the simulated robot's.", live=False)
    field: str = setting("msl22", "The field file, or a preset: msl22, msl18, classic, junior.", live=False)
    robot_id: int = setting(0, "This robot's number in its team. 0 opens no team link.", (0, MAX_ROBOTS), live=False)
    map_frame: str = setting("map", "The field's TF frame.", live=False)
    base_frame: str = setting(
        "base_footprint", "The robot's TF frame. Unless it is given, the odometry or TF decides.", live=False
    )


@dataclass
class PlaybackSettings(Settings):
    source: str = setting(
        "", "A camera, image, folder, video, bag, or sim. Empty takes images from a topic.", live=False
    )
    rate: float = setting(1.0, "Speed of a recording or of the simulator; 1 is real time.", (0.01, 100))
    loop: bool = setting(False, "Start a recording again when it ends.")
    keep_stamps: bool = setting(False, "Send a recording's own stamps, not the time of playing.", live=False)
    camera_frame: str = setting(
        "camera", "The frame named in images. Unless given, it has base_frame's prefix.", live=False
    )
    odom_frame: str = setting("odom", "The frame of a bag's or the simulator's odometry.", live=False)


@dataclass
class PoseSettings(Settings):
    start: str = setting("", "A rough first pose, `X Y YAW` in m and rad, which settles the side.", live=False)
    publish_tf: bool = setting(True, "Send the pose on /tf.")
    transform_tolerance: float = setting(0.3, "While no images come, TF is dated so far ahead, in s.", (0, 10))
    wait_for_odometry: bool = setting(False, "Send no TF before odometry has come, however late it starts.")
    wait_for_side: bool = setting(False, "Send neither `pose` nor TF while the side is ambiguous.")

    def start_pose(self) -> Pose | None:
        if not self.start.strip():
            return None
        try:
            x, y, yaw = map(float, re.split(r"[\s,]+", self.start.strip("[]() ")))
        except ValueError:
            x = y = yaw = math.nan
        if not math.isfinite(x + y + yaw):
            raise InputError(f"start must be three numbers, X Y YAW, not {self.start!r}")
        return Pose(x, y, yaw)


@dataclass
class BallSize(Settings):
    ball_diameter: float = setting(0.22, "In m. Here it only stands in for `spot_diameter`.", (0.004, 2.5), live=False)


@dataclass
class LinkSettings(Settings):
    team_domain: int = setting(77, "The team's DDS domain, which no robot's own graph may use.", (0, 232), live=False)
    team_peers: str = setting(
        "", "The team's IPv4 addresses, to do without multicast. 127.0.0.1 keeps the link on this computer.", live=False
    )
    team_keystore: str = setting("", "An SROS 2 keystore with the enclave /team_link, for DDS Security.", live=False)


@dataclass
class DisplaySettings(Settings):
    display_rate: float = setting(10.0, "Most annotated images a second.", (0.1, 120))


# Besides `SharedSettings`, which every node has.
BY_NODE: dict[str, tuple[type[Settings], ...]] = {
    "camera": (PlaybackSettings, SourceSettings),
    "segmentation": (SegmentationSettings, BallSize),
    "localization": (PoseSettings, LocalizationSettings),
    "virtual_sensors": (SensorSettings,),
    "obstacles": (ObstacleSettings,),
    "team_fusion": (TeamSettings, LinkSettings),
    "display": (DisplaySettings,),
}
# Nodes that are no part of a robot.
OFF_ROBOT: dict[str, tuple[type[Settings], ...]] = {
    "simulator": (SimulatorSettings,),
    "overhead": (OverheadSettings,),
    "replay": (),
}
