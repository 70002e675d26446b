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
from omnivision_ros.messages.features import FEATURES, unpack_features
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import Message, Packer
from omnivision_ros.ros.file_watch import FileWatch
from omnivision_ros.ros.image_subscriber import ImageInlet
from omnivision_ros.ros.node import OK, WARN, Health, StageNode
from omnivision_ros.ros.parameters import DisplaySettings
from omnivision_ros.ros.topics import Bus, Outlet
from omnivision_ros.ros.view_subscriber import RESULTS
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import check_frame

_KEPT = 8  # frames whose results may still come
_ANNOTATED = "annotated"
_JPEG_QUALITY = 75  # an annotated image then takes about a fortieth of its raw size

INPUTS: dict[str, tuple[str, Callable[[Message], Any]]] = {
    "features": (FEATURES, unpack_features),
    **RESULTS,
}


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
        self._outlets: dict[str, tuple[Outlet[Array], ...]] = {
            topic: (
                self.outlet(topic, "sensor_msgs/Image", _pack_raw, 1),
                self.outlet(
                    f"{self.resolve_topic_name(topic)}/compressed", "sensor_msgs/CompressedImage", _pack_jpeg, 1
                ),
            )
            for topic in (_ANNOTATED, *FLOOR_VIEWS)
        }
        self._images: ImageInlet | None = None
        self._end_features: Callable[[], object] | None = None
        self._endings: list[Callable[[], object]] = []
        self._parts: dict[int, dict[str, Any]] = {}
        self._painter = ThreadPoolExecutor(1)  # drawing takes longer than a frame's own work
        self._paintings: dict[str, tuple[float, Future[None]]] = {}  # each topic's latest, and when it began
        self._misfit: str | None = None

    def _use_rig(self, rig: Rig) -> None:
        self._views, self._floor_views = Views(rig, self._field), FloorViews(rig)

    def tick(self) -> None:
        if self._rig_file.has_changed():
            with suppress(InputError):  # segmentation reports it
                self._use_rig(load_rig(self.shared.rig))
        self._follow_audience()
        super().tick()

    def _is_watched(self, topic: str) -> bool:
        return any(outlet.audience for outlet in self._outlets[topic])

    def _follow_audience(self) -> None:
        if not self._is_watched(_ANNOTATED):
            while self._endings:
                self._endings.pop()()
            self._parts.clear()
        elif not self._endings:
            self._endings = [
                self.listen(topic, kind, unpack, functools.partial(self._collect, topic), 5)
                for topic, (kind, unpack) in INPUTS.items()
            ]
        if any(map(self._is_watched, self._outlets)):
            self._images = self._images or ImageInlet(self, self._on_frame)
            if self._end_features is None and self.count_publishers(self.resolve_topic_name("features")):
                self._end_features = self.listen("features", *INPUTS["features"], lambda *_: None, 1)  # for their frame
            self._images.refresh()
        elif self._images is not None:
            self._images.close()
            if self._end_features is not None:
                self._end_features()
            self._images = self._end_features = None

    def _on_frame(self, stamp: int, frame: Frame) -> None:
        if self._endings:
            self._collect("frame", stamp, frame)
        for topic in FLOOR_VIEWS:  # they wait for no results: they are wanted most when there are none
            if self._is_watched(topic):
                self._paint(topic, stamp, frame, functools.partial(self._floor_views.draw, topic))

    def _collect(self, name: str, stamp: int, value: Any) -> None:
        parts = self._parts.setdefault(stamp, {})
        parts[name] = value
        if name == "features" and self._images and self._images.intake.restamped:
            parts["frame"] = self._images.intake.restamped
        if len(self._parts) > _KEPT:
            del self._parts[next(iter(self._parts))]
        if len(parts) > len(INPUTS):
            self._paint(_ANNOTATED, stamp, parts["frame"], functools.partial(self._annotate, parts))

    def _annotate(self, parts: dict[str, Any], image: Array) -> Array:
        status, ball = parts["pose_status"], parts["ball"].ball
        obstacles = [obstacle[:2] for obstacle in parts["obstacles"]]
        found = status.pose, status.ambiguous, ball and ball[:2], obstacles
        return self._views.both(image, parts["features"], *found, status.motion)

    def _paint(self, topic: str, stamp: int, frame: Frame, draw: Callable[[Array], Array]) -> None:
        """Unless it is too soon after the topic's last picture."""
        if topic in self._paintings:
            began, painting = self._paintings[topic]
            if not painting.done() or time.monotonic() - began < 1 / self.settings(DisplaySettings).display_rate:
                return
            painting.result()  # raises what went wrong there
        self._paintings[topic] = time.monotonic(), self._painter.submit(self._publish, topic, stamp, frame, draw)

    def _publish(self, topic: str, stamp: int, frame: Frame, draw: Callable[[Array], Array]) -> None:
        started = time.monotonic()
        try:
            frame = frame.decoded()
            check_frame(frame, self._floor_views.rig)
        except InputError as error:
            self._misfit = str(error)
            return
        self._misfit = None
        picture = draw(frame.bgr())
        for outlet in self._outlets[topic]:
            outlet.publish(stamp, picture)
        self.count(started)

    def health(self) -> Health:
        if self._images is None:
            return OK, "no one is looking"
        return (WARN, self._misfit) if self._misfit else (OK, "drawing")

    def stop(self) -> None:
        if hasattr(self, "_painter"):
            self._painter.shutdown()
