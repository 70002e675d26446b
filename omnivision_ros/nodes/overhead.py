"""The `overhead` node: `image_raw` of a camera above the field in; `overhead` out."""

import time

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.overhead import overhead_markers, pack_overhead
from omnivision_ros.overhead.finder import Detections, OverheadFinder
from omnivision_ros.overhead.pipeline import OverheadPipeline
from omnivision_ros.overhead.settings import OverheadSettings
from omnivision_ros.ros.image_subscriber import TOPIC, ImageSubscriber
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.topics import Bus
from omnivision_ros.support.errors import InputError


class OverheadNode(StageNode):
    input_topic = TOPIC

    def __init__(self, bus: Bus) -> None:
        super().__init__("overhead", bus)

    def build(self) -> None:
        settings = self.settings(OverheadSettings)
        if not settings.points and not settings.grid:
            raise InputError("the camera cannot be placed: give the parameter points or grid")
        self._pipeline = OverheadPipeline(settings, self.get_logger().info)
        self._seen: Detections = OverheadFinder(None, {}, {}).process(Frame.black(16, 16))  # compiles
        self._objects = self.advertise("overhead", "omnivision_ros/OverheadObjects", pack_overhead)
        self._markers = self.advertise_markers(overhead_markers)
        self._images = ImageSubscriber(self, self._on_frame)

    def _on_frame(self, stamp: int, frame: Frame) -> None:
        started = time.monotonic()
        try:
            self._seen = self._pipeline.process(frame)
        except InputError as error:
            return self.drop(str(error))
        self.count_frame(started)
        self._objects.send(stamp, self._seen)
        return self._markers.send(stamp, self._seen)

    def tick(self) -> None:
        self._images.refresh()
        super().tick()

    def details(self) -> dict[str, object]:
        seen = self._seen
        return {"robots": len(seen.robots), "unidentified": len(seen.unidentified), "ball": seen.ball is not None}
