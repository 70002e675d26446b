"""All stages in a row: what the nodes do together, with no ROS."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.localization.records import LocalizationSettings, PoseEstimate
from omnivision_ros.obstacles.detector import Obstacle, ObstacleDetector, ObstacleSettings
from omnivision_ros.sensors.virtual import Readings, SensorSettings, VirtualSensors
from omnivision_ros.support.settings import assign
from omnivision_ros.vision.features import Features
from omnivision_ros.vision.segmenter import SegmentationSettings, Segmenter
from omnivision_ros.vision.trained_colours import TrainedColours


@dataclass(eq=False)
class Result:
    features: Features
    estimate: PoseEstimate | None
    readings: Readings
    obstacles: tuple[Obstacle, ...]
    stage_seconds: tuple[float, float, float, float]  # that the stage of each of those four took
    motion: EgoMotion = AT_REST  # the robot's lean and velocity; all but `features` are corrected for them
    faults: tuple[str, ...] = ()  # a sentence for each sensor that is set aside

    @property
    def seconds(self) -> float:
        return sum(self.stage_seconds)


def stage_settings() -> tuple[SegmentationSettings, LocalizationSettings, SensorSettings, ObstacleSettings]:
    return SegmentationSettings(), LocalizationSettings(), SensorSettings(), ObstacleSettings()


def _without_velocities(estimate: PoseEstimate | None, readings: Readings) -> tuple[PoseEstimate | None, Readings]:
    """A frame with no true stamp gives no velocities."""
    ball = readings.ball and readings.ball._replace(vx=math.nan, vy=math.nan, velocity_sigma=math.inf)
    return estimate and replace(estimate, velocity=(math.nan, math.nan, math.nan)), readings._replace(ball=ball)


class Pipeline:
    """`settings` maps the names in docs/parameters.md to values. Raises `InputError` for a bad one."""

    def __init__(self, rig: Rig, field: Field, settings: Mapping[str, object] | None = None) -> None:
        segmentation, localization, sensors, obstacles = stage_settings()
        assign((segmentation, localization, sensors, obstacles), settings or {})
        if "spot_diameter" not in (settings or {}):
            segmentation.spot_diameter = sensors.ball_diameter
        self._segmenter = Segmenter(rig, segmentation)
        self._localizer = Localizer(field, localization, rig)
        self._sensors = VirtualSensors(field, sensors, rig)
        self._obstacles = ObstacleDetector(field, obstacles, rig)

    def reset(self) -> None:
        """Forget all earlier frames."""
        self._segmenter.reset()
        self._localizer.reset()
        self._sensors.reset()

    def start_near(self, pose: Iterable[float]) -> None:
        """Give a rough x, y and yaw, which settles the side of the next pose found."""
        self._localizer.start_near(Pose(*map(float, pose)))

    def use_colours(self, trained: TrainedColours | None) -> None:
        """From the next frame on. None goes back to automatic colours."""
        self._segmenter.use_colours(trained)

    def add_odometry(self, stamp: float, pose: Iterable[float]) -> None:
        """x, y and yaw in the odometry's own frame."""
        self._localizer.odometry.add(stamp, Pose(*map(float, pose)))

    def add_imu(self, stamp: float, yaw: float, roll: float = math.nan, pitch: float = math.nan) -> None:
        """The robot's orientation. The yaw may have any zero, and roll and pitch may be left out."""
        self._localizer.add_imu(stamp, yaw, roll, pitch)

    def process(self, frame: Frame) -> Result:
        """Raises `InputError` for a frame with no colour, or of another size than the rig's."""
        frame = frame.decoded()
        started = time.perf_counter()
        features = self._segmenter.process(frame)
        segmented = time.perf_counter()
        estimate = self._localizer.process(features)
        localized = time.perf_counter()
        pose = estimate.pose if estimate else None
        motion = self._localizer.motion
        readings = self._sensors.process(features, pose, estimate is None or estimate.ambiguous, motion)
        sensed = time.perf_counter()
        if not frame.is_timed:
            estimate, readings = _without_velocities(estimate, readings)
        obstacles = self._obstacles.process(features, pose, motion)
        seconds = segmented - started, localized - segmented, sensed - localized, time.perf_counter() - sensed
        return Result(features, estimate, readings, obstacles, seconds, motion, self._localizer.faults)
