"""The `segmentation` node: `image_raw` in; `features` and `labels` out."""

import time
from collections import deque

import numpy as np

from omnivision_ros.drawing.class_view import show_labels
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.features import FEATURES, pack_features
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.markers import feature_markers
from omnivision_ros.messages.packer import Packer
from omnivision_ros.ros.image_subscriber import TOPIC, ImageSubscriber
from omnivision_ros.ros.node import OK, WARN, Health, StageNode
from omnivision_ros.ros.rig_manager import RigManager
from omnivision_ros.ros.tf.robot_frames import RobotFrames
from omnivision_ros.ros.topics import Bus
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features

_HELD = 30  # frames that wait at the start, until the robot's frame is known


class SegmentationNode(StageNode):
    input_topic = TOPIC

    def __init__(self, bus: Bus) -> None:
        super().__init__("segmentation", bus)

    def build(self) -> None:
        self._robot_frames = RobotFrames(self)
        self._held: deque[tuple[int, Frame]] = deque(maxlen=_HELD)
        self._rig_manager = RigManager(self)
        self._rig_manager.odometry_listeners.append(self._robot_frames.note_odometry)
        rig = self._rig_manager.segmenter.rig
        self.get_logger().info(f"rig: {self.shared.rig} ({rig.width}x{rig.height})")
        self._latest: Features | None = None
        self._features = self.advertise("features", FEATURES, pack_features)
        self._features.publishes_first = False
        self._labels = self.advertise("labels", "sensor_msgs/Image", self._pack_labels, 1)
        self._markers = self.advertise_markers(feature_markers)
        self._images = ImageSubscriber(self, self._on_frame)

    def _pack_labels(self, packer: Packer, stamp: int, labels: Array) -> bytes:
        return serialize_image(Frame.from_bgr(show_labels(labels)).stamped(stamp), packer.base_frame)

    def _on_frame(self, stamp: int, frame: Frame) -> None:
        self._held.append((stamp, frame))
        self._release()

    def _release(self) -> None:
        while self._held and self._robot_frames.is_settled():
            self._process(*self._held.popleft())

    def _process(self, stamp: int, frame: Frame) -> None:
        started = time.monotonic()
        try:
            frame = frame.decoded()
            features = self._rig_manager.segmenter.process(frame)
        except InputError as error:
            self.drop(str(error))
            return
        self.count_frame(started)
        self._latest = features
        self._rig_manager.note(frame, features.mirror_shift)
        self._features.send(stamp, features)
        self._labels.send(stamp, self._rig_manager.segmenter.image.labels)
        self._markers.send(stamp, features)

    def tick(self) -> None:
        self._images.refresh()
        self._rig_manager.tick()
        self._release()
        self._robot_frames.tick(self._rig_manager.segmenter.rig, self._images.frame_id if self._latest else "")
        super().tick()

    def stop(self) -> None:
        if hasattr(self, "_rig_manager"):
            self._rig_manager.close()

    def health(self) -> Health:
        return (WARN, loss) if (loss := self._images.loss()) else super().health()

    def stage_health(self) -> Health:
        if fault := self._rig_manager.fault or self._images.preprocessor.fault:
            return WARN, fault
        if self._latest and np.isnan(self._latest.clear_ranges).all():
            return WARN, "no carpet is in sight: is the lens covered, or the exposure far off?"
        return OK, "running"

    def details(self) -> dict[str, object]:
        palette = self._rig_manager.segmenter.colours.palette
        return {
            "dropped": self._dropped + self._images.losses.total,
            "lost_on_the_way": self._images.losses.total,
            "line_points": len(self._latest.line_points) if self._latest else 0,
            "carpet_hue": round(palette.carpet_hue),
            "carpet_brightness": round(palette.carpet_luma),
        }
