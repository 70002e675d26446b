"""A robot of the usual kind, with drivers of its own, and a check of the TF tree that shares no code with the nodes."""

import importlib.util
import time
from collections import defaultdict

import numpy as np
from ros_graph import message_type
from staging import POSE, render

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import set_point, set_pose, set_yaw, stamp_of, yaw_of
from omnivision_ros.ros.tf.topics import LATCHED

TF = "tf2_msgs/TFMessage"
WHEELS = Pose(4.0, -2.0, 1.0)
START = "'{} {} {}'".format(*POSE)


def stamped(kind, stamp, frame):
    message = message_type(kind)()
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    message.header.frame_id = frame
    return message


def tf_message(stamp, parent, child, pose):
    link = stamped("geometry_msgs/TransformStamped", stamp, parent)
    link.child_frame_id = child
    set_point(link.transform.translation, pose.x, pose.y)
    set_yaw(link.transform.rotation, pose.yaw)
    return message_type(TF)(transforms=[link])


class BaseLinkRobot:
    """It stands still. Its odometry is on `where`: "tf", "topic" or both. Each image goes before its odometry."""

    def __init__(self, graph, where):
        self.sees, self.drives, self._frame = True, True, Frame.from_bgr(render())
        self._images = graph.publisher("image_raw", "sensor_msgs/Image", 1)
        self._tf = graph.publisher("/tf", TF) if "tf" in where else None
        self._topic = graph.publisher("odom", "nav_msgs/Odometry") if "topic" in where else None
        self.stamp = 0

    def step(self):
        self.stamp = time.time_ns()
        if self.sees:
            self._images.publish(serialize_image(self._frame.stamped(self.stamp), "mirror_camera"))
        if self._tf and self.drives:
            self._tf.publish(tf_message(self.stamp, "odom", "base_link", WHEELS))
        if self._topic and self.drives:
            message = stamped("nav_msgs/Odometry", self.stamp, "odom")
            message.child_frame_id = "base_link"
            set_pose(message.pose.pose, WHEELS._replace(x=9.0) if self._tf else WHEELS)  # a filter's TF differs
            self._topic.publish(message)


class Tree:
    """Every transform that was ever sent."""

    def __init__(self, graph):
        self._moving, self._static = graph.collect("/tf", TF, 1000), graph.collect("/tf_static", TF, LATCHED)

    def links(self, child=None):
        every = [link for message in self._moving + self._static for link in message.transforms]
        return [link for link in every if child in (None, link.child_frame_id)]

    def parents(self):
        parents = defaultdict(set)
        for link in self.links():
            parents[link.child_frame_id].add(link.header.frame_id)
        return dict(parents)

    def in_map(self, frame, stamp):
        """By real tf2 where that is installed. Like it, this does not extrapolate."""
        if importlib.util.find_spec("tf2_py"):
            return self._by_tf2(frame, stamp)
        pose = Pose(0.0, 0.0, 0.0)
        while frame != "map":
            links = sorted(self.links(frame), key=stamp_of)
            since = [(stamp_of(link) - stamp) / 1e9 for link in links]
            assert links and (stamp_of(links[0]) == 0 or since[0] <= 0 <= since[-1]), (frame, since)
            poses = np.array([planar(link) for link in links])
            pose, frame = Pose(*(np.interp(0, since, part) for part in poses.T)).compose(pose), links[0].header.frame_id
        return pose

    def _by_tf2(self, frame, stamp):
        from rclpy.duration import Duration
        from rclpy.time import Time
        from tf2_py import BufferCore

        buffer = BufferCore(Duration(seconds=600))
        for messages, add in ((self._moving, buffer.set_transform), (self._static, buffer.set_transform_static)):
            for link in (link for message in messages for link in message.transforms):
                add(link, "test")
        return planar(buffer.lookup_transform_core("map", frame, Time(nanoseconds=stamp)))


def planar(link):
    return Pose(link.transform.translation.x, link.transform.translation.y, yaw_of(link.transform.rotation))
