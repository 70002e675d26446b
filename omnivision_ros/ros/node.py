"""What all nodes share: parameters from settings, topics, and diagnostics."""

import functools
import re
import socket
import time
from collections.abc import Callable
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.qos import QoSProfile

from omnivision_ros.messages import wire
from omnivision_ros.messages.features import FEATURES
from omnivision_ros.messages.packer import Message, Packer
from omnivision_ros.messages.standard import Conversions, installed
from omnivision_ros.ros.parameters import BY_NODE, OFF_ROBOT, SharedSettings
from omnivision_ros.ros.tf.topics import TfTopics
from omnivision_ros.ros.topics import Bus, Listener, Publisher, RosPacker, Value, subscribe
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Setting, Settings

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
Health = tuple[bytes, str]
Group = TypeVar("Group", bound=Settings)
_TICK = 0.2  # seconds between two rounds of housekeeping
_REPORT_PERIOD = 1.0  # seconds, the usual period of /diagnostics
_SILENCE = 2.0  # seconds without input, after which a node says so


def _descriptor(setting: Setting) -> ParameterDescriptor:
    # Typing is left to `Setting.parse`, so that `fps:=30` suits a float and `gain:=2` a string.
    descriptor = ParameterDescriptor(description=setting.description, read_only=not setting.live, dynamic_typing=True)
    if setting.limits and isinstance(setting.default, int):
        descriptor.integer_range = [IntegerRange(from_value=int(setting.limits[0]), to_value=int(setting.limits[1]))]
    elif setting.limits:
        low, high = map(float, setting.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor


def _plain(value: Any) -> Any:
    return " ".join(map(str, value)) if hasattr(value, "__iter__") and not isinstance(value, str) else value


def _without_figures(text: str) -> str:
    """Without its figures, so that the log does not repeat a warning each time that they change."""
    return re.sub(r"[\d.]+", "", text)


class StageNode(Node):
    """It is constructed, built, started and stopped, in that order."""

    input_topic = "features"
    is_idle = False  # it has nothing to do with these parameters
    adopts_base_frame = True  # False for one that is itself the source of the robot's frames

    def __init__(self, name: str, bus: Bus) -> None:
        super().__init__(name)
        self.bus = bus
        kinds: list[type[Settings]] = [SharedSettings, *(BY_NODE | OFF_ROBOT)[name]]
        self._groups = {kind: kind() for kind in kinds}
        self._declared = {
            setting.name: (group, setting) for group in self._groups.values() for setting in group.declared()
        }
        for group, setting in self._declared.values():
            try:
                given = self.declare_parameter(setting.name, setting.default, _descriptor(setting)).value
            except ParameterException:
                raise InputError(
                    f"{setting.name} must lie between {' and '.join(map(str, setting.limits or ()))}"
                ) from None
            setattr(group, setting.name, _plain(given))
        self.add_on_set_parameters_callback(self._set_parameters_live)
        self.shared = self.settings(SharedSettings)
        self.packer = RosPacker(self.shared.map_frame, self.shared.base_frame)
        if self.adopts_base_frame and not self.is_given("base_frame"):
            bus.frame_followers.append(self.packer)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._input_time = self._report_time = time.monotonic()
        self._health: Health = (OK, "")
        self._fault: str | None = None
        self._frames = self._dropped = self._diagnostics_subscribers = 0
        self._busy = 0.0
        self._has_worked = False

    def settings(self, kind: type[Group]) -> Group:
        group = self._groups[kind]
        assert isinstance(group, kind)
        return group

    def is_given(self, parameter: str) -> bool:
        """Whether the user has set it, if only to its default."""
        return parameter in self._parameter_overrides

    @property
    def tf(self) -> TfTopics:
        """Ask for it in `build`."""
        self.bus.tf = self.bus.tf or TfTopics(self)
        return self.bus.tf

    def build(self) -> None:
        """Load files, and make stages and topics. Raises `InputError`."""

    def start(self) -> None:
        self._input_time = self._report_time = time.monotonic()
        # By the wall clock, so that a node whose /clock has stopped can still say so.
        self.create_timer(_TICK, self.tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def stop(self) -> None:
        """End threads and free devices."""

    def settings_changed(self) -> None:
        """Act on new values. Raising `InputError` refuses them."""

    def _set_parameters_live(self, parameters: list[Any]) -> SetParametersResult:
        changes = [(self._declared[p.name][0], p.name, _plain(p.value)) for p in parameters if p.name in self._declared]
        before = [(group, name, getattr(group, name)) for group, name, _ in changes]
        try:
            for change in changes:
                setattr(*change)
            self.settings_changed()
        except InputError as error:
            for old in before:
                setattr(*old)
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def advertise(
        self, topic: str, kind: str, pack: Callable[[Packer, int, Value], Message], depth: int = 10
    ) -> Publisher[Value]:
        publisher = Publisher(self, topic, kind, functools.partial(pack, self.packer), depth)
        self.bus[self.resolve_topic_name(topic)] = publisher
        return publisher

    def advertise_markers(self, pack: Callable[[Packer, int, Value], Message]) -> Publisher[Value]:
        return self.advertise("markers", "visualization_msgs/MarkerArray", pack)

    def advertise_standard(self, conversions: Conversions) -> list[Publisher[Any]]:
        return [self.advertise(topic, kind, pack) for topic, (kind, pack) in installed(conversions).items()]

    def listen(
        self,
        topic: str,
        kind: str,
        unpack: Callable[[Message], Value],
        listener: Listener[Value],
        qos: int | QoSProfile,
    ) -> Callable[[], object]:
        """Take a topic from this process if it is sent here, and else from DDS. Returns what ends that."""
        if publisher := self.bus.get(self.resolve_topic_name(topic)):
            publisher.listeners.append(listener)
            return lambda: publisher.listeners.remove(listener)

        def adopting(data: bytes) -> Value:
            value = unpack(data)
            self.bus.adopt_base_frame(wire.read_frame(data)[0] or self.packer.base_frame)
            return value

        subscription = subscribe(self, topic, kind, adopting if kind == FEATURES else unpack, listener, qos)
        return lambda: self.destroy_subscription(subscription)

    def count_frame(self, started: float) -> None:
        """Note a frame whose work began at `started`, by `time.monotonic`."""
        self._input_time, self._fault, self._has_worked = time.monotonic(), None, True
        self._frames, self._busy = self._frames + 1, self._busy + self._input_time - started

    def drop(self, reason: str) -> None:
        self._input_time, self._fault, self._dropped = time.monotonic(), reason, self._dropped + 1
        self.get_logger().warning(f"dropped: {reason}", throttle_duration_sec=5.0)

    def health(self) -> Health:
        if time.monotonic() - self._input_time > _SILENCE:
            return WARN, f"nothing arrives on {self.resolve_topic_name(self.input_topic)}"
        if self._fault:
            return WARN if self._frames else ERROR, self._fault
        return self.stage_health() if self._has_worked else (OK, "starting")

    def stage_health(self) -> Health:
        return OK, "running"

    def details(self) -> dict[str, object]:
        return {}

    def tick(self) -> None:
        """Report once a second, and at once when the level changes or a new reader comes."""
        (level, text), elapsed = self.health(), time.monotonic() - self._report_time
        before, self._diagnostics_subscribers = (
            self._diagnostics_subscribers,
            self._diagnostics.get_subscription_count(),
        )
        if (
            level == self._health[0]
            and self._diagnostics_subscribers <= before
            and elapsed < _REPORT_PERIOD - _TICK / 2
        ):
            return
        if level != OK and _without_figures(text) != _without_figures(self._health[1]) and text != self._fault:
            self.get_logger().warning(text)
        values = {"rate_hz": f"{self._frames / elapsed:.1f}", "ms": f"{1e3 * self._busy / max(self._frames, 1):.2f}"}
        pairs = [
            KeyValue(key=k, value=str(v)) for k, v in (values | {"dropped": self._dropped} | self.details()).items()
        ]
        name = self.get_fully_qualified_name().lstrip("/")
        report = DiagnosticArray()
        report.header.stamp = self.get_clock().now().to_msg()
        report.status = [
            DiagnosticStatus(level=level, name=name, message=text, hardware_id=socket.gethostname(), values=pairs)
        ]
        self._diagnostics.publish(report)
        self._health, self._report_time, self._frames, self._busy = (level, text), time.monotonic(), 0, 0.0
