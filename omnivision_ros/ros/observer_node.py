"""A node that watches a robot from another program, such as the console."""

import os
import threading
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace
from rclpy.validate_topic_name import validate_topic_name

from omnivision_ros.ros.image_subscriber import TOPIC
from omnivision_ros.ros.topics import Bus, refusing_bad_names

SENSOR_QOS = qos_profile_sensor_data


def new_context(namespace: str, image_topic: str) -> Any:
    """A ROS context for observers with these names. Raises `InputError` for a name that ROS would refuse."""
    with refusing_bad_names():
        validate_namespace(namespace)
        validate_topic_name(image_topic)
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    return context


class ObserverNode(Node):
    """It has a `bus` for the sake of `ImageSubscriber`."""

    def __init__(self, name: str, context: Any, namespace: str, image_topic: str) -> None:
        remap = ["--ros-args", "-r", f"{TOPIC}:={image_topic}"]
        options = {"enable_rosout": False, "start_parameter_services": False}
        super().__init__(f"{name}_{os.getpid()}", context=context, namespace=namespace, cli_args=remap, **options)
        self.bus = Bus()

    def spin_until(self, stop: threading.Event) -> None:
        """Run the callbacks in this thread, and then destroy the node."""
        executor = SingleThreadedExecutor(context=self.context)
        executor.add_node(self)
        try:
            while not stop.is_set():
                executor.spin_once(timeout_sec=0.2)
        finally:
            executor.shutdown()
            self.destroy_node()
