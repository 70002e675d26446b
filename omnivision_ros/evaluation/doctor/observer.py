"""Listening to a running graph for `omnivision doctor`."""

import os
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_full_topic_name import validate_full_topic_name

from omnivision_ros.evaluation.doctor.observation import Arrival, Observation, Stream
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages import wire
from omnivision_ros.messages.images import deserialize_image
from omnivision_ros.messages.packer import Message, pose_of, stamp_of
from omnivision_ros.messages.transforms import StampedTransform
from omnivision_ros.ros.image_losses import loss_cure
from omnivision_ros.ros.image_subscriber import TOPIC, choose_transport, subscribe_images
from omnivision_ros.ros.node import OK
from omnivision_ros.ros.odometry_subscriber import ANY_SENSOR
from omnivision_ros.ros.parameters import BY_NODE
from omnivision_ros.ros.process_setup import new_executor, tune_process
from omnivision_ros.ros.tf.topics import TfTopics
from omnivision_ros.ros.topics import message_type, refusing_bad_names
from omnivision_ros.support.errors import InputError

_DISCOVERY, _MATCHING, _ANSWER = 1.5, 0.7, 2.0  # seconds for each
_ASKED = "rig", "field", "map_frame"


class _Observer:
    def __init__(self, node: Node, executor: Any) -> None:
        self._node, self._executor = node, executor
        self._clock: float | None = None
        self._is_counting = False
        self._tf_odometry = Stream("/tf", has_publisher=True)
        self._tf_odometry_poses: list[Pose] = []

    def _spin(self, seconds: float, until: Callable[[], object] = bool) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not until():
            self._executor.spin_once(timeout_sec=0.05)

    def _find_namespace(self) -> str:
        found = sorted(space for name, space in self._node.get_node_names_and_namespaces() if name == "segmentation")
        if len(set(found)) > 1:
            raise InputError(f"the nodes run in several namespaces; give --namespace, one of {', '.join(found)}")
        return found[0] if found else "/"

    def _topic(self, node: str, kind: str, usual: str) -> str:
        """What one of our nodes takes, so that remappings need not be repeated."""
        if (node, self._namespace or "/") in self._node.get_node_names_and_namespaces():
            for topic, kinds in self._node.get_subscriber_names_and_types_by_node(node, self._namespace or "/"):
                if kinds[0].endswith(kind):
                    return str(topic).removesuffix("/compressed")
        return f"{self._namespace}/{usual}"

    def _ask_parameters(self) -> dict[str, str]:
        client = self._node.create_client(GetParameters, f"{self._namespace}/segmentation/get_parameters")
        for _ in range(
            3 if ("segmentation", self._namespace or "/") in self._node.get_node_names_and_namespaces() else 0
        ):
            self._spin(_ANSWER, client.service_is_ready)
            answer = client.call_async(GetParameters.Request(names=list(_ASKED)))
            self._spin(_ANSWER, answer.done)  # an answer is lost if the node has not yet found this one
            if answer.done():
                return dict(zip(_ASKED, (value.string_value for value in answer.result().values), strict=False))
        return {}

    def _note(self, stream: Stream, stamp: int, frame_id: str) -> bool:
        if self._is_counting:
            stream.arrivals.append(Arrival(stamp / 1e9, time.time() if self._clock is None else self._clock))
            stream.frame_id = frame_id.lstrip("/")
        return self._is_counting

    def _on_image(self, message: Any) -> None:
        observation, is_raw = self._observation, isinstance(message, bytes)
        header = (wire.read_header(message)[1], wire.read_frame(message)[0]) if is_raw else None
        self._note(observation.images, *(header or (stamp_of(message), message.header.frame_id)))
        try:
            observation.frame = deserialize_image(message) if is_raw else Frame.from_compressed(message.data)
        except InputError as error:
            observation.image_fault = str(error)

    def _on_odometry(self, message: Message) -> None:
        if self._note(self._observation.odometry, stamp_of(message), message.header.frame_id):
            self._observation.odometry_poses.append(pose_of(message.pose.pose))

    def _on_imu(self, message: Message) -> None:
        self._note(self._observation.imu, stamp_of(message), message.header.frame_id)
        acceleration, is_given = message.linear_acceleration, message.linear_acceleration_covariance[0] >= 0
        self._observation.acceleration = (acceleration.x, acceleration.y, acceleration.z) if is_given else None

    def _on_transform(self, link: StampedTransform) -> None:
        observation = self._observation
        observation.parents.setdefault(link.child, set()).add(link.parent)
        is_odometry = link is observation.tree.odometry(
            observation.base_frame or "base_link", observation.parameters.get("map_frame", "map")
        )
        if is_odometry and self._note(self._tf_odometry, link.stamp, link.parent):
            self._tf_odometry_poses.append(link.transform.on_floor())

    def _on_features(self, data: bytes) -> None:
        self._observation.base_frame = wire.read_frame(data)[0]

    def _on_answer(self, _: bytes) -> None:
        self._observation.answers += self._is_counting

    def _on_clock(self, message: Message) -> None:
        self._clock = message.clock.sec + message.clock.nanosec / 1e9

    def _on_report(self, report: Message) -> None:
        for status in report.status:
            space, _, name = f"/{status.name}".rpartition("/")
            if space == self._namespace and name in BY_NODE:
                self._observation.complaints.pop(name, None)
                self._observation.complaints |= {} if status.level == OK else {name: status.message}

    def _subscribe(self) -> None:
        observation = self._observation
        observation.tree = (tf := TfTopics(self._node)).tree
        tf.listeners.append(self._on_transform)
        for topic, kind, listener, is_raw in (
            (observation.odometry.topic, "nav_msgs/Odometry", self._on_odometry, False),
            (observation.imu.topic, "sensor_msgs/Imu", self._on_imu, False),
            (f"{self._namespace}/features", "omnivision_ros/Features", self._on_features, True),
            (f"{self._namespace}/pose_status", "omnivision_ros/PoseStatus", self._on_answer, True),
            ("/clock", "rosgraph_msgs/Clock", self._on_clock, False),
            ("/diagnostics", "diagnostic_msgs/DiagnosticArray", self._on_report, False),
        ):
            self._node.create_subscription(message_type(kind), topic, listener, ANY_SENSOR, raw=is_raw)

    def observe(self, namespace: str | None, image_topic: str | None, seconds: float) -> Observation:
        self._spin(_DISCOVERY)
        self._namespace = f"/{(namespace or self._find_namespace()).strip('/')}".rstrip("/")
        images = os.path.join(self._namespace or "/", image_topic or self._topic("segmentation", "Image", TOPIC))
        for name in (images, f"{self._namespace}/{TOPIC}"):
            validate_full_topic_name(name)
        odometry = Stream(self._topic("localization", "Odometry", "odom"))
        imu = Stream(self._topic("localization", "Imu", "imu"))
        observation = self._observation = Observation(seconds, Stream(images), odometry, imu, self._ask_parameters())
        transport = choose_transport(self._node, images)
        subscription = subscribe_images(self._node, transport, self._on_image, depth=5)
        self._subscribe()
        self._spin(_MATCHING)
        subscription.newly_lost()
        self._is_counting = True
        self._spin(seconds)
        observation.lost, observation.loss_cure = (
            subscription.newly_lost(),
            loss_cure(transport.is_best_effort, transport.by_udp),
        )
        subscription.close()
        observation.images.has_publisher = transport.has_publisher
        for stream in (observation.odometry, observation.imu):
            stream.has_publisher = bool(self._node.count_publishers(stream.topic))
        if not observation.odometry.has_publisher and self._tf_odometry_poses:
            observation.odometry, observation.odometry_poses = self._tf_odometry, self._tf_odometry_poses
        ours = {*self._published_by("display"), *self._published_by("segmentation")}
        topics = [name for name, kinds in self._node.get_topic_names_and_types() if kinds[0].endswith("Image")]
        observation.image_topics = [name for name in topics if name not in ours and self._node.count_publishers(name)]
        return observation

    def _published_by(self, node: str) -> list[str]:
        if (node, self._namespace or "/") not in self._node.get_node_names_and_namespaces():
            return []
        return [topic for topic, _ in self._node.get_publisher_names_and_types_by_node(node, self._namespace or "/")]


def observe(namespace: str | None, image_topic: str | None, seconds: float) -> Observation:
    """Raises `InputError`."""
    tune_process()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, executor = Node(f"doctor_{os.getpid()}", start_parameter_services=False), new_executor()
    executor.add_node(node)
    try:
        with refusing_bad_names():
            return _Observer(node, executor).observe(namespace, image_topic, seconds)
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
