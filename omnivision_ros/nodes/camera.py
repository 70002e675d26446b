"""The `camera` node: a camera, a recording or the simulator in; `image_raw` and `camera_info` out."""

import functools
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import COMPRESSED, Frame
from omnivision_ros.messages import camera as packing
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import Message, Packer
from omnivision_ros.messages.results import POSE, pack_pose, pack_transform
from omnivision_ros.ros.image_subscriber import TOPIC
from omnivision_ros.ros.node import ERROR, OK, WARN, Health, StageNode
from omnivision_ros.ros.parameters import DEMO_RIG, PlaybackSettings
from omnivision_ros.ros.topics import Bus, Publisher
from omnivision_ros.sources.live import LiveCamera
from omnivision_ros.sources.opening import SIMULATOR, SourceSettings, open_source, without_password
from omnivision_ros.sources.player import Player
from omnivision_ros.sources.source import Dropped, Event, Heading, Notice, Outage, Truth
from omnivision_ros.support.errors import InputError

_NOTICE_LIFETIME = 10.0  # seconds for which diagnostics repeat a notice
_SETTLING = 0.5  # seconds that a recording waits after its first subscriber, for discovery to finish


class CameraNode(StageNode):
    adopts_base_frame = False

    def __init__(self, bus: Bus) -> None:
        super().__init__("camera", bus)
        self._playback, self._source_settings = self.settings(PlaybackSettings), self.settings(SourceSettings)
        self.is_idle = not self._playback.source
        self._player: Player | None = None
        if not self.is_given("camera_frame"):  # robots that share /tf tell their frames apart by a prefix
            self._playback.camera_frame = f"{self.packer.base_frame.rpartition('/')[0]}/camera".lstrip("/")

    def build(self) -> None:
        playback, is_simulated = self._playback, self._playback.source == SIMULATOR
        # The default rig describes no real camera.
        self._rig = load_rig(self.shared.rig) if is_simulated or self.shared.rig != DEMO_RIG else None
        field = load_field(self.shared.field) if is_simulated else None
        self._source = open_source(playback.source, self._source_settings, self._rig, field, self.shared.robot_id)
        self._controls = self._source_settings.control_values()
        self._newest: deque[Frame] = deque(maxlen=1)
        self._others: deque[tuple[Event, int]] = deque(maxlen=1000)
        self._outage: str | None = "waiting for the first frame" if self._source.is_live else None
        self._notice = "", -_NOTICE_LIFETIME
        self._format = "none"
        self._wanted_since: float | None = None
        self._hinted_count = 0
        self._pack_odometry = packing.OdometryPacker(playback.odom_frame)
        self._is_task_pending = False
        self._images = self.advertise(TOPIC, "sensor_msgs/Image", self._pack_image, 1)
        self._images.publishes_first = False
        self.bus.camera_frame = playback.camera_frame
        info = functools.partial(packing.pack_camera_info, frame_id=playback.camera_frame, rig=self._rig)
        self._info = self.advertise("camera_info", "sensor_msgs/CameraInfo", info)
        self._lazy_publishers: dict[str, Publisher[Any]] = {}

    def _lazy_publisher(self, topic: str, kind: str, pack: Callable[..., Message], **fixed: object) -> Publisher[Any]:
        """A topic that appears only once the source has something for it."""
        if topic not in self._lazy_publishers:
            self._lazy_publishers[topic] = self.advertise(
                topic, kind, functools.partial(pack, **fixed), 1 if TOPIC in topic else 20
            )
        return self._lazy_publishers[topic]

    def _pack_image(self, packer: Packer, stamp: int, frame: Frame) -> bytes:
        return serialize_image(frame.decoded(), self._playback.camera_frame)

    def start(self) -> None:
        super().start()
        self.executor.create_task(self._play_if_wanted)

    def _play_if_wanted(self) -> None:
        if self._player is None and (self._source.is_live or self._has_had_subscriber()):
            self._player = Player(self._source, self._deliver, lambda: self._playback.rate, lambda: self._playback.loop)
            self._player.start()

    def tick(self) -> None:
        self._play_if_wanted()
        if self._player is not None and self._player.error is not None:
            raise self._player.error
        super().tick()

    def _has_had_subscriber(self) -> bool:
        """A recording waits for a subscriber, so that its first frames are not lost."""
        if self._wanted_since is None and (self._images.subscriber_count or self._info.subscriber_count):
            self._wanted_since = time.monotonic()
        return self._wanted_since is not None and time.monotonic() - self._wanted_since > _SETTLING

    def stop(self) -> None:
        if self._player is not None:
            self._player.stop()

    def settings_changed(self) -> None:
        request, controls = self._source_settings.request(self._rig), self._source_settings.control_values()
        if isinstance(self._source, LiveCamera):
            self._source.reconfigure(request)
            for name, value in controls.items():
                if self._controls.get(name) != value:
                    self._source.set_control(name, value)
        self._controls = controls

    def _deliver(self, event: Event, due: float) -> None:
        """In the player's thread."""
        if isinstance(event, Frame):
            self._newest.append(event if self._playback.keep_stamps else event.stamped(self._node_time(due)))
        elif isinstance(event, Odometry | Heading | Truth):
            self._others.append(
                (event, round(event.stamp * 1e9) if self._playback.keep_stamps else self._node_time(due))
            )
        else:
            self._others.append((event, 0))
        if not self._is_task_pending:  # on a slow computer, a task for each event would crowd out all other callbacks
            self._is_task_pending = True
            self.executor.create_task(self._send_waiting)

    def _node_time(self, wall_time: float) -> int:
        clock = self.get_clock()
        return int(clock.now().nanoseconds) if clock.ros_time_is_active else round(wall_time * 1e9)

    def _send_waiting(self) -> None:
        self._is_task_pending = False
        frame = self._newest.pop() if self._newest else None
        while self._others:
            self._send_other(*self._others.popleft())
        if frame is None:
            return
        self._outage, self._format = None, f"{frame.width}x{frame.height} {frame.encoding}".removeprefix("0x0 ")
        self.count_frame(time.monotonic())
        stamp, frame_id = frame.exact_stamp, self._playback.camera_frame
        try:
            self._images.send(stamp, frame)
        except InputError as error:
            self.drop(f"{self._source.name}: {error}")
            return
        if frame.encoding == COMPRESSED:
            topic = f"{self.resolve_topic_name(TOPIC)}/compressed"
            self._lazy_publisher(topic, "sensor_msgs/CompressedImage", packing.pack_compressed, frame_id=frame_id).send(
                stamp, frame
            )
        self._info.send(stamp, frame)

    def _send_other(self, event: Event, stamp: int) -> None:
        odom_frame = self._playback.odom_frame
        if isinstance(event, Odometry):
            self._lazy_publisher("odom", "nav_msgs/Odometry", self._pack_odometry).send(stamp, event.pose)
            self._lazy_publisher("/tf", "tf2_msgs/TFMessage", _pack_odometry_transform, parent=odom_frame).send(
                stamp, event.pose
            )
        elif isinstance(event, Heading):
            self._lazy_publisher("imu", "sensor_msgs/Imu", packing.pack_heading).send(stamp, event[1:])
        elif isinstance(event, Truth):
            self._send_truth(event, stamp)
        elif isinstance(event, Dropped):
            self._outage = None
            self.drop(event.reason)
        elif isinstance(event, Notice):
            self._notice = event.text, time.monotonic()
            self.get_logger().warning(event.text)
        elif isinstance(event, Outage):
            self._outage = event.reason
            self.tick()

    def _send_truth(self, truth: Truth, stamp: int) -> None:
        self._lazy_publisher("true_pose", "geometry_msgs/PoseStamped", packing.pack_true_pose).send(stamp, truth.pose)
        if truth.ball is not None:
            self._lazy_publisher("true_ball", "geometry_msgs/PointStamped", packing.pack_true_ball).send(
                stamp, truth.ball
            )
        # As a person would in RViz, tell each new localization node which side the robot is on.
        hint = self._lazy_publisher("initialpose", POSE, pack_pose, covariance=np.eye(3) / 4)
        if (subscriber_count := hint.subscriber_count) > self._hinted_count:
            hint.send(stamp, truth.pose)
        self._hinted_count = subscriber_count

    def health(self) -> Health:
        if self._wanted_since is None and not self._source.is_live:
            return WARN, f"waiting for a subscriber to {self.resolve_topic_name(TOPIC)}"
        if self._outage is not None:
            return ERROR, self._outage
        if self._player is not None and self._player.has_ended:
            return WARN, f"{self._playback.source} has ended"
        if self._fault or time.monotonic() - self._notice[1] < _NOTICE_LIFETIME:
            return WARN, self._fault or self._notice[0]
        return OK, "running"

    def details(self) -> dict[str, object]:
        return {"source": without_password(self._playback.source), "format": self._format}


def _pack_odometry_transform(packer: Packer, stamp: int, pose: Pose, parent: str) -> Message:
    return pack_transform(packer, stamp, parent, packer.base_frame, pose)
