"""Writing bags as a recorder would."""

import math

import numpy as np
import pytest
from staging import PERIOD, encode, jpeg

pytest.importorskip("rosbags", reason="needs rosbags, which only pip has: see docs/install.md")

from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.sources.bags.types import BagPacker

EPOCH = 1_700_000_000_123_456_789
PACKER = BagPacker()


def stamp_at(index):
    return EPOCH + round(index * PERIOD * 1e9)


def image_message(index, image, encoding="bgr8"):
    if encoding == "jpeg":
        message = PACKER.stamped("sensor_msgs/CompressedImage", stamp_at(index))
        message.format = "jpeg"
        message.data = jpeg(image).ravel()
        return message
    message = PACKER.stamped("sensor_msgs/Image", stamp_at(index))
    rows = encode(image, encoding)
    message.height, message.width = image.shape[:2]
    message.encoding = encoding
    message.step = rows.shape[1]
    message.data = np.ravel(rows)
    return message


def restamped(message, stamp):
    time = message.header.stamp if hasattr(message, "header") else message.timestamp
    time.sec, time.nanosec = divmod(stamp, 10**9)
    return message


def packet_message(index, data, stated_format, kind="sensor_msgs/msg/CompressedImage"):
    message = restamped(PACKER.new(kind), stamp_at(index))
    message.data = np.frombuffer(data, np.uint8)
    setattr(message, "format" if hasattr(message, "format") else "encoding", stated_format)
    return message


def odometry_message(index, pose):
    message = PACKER.stamped("nav_msgs/Odometry", stamp_at(index), "odom")
    position = message.pose.pose.position
    orientation = message.pose.pose.orientation
    position.x, position.y, orientation.z, orientation.w = (
        pose.x,
        pose.y,
        math.sin(pose.yaw / 2),
        math.cos(pose.yaw / 2),
    )
    return message


def imu_message(index, yaw):
    message = PACKER.stamped("sensor_msgs/Imu", stamp_at(index))
    message.orientation.z, message.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def _writer(path, storage, compression):
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
        return writer
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    return writer


def write_messages(path, messages, storage="mcap", compression=None):
    """`messages` are a topic, a message, and the time at which it is logged if that is not its stamp."""
    store = get_typestore(Stores.ROS1_NOETIC) if storage == "ros1" else PACKER.store
    connections = {}
    with _writer(path, storage, compression) as writer:
        for topic, message, *log_time in messages:
            kind = message.__msgtype__
            header = getattr(message, "header", None)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            if header:
                header.seq = 0  # only ROS 1 has it
            data = (store.serialize_ros1 if storage == "ros1" else store.serialize_cdr)(message, kind)
            writer.write(connections[topic], log_time[0] if log_time else stamp_of(message), data)
    return path


def write_bag(path, images, encoding="bgr8", storage="mcap", compression=None, first=0):
    messages = (("/image_raw", image_message(i, image, encoding)) for i, image in enumerate(images, first))
    return write_messages(path, messages, storage, compression)


def last_messages(path):
    """By topic, read with the types that the bag itself carries."""
    with AnyReader([path]) as bag:
        return {connection.topic: bag.deserialize(data, connection.msgtype) for connection, _, data in bag.messages()}
