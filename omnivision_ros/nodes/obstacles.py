"""The `obstacles` node: `features` and the pose in; `obstacles` and `scan` out."""

import time

from omnivision_ros.geometry.ego_motion import EgoMotion
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.messages.markers import obstacle_markers
from omnivision_ros.messages.packer import Message, Packer
from omnivision_ros.messages.results import OBSTACLES, PoseStatus, pack_obstacles, pack_scan
from omnivision_ros.messages.standard import OBSTACLE_CONVERSIONS
from omnivision_ros.obstacles.detector import ObstacleDetector, ObstacleSettings
from omnivision_ros.ros.features_subscriber import FeaturesSubscriber
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.topics import Bus
from omnivision_ros.vision.features import Features


class ObstaclesNode(StageNode):
    def __init__(self, bus: Bus) -> None:
        super().__init__("obstacles", bus)

    def build(self) -> None:
        field, rig = load_field(self.shared.field), load_rig(self.shared.rig)
        self._detector = ObstacleDetector(field, self.settings(ObstacleSettings), rig)
        self._found = 0
        self._obstacles = self.advertise("obstacles", OBSTACLES, pack_obstacles)
        self._scan = self.advertise("scan", "sensor_msgs/LaserScan", self._pack_scan)
        self._other_outputs = [self.advertise_markers(obstacle_markers), *self.advertise_standard(OBSTACLE_CONVERSIONS)]
        self._last_stamp: int | None = None
        self._input = FeaturesSubscriber(self, self._on_frame)

    def _pack_scan(self, packer: Packer, stamp: int, seen: tuple[Features, EgoMotion]) -> Message:
        return pack_scan(packer, stamp, seen[0], max(stamp - (self._last_stamp or stamp), 0) / 1e9, seen[1])

    def _on_frame(self, stamp: int, features: Features, status: PoseStatus) -> None:
        started = time.monotonic()
        obstacles = self._detector.process(features, status.pose, status.motion)
        self.count_frame(started)
        self._found = len(obstacles)
        self._obstacles.send(stamp, obstacles)
        self._scan.send(stamp, (features, status.motion))
        self._last_stamp = stamp
        for publisher in self._other_outputs:
            publisher.send(stamp, obstacles)

    def tick(self) -> None:
        self._input.flush()
        super().tick()

    def details(self) -> dict[str, object]:
        return {"obstacles": self._found}
