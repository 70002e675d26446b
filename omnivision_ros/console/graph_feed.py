"""The console's view of running nodes. While no page is open it has no node, and so no subscription."""

import functools
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from omnivision_ros.console.feed import ERROR, OK, WARN, Feed, Health, Snapshot, TeamRobot, TeamState
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.packer import Message, pose_of, stamp_of
from omnivision_ros.messages.results import POSE
from omnivision_ros.ros.image_subscriber import TOPIC, ImageSubscriber
from omnivision_ros.ros.observer_node import SENSOR_QOS, ObserverNode, new_context
from omnivision_ros.ros.result_topics import DRAWN, FRAME, ImageJoin
from omnivision_ros.ros.topics import message_type, subscribe

_TIMEOUT = 0.5  # seconds without a whole set of results, after which frames are shown with what there is
_SILENCE = 3.0  # seconds after which what a node last said is no longer shown
_MAX_NODES, _MAX_TEXT = 40, 300  # rows and characters, so that no stranger on /diagnostics can flood the page
_LEVELS = {b"\0": OK, b"\1": WARN}


def _team_picture(world: Message) -> TeamState:
    robots = [TeamRobot(robot.id, robot.mate, robot.position.x, robot.position.y) for robot in world.robots]
    ball = world.ball.position.x, world.ball.position.y
    is_known = world.ball.known and math.isfinite(sum(ball))
    return TeamState([robot for robot in robots if math.isfinite(robot.x + robot.y)], ball if is_known else None)


class _Watcher(ObserverNode):
    """Joins each image with its results. It has `drop` for the sake of `ImageSubscriber`."""

    def __init__(
        self,
        context: Any,
        namespace: str,
        image_topic: str,
        offer: Callable[[Snapshot], None],
        odometry: deque[Odometry],
    ) -> None:
        super().__init__("console", context, namespace, image_topic)
        self._set_latest = offer
        self._image_topic, self._prefix = self.resolve_topic_name(TOPIC), namespace.strip("/")
        self._join = ImageJoin()
        self._reports: dict[str, tuple[float, Health]] = {}
        self._team, self._fault = (-math.inf, TeamState()), (-math.inf, "")
        self._image_time = self._join_time = time.monotonic()
        for topic, (kind, unpack) in DRAWN.items():
            subscribe(self, topic, kind, unpack, functools.partial(self._collect, topic), 5)
        self.create_subscription(message_type("omnivision_ros/World"), "world", self._on_world, 1)
        self.create_subscription(message_type("diagnostic_msgs/DiagnosticArray"), "/diagnostics", self._on_report, 30)
        self._odometry = odometry
        self.create_subscription(message_type("nav_msgs/Odometry"), "odom", self._on_odometry, SENSOR_QOS)
        self._start = self.create_publisher(message_type(POSE), "initialpose", 1)
        self._images = ImageSubscriber(self, functools.partial(self._collect, FRAME))
        self.create_timer(0.2, self._images.refresh)

    def destroy_node(self) -> None:
        self._images.close()  # the node alone would leave its subscription to the images open
        super().destroy_node()

    def drop(self, reason: str) -> None:
        self._fault = time.monotonic(), reason

    def _on_odometry(self, message: Message) -> None:
        if math.isfinite(sum(pose := pose_of(message.pose.pose))):
            self._odometry.append(Odometry(stamp_of(message) / 1e9, pose))

    def start_near(self, pose: Pose) -> None:
        message = message_type(POSE)()  # with no frame, it is taken to be in the nodes' own map frame
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        place.x, place.y, turn.z, turn.w = pose.x, pose.y, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
        self._start.publish(message)

    def _on_world(self, world: Message) -> None:
        self._team = time.monotonic(), _team_picture(world)

    def _collect(self, topic: str, stamp: int, value: Any) -> None:
        now = time.monotonic()
        if topic == FRAME:
            self._image_time = now
        if self._join.collect(topic, stamp, value, self._images.preprocessor.restamped):
            self._join_time = now
            self._set_latest(self._snapshot(self._join.pop(stamp)))
        elif topic == FRAME and now - self._join_time > _TIMEOUT:  # a node is missing; the frame before has the rest
            earlier = [other for other in self._join.values_of(FRAME) if other != stamp]
            self._set_latest(self._snapshot(self._join[earlier[-1] if earlier else stamp]))

    def _snapshot(self, parts: dict[str, Any]) -> Snapshot:
        status, ball = parts.get("pose_status"), parts["ball"].ball if "ball" in parts else None
        pose, ambiguous = (status.pose, status.ambiguous) if status else (None, False)
        obstacles = [obstacle[:2] for obstacle in parts.get("obstacles", ())]
        team = self._team[1] if time.monotonic() - self._team[0] < _SILENCE else TeamState()
        return Snapshot(parts[FRAME], parts.get("features"), pose, ambiguous, ball and ball[:2], obstacles, team)

    def _on_report(self, report: Message) -> None:
        for status in report.status:
            prefix, _, name = status.name[:_MAX_TEXT].lstrip("/").rpartition("/")
            if prefix == self._prefix and (name in self._reports or len(self._reports) < _MAX_NODES):
                values = {pair.key: pair.value[:12] for pair in status.values}
                figures = (values.get(key, "") for key in ("rate_hz", "ms", "dropped"))
                health = Health(name, _LEVELS.get(status.level, ERROR), status.message[:_MAX_TEXT], *figures)
                self._reports[name] = time.monotonic(), health

    def health(self) -> list[Health]:
        now, rows = time.monotonic(), []
        if now - self._fault[0] < _SILENCE:
            rows.append(Health("console", ERROR, self._fault[1]))
        elif now - self._image_time > _SILENCE:
            rows.append(Health("console", ERROR, f"nothing arrives on {self._image_topic}"))
        for name, (when, health) in sorted(self._reports.copy().items()):
            rows.append(health if now - when < _SILENCE else Health(name, ERROR, "has stopped reporting"))
        return rows


class RobotFeed(Feed):
    is_robot = True

    def __init__(self, namespace: str, image_topic: str = TOPIC) -> None:
        super().__init__()
        self._namespace, self._image_topic = f"/{namespace.strip('/')}", image_topic
        self._context = new_context(self._namespace, image_topic)
        self.name = f"ros:{self._namespace}"
        self._watcher: _Watcher | None = None
        self._thread: threading.Thread | None = None
        self._unwatched = threading.Event()

    def watch(self, is_watched: bool) -> None:
        if is_watched and self._thread is None:
            self._unwatched.clear()
            self._thread = threading.Thread(target=self._spin, daemon=True)
            self._thread.start()
        elif not is_watched and self._thread is not None:
            self._unwatched.set()
            self._thread.join()
            self._thread = self._watcher = self._latest = None

    def start_near(self, pose: Pose) -> None:
        if self._watcher:
            self._watcher.start_near(pose)

    def _spin(self) -> None:
        self._watcher = watcher = _Watcher(
            self._context, self._namespace, self._image_topic, self._set_latest, self.odometry
        )
        watcher.spin_until(self._unwatched)

    def health(self) -> list[Health]:
        if self._thread and not self._thread.is_alive():
            return [Health("console", ERROR, "its ROS node has failed; the terminal says why")]
        return self._watcher.health() if self._watcher else []

    def close(self) -> None:
        self.watch(False)
        self._context.try_shutdown()
