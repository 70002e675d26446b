"""The `replay` node: a bag's `/tf` in; the robot's own part of it out. It also says when the bag can start."""

from diagnostic_msgs.msg import DiagnosticArray

from omnivision_ros.messages.transforms import TF, deserialize_transforms, serialize_transforms
from omnivision_ros.ros.launching.replay_command import READY, RECORDED_TF
from omnivision_ros.ros.node import OK, Health, StageNode
from omnivision_ros.ros.tf.topics import ANY_TF, DYNAMIC
from omnivision_ros.ros.topics import Bus, message_type

_STAGES = "segmentation", "localization", "virtual_sensors", "obstacles"


class ReplayNode(StageNode):
    def __init__(self, bus: Bus) -> None:
        super().__init__("replay", bus)

    def build(self) -> None:
        self._awaited = {f"{self.get_namespace()}/{name}".lstrip("/") for name in _STAGES}
        self._publisher = self.create_publisher(message_type(TF), DYNAMIC, ANY_TF.depth)
        self.create_subscription(message_type(TF), RECORDED_TF, self._on_tf, ANY_TF, raw=True)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 30)

    def _on_tf(self, data: bytes) -> None:
        if links := [link for link in deserialize_transforms(data) if link.parent != self.packer.map_frame]:
            self._publisher.publish(serialize_transforms(links))

    def _on_report(self, report: DiagnosticArray) -> None:
        """A node reports only once it is built, which takes a minute if it has to compile."""
        if self._awaited:
            self._awaited -= {status.name for status in report.status}
            if not self._awaited:
                print(READY, flush=True)

    def health(self) -> Health:
        return OK, f"waiting for {', '.join(sorted(self._awaited))}" if self._awaited else "running"
