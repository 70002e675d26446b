"""Keeping the segmenter's rig current: the `calibrate` service, and files that change. Frames go on meanwhile."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message

from omnivision_ros.calibration.field import MAX_FRAMES
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.packer import pose_of, stamp_of
from omnivision_ros.ros.deferred_service import DeferredService
from omnivision_ros.ros.file_watch import FileWatch
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.parameters import BallSize
from omnivision_ros.ros.topics import message_type
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import replacing, user_path
from omnivision_ros.vision.segmenter import SegmentationSettings, Segmenter

if TYPE_CHECKING:
    from omnivision_ros.calibration.field.calibrate import Calibration

_PERIOD = 0.5  # seconds between the frames that are kept
_TRIGGER = message_type("std_srvs/Trigger", "srv")
_KNOCK = 2.0  # px of shift, which is well above the noise of measuring it
_ODOMETRY_KEPT = 2000  # messages: as long as the frames are kept, at up to 250 Hz


class _Outcome(NamedTuple):
    segmenter: Segmenter | None
    text: str


class RigManager:
    def __init__(self, node: StageNode) -> None:
        self._node, self._settings = node, node.settings(SegmentationSettings)
        if self._settings.spot_diameter == SegmentationSettings.spot_diameter:
            self._settings.spot_diameter = node.settings(BallSize).ball_diameter
        self._files = FileWatch(node.shared.rig, self._settings.colours)
        self.segmenter = Segmenter(load_rig(node.shared.rig), self._settings)
        self.fault: str | None = None
        self._recent: deque[Frame] = deque(maxlen=MAX_FRAMES)
        self._kept, self._shift = -math.inf, (0.0, 0.0)
        self._worker = ThreadPoolExecutor(1)
        self._work: Future[_Outcome] | None = None
        self.odometry_listeners: list[Callable[[bytes], None]] = []
        self._odometry: deque[bytes] = deque(maxlen=_ODOMETRY_KEPT)  # unpacked only for a calibration
        odometry = message_type("nav_msgs/Odometry")
        node.create_subscription(odometry, "odom", self._on_odometry, qos_profile_sensor_data, raw=True)
        self._service = DeferredService(node, _TRIGGER, "calibrate", self._on_request)

    def _on_odometry(self, data: bytes) -> None:
        self._odometry.append(data)
        for listener in self.odometry_listeners:
            listener(data)

    def note(self, frame: Frame, shift: tuple[float, float] | None) -> None:
        """Frames from before a knock show another rig."""
        if shift is not None and math.dist(shift, self._shift) > _KNOCK:
            self._recent.clear()
            self._shift, self._kept = shift, -math.inf
        if time.monotonic() - self._kept > _PERIOD:
            self._kept = time.monotonic()
            self._recent.append(frame)

    def _on_request(self) -> Any:
        if self._work is not None:
            return _TRIGGER.Response(message="the rig is being calibrated or loaded already")
        frames, odometry = list(self._recent), list(self._odometry)
        self._start(lambda: self._calibrated(frames, odometry))
        return None

    def _start(self, job: Callable[[], _Outcome]) -> None:
        def guarded() -> _Outcome:
            try:
                return job()
            except (InputError, OSError) as error:
                return _Outcome(None, f"the rig is unchanged: {error}")

        self._work = self._worker.submit(guarded)

    def _calibrated(self, frames: list[Frame], odometry: list[bytes]) -> _Outcome:
        from omnivision_ros.calibration.field.calibrate import calibrate_field  # slow to import

        messages = (deserialize_message(data, message_type("nav_msgs/Odometry")) for data in odometry)
        drive = [Odometry(stamp_of(message) / 1e9, pose_of(message.pose.pose)) for message in messages]
        field = load_field(self._node.shared.field)
        calibration = calibrate_field(frames, field, self.segmenter.rig, self._settings, odometry=drive)
        if not calibration.is_better:
            return _Outcome(None, "\n".join([*calibration.report, "The rig is unchanged: this is not clearly better."]))
        segmenter = Segmenter(calibration.rig, self._settings)
        return _Outcome(segmenter, "\n".join([*calibration.report, self._save(calibration)]))

    def _save(self, calibration: "Calibration") -> str:
        path = user_path(self._node.shared.rig)
        if not path.is_file():
            return "The new rig is in use, but not saved: `rig` names no file."
        try:
            with replacing(older := path.with_name(f"{path.stem}.before{path.suffix}")) as draft:
                draft.write_bytes(path.read_bytes())
            save_rig(calibration.rig, path, calibration.fit)
        except (InputError, OSError) as error:
            return f"The new rig is in use, but not saved: {error}"
        self._files.has_changed()
        return f"The new rig is in use, and saved as {path}. The old one is {older.name}."

    def _reloaded(self) -> _Outcome:
        return _Outcome(Segmenter(load_rig(self._node.shared.rig), self._settings), "the changed files are in use")

    def tick(self) -> None:
        if self._work is None and self._files.has_changed():
            self._start(self._reloaded)
        if self._work is None or not self._work.done():
            return
        outcome, self._work = self._work.result(), None
        self._node.get_logger().info(outcome.text)
        if outcome.segmenter is not None:
            self.segmenter, self.fault = outcome.segmenter, None
        elif not self._service.is_awaited:
            self.fault = outcome.text
        if self._service.is_awaited:
            self._service.answer(_TRIGGER.Response(success=outcome.segmenter is not None, message=outcome.text))

    def close(self) -> None:
        self._worker.shutdown()
