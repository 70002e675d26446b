"""The `virtual_sensors` node: `features` in; `bumpers`, `ball`, `goals`, `kick_ready` and `alignment` out."""

import time

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.messages.markers import reading_markers
from omnivision_ros.messages.results import READINGS, PoseStatus
from omnivision_ros.messages.standard import BALL_CONVERSIONS
from omnivision_ros.ros.features_subscriber import FeaturesSubscriber
from omnivision_ros.ros.node import OK, WARN, Health, StageNode
from omnivision_ros.ros.topics import Bus
from omnivision_ros.sensors.virtual import Readings, SensorSettings, VirtualSensors
from omnivision_ros.vision.features import Features


class VirtualSensorsNode(StageNode):
    def __init__(self, bus: Bus) -> None:
        super().__init__("virtual_sensors", bus)

    def build(self) -> None:
        field, rig = load_field(self.shared.field), load_rig(self.shared.rig)
        self._sensors = VirtualSensors(field, self.settings(SensorSettings), rig)
        self._readings: Readings | None = None
        self._result_publishers = [self.advertise(topic, kind, pack) for topic, (kind, pack) in READINGS.items()]
        self._result_publishers.append(self.advertise_markers(reading_markers))
        self._result_publishers += self.advertise_standard(BALL_CONVERSIONS)
        self._input = FeaturesSubscriber(self, self._on_frame)

    def _on_frame(self, stamp: int, features: Features, status: PoseStatus) -> None:
        started = time.monotonic()
        self._readings = self._sensors.process(features, status.pose, status.ambiguous, status.motion)
        self.count_frame(started)
        for publisher in self._result_publishers:
            publisher.send(stamp, self._readings)

    def tick(self) -> None:
        self._input.flush()
        super().tick()

    def stage_health(self) -> Health:
        if self._readings and self._readings.alignment and self._readings.alignment.moved:
            return WARN, "the mirror is not where the rig file puts it: call the service `calibrate`"
        return OK, "running"

    def details(self) -> dict[str, object]:
        return {"ball_visible": bool(self._readings and self._readings.ball)}
