"""The localizer's settings and its result."""

from dataclasses import dataclass

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.settings import Settings, setting


@dataclass
class LocalizationSettings(Settings):
    line_range: float = setting(
        9.0, "Line points farther than this are not used, in m. The default scales.", (0.2, 150)
    )
    search_margin: float = setting(
        1.5, "How far outside the lines the robot may stand, in m. The default scales.", (0, 12.5)
    )
    min_match: float = setting(0.65, "Least share of the lines in sight that a pose must explain.", (0.2, 1))
    min_lead: float = setting(0.06, "Least lead of a new pose's score over the next best, as a share.", (0, 1))
    gate: float = setting(5.0, "Validation gate of the filter, in standard deviations.", (1, 100))
    imu_compass: bool = setting(False, "The IMU's yaw is absolute, and so settles the side from the start.")
    imu_goal_yaw: float = setting(0.0, "With imu_compass: the IMU's yaw when facing the far goal, in rad.", (-7, 7))


@dataclass(eq=False)
class PoseEstimate:
    stamp: float
    pose: Pose
    covariance: Array  # (3, 3) of x, y and yaw
    velocity: tuple[float, float, float]  # their rates, in the field frame
    ambiguous: bool  # the twin pose fits as well, and nothing has settled the side
    quality: float  # the inlier ratio of the visible lines, or else of the beacons
    tracked: bool  # false if it was found by a search
    velocity_covariance: Array | None = None  # (3, 3)
