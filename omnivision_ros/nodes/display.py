"""The `display` node: `annotated` and the floor views. It takes no input, and costs nothing, while no one looks."""

import functools
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import cv2

from omnivision_ros.drawing.floor_views import FLOOR_VIEWS, FloorViews
from omnivision_ros.drawing.views import Views
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.camera import pack_compressed
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import Message, Packer
from omnivision_ros.ros.file_watch import FileWatch
from omnivision_ros.ros.image_subscriber import ImageSubscriber
from omnivision_ros.ros.node import OK, WARN, Health, StageNode
from omnivision_ros.ros.parameters import DisplaySettings
from omnivision_ros.ros.result_topics import DRAWN, FRAME, ImageJoin
from omnivision_ros.ros.topics import Bus, Publisher
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import check_frame

_ANNOTATED = "annotated"
_JPEG_QUALITY = 75  # an annotated image then takes about a fortieth of its raw size


def _pack_raw(packer: Packer, stamp: int, picture: Array) -> bytes:
    return serialize_image(Frame.from_bgr(picture).stamped(stamp), packer.base_frame)


def _pack_jpeg(packer: Packer, stamp: int, picture: Array) -> Message:
    jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
    return pack_compressed(packer, stamp, Frame.from_compressed(jpeg.tobytes()), packer.base_frame)


class DisplayNode(StageNode):
    def __init__(self, bus: Bus) -> None:
        super().__init__("display", bus)

    def build(self) -> None:
        self._field = load_field(self.shared.field)
        self._rig_file = FileWatch(self.shared.rig)
        self._use_rig(load_rig(self.shared.rig))
        self._result_publishers: dict[str, tuple[Publisher[Array], ...]] = {
            topic: (
                self.advertise(topic, "sensor_msgs/Image", _pack_raw, 1),
                self.advertise(
                    f"{self.resolve_topic_name(topic)}/compressed", "sensor_msgs/CompressedImage", _pack_jpeg, 1
                ),
            )
            for topic in (_ANNOTATED, *FLOOR_VIEWS)
        }
        self._images: ImageSubscriber | None = None
        self._unsubscribe_features: Callable[[], object] | None = None
        self._unsubscribers: list[Callable[[], object]] = []
        self._join = ImageJoin()
        self._drawing_thread = ThreadPoolExecutor(1)  # drawing takes longer than a frame's own work
        self._drawings: dict[str, tuple[float, Future[None]]] = {}  # each topic's latest, and when it began
        self._wrong_format: str | None = None

    def _use_rig(self, rig: Rig) -> None:
        self._views, self._floor_views = Views(rig, self._field), FloorViews(rig)

    def tick(self) -> None:
        if self._rig_file.has_changed():
            with suppress(InputError):  # segmentation reports it
                self._use_rig(load_rig(self.shared.rig))
        self._follow_subscribers()
        super().tick()

    def _is_watched(self, topic: str) -> bool:
        return any(publisher.subscriber_count for publisher in self._result_publishers[topic])

    def _follow_subscribers(self) -> None:
        if not self._is_watched(_ANNOTATED):
            while self._unsubscribers:
                self._unsubscribers.pop()()
            self._join.clear()
        elif not self._unsubscribers:
            self._unsubscribers = [
                self.listen(topic, kind, unpack, functools.partial(self._collect, topic), 5)
                for topic, (kind, unpack) in DRAWN.items()
            ]
        if any(map(self._is_watched, self._result_publishers)):
            self._images = self._images or ImageSubscriber(self, self._on_frame)
            if self._unsubscribe_features is None and self.count_publishers(self.resolve_topic_name("features")):
                # They name the robot's frame, which the pictures then carry.
                self._unsubscribe_features = self.listen("features", *DRAWN["features"], lambda *_: None, 1)
            self._images.refresh()
        elif self._images is not None:
            self._images.close()
            if self._unsubscribe_features is not None:
                self._unsubscribe_features()
            self._images = self._unsubscribe_features = None

    def _on_frame(self, stamp: int, frame: Frame) -> None:
        if self._unsubscribers:
            self._collect(FRAME, stamp, frame)
        for topic in FLOOR_VIEWS:  # they wait for no results: they are wanted most when there are none
            if self._is_watched(topic):
                self._draw_if_due(topic, stamp, frame, functools.partial(self._floor_views.draw, topic))

    def _collect(self, topic: str, stamp: int, value: Any) -> None:
        if self._join.collect(topic, stamp, value, self._images.preprocessor.restamped if self._images else None):
            parts = self._join.pop(stamp)
            self._draw_if_due(_ANNOTATED, stamp, parts[FRAME], functools.partial(self._annotate, parts))

    def _annotate(self, parts: dict[str, Any], image: Array) -> Array:
        status, ball = parts["pose_status"], parts["ball"].ball
        obstacles = [obstacle[:2] for obstacle in parts["obstacles"]]
        found = status.pose, status.ambiguous, ball and ball[:2], obstacles
        return self._views.side_by_side(image, parts["features"], *found, status.motion)

    def _draw_if_due(self, topic: str, stamp: int, frame: Frame, draw: Callable[[Array], Array]) -> None:
        """Unless it is too soon after the topic's last picture."""
        if topic in self._drawings:
            began, drawing = self._drawings[topic]
            if not drawing.done() or time.monotonic() - began < 1 / self.settings(DisplaySettings).display_rate:
                return
            drawing.result()  # raises what went wrong there
        self._drawings[topic] = time.monotonic(), self._drawing_thread.submit(self._publish, topic, stamp, frame, draw)

    def _publish(self, topic: str, stamp: int, frame: Frame, draw: Callable[[Array], Array]) -> None:
        started = time.monotonic()
        try:
            frame = frame.decoded()
            check_frame(frame, self._floor_views.rig)
        except InputError as error:
            self._wrong_format = str(error)
            return
        self._wrong_format = None
        picture = draw(frame.bgr())
        for publisher in self._result_publishers[topic]:
            publisher.publish(stamp, picture)
        self.count_frame(started)

    def health(self) -> Health:
        if self._images is None:
            return OK, "no one is looking"
        return (WARN, self._wrong_format) if self._wrong_format else (OK, "drawing")

    def stop(self) -> None:
        if hasattr(self, "_drawing_thread"):
            self._drawing_thread.shutdown()
