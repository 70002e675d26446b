"""Deserializing a bag's messages."""

import functools
import io
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from omnivision_ros.messages.packer import Message
from omnivision_ros.sources.bags.compression import ZSTD_MAGIC, decompress_record
from omnivision_ros.sources.bags.record import Record
from omnivision_ros.support.errors import InputError

RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
ODOMETRY, IMU = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu"
# Definitions of other packages' types, for bags that do not carry them: Humble's SQLite bags, and those cut off.
_FOXGLOVE = "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format"
OTHER_IMAGES = {
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket": "std_msgs/Header header\nint32 width\nint32 height\n"
    "string encoding\nuint64 pts\nuint8 flags\nbool is_bigendian\nuint8[] data",
    "foxglove_msgs/msg/CompressedVideo": _FOXGLOVE,
    "foxglove_msgs/msg/CompressedImage": _FOXGLOVE,
}
IMAGES = (RAW, COMPRESSED, *OTHER_IMAGES)


@functools.lru_cache(8)
def _deserializer(is_ros1: bool, message_type: str, definition: str) -> Any:
    """It knows ROS's standard types, and one more if `message_type` is not empty."""
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    if message_type:
        store.register({message_type: get_types_from_msg(definition, message_type)[message_type]})
    return store.deserialize_ros1 if is_ros1 else store.deserialize_cdr


def deserialize(record: Record, is_ros1: bool, definitions: dict[str, str]) -> Message:
    """`definitions` are those that the bag carries, by type. Raises `InputError`."""
    data = record.data
    message_type = record.message_type
    if not data:
        raise InputError(f"a message of {record.topic} is lost in a damaged part of the bag")
    extra_type = extra_definition = ""
    if message_type in OTHER_IMAGES:
        extra_type = message_type
        extra_definition = definitions.get(message_type) or OTHER_IMAGES[message_type]
    try:
        if data[: len(ZSTD_MAGIC)] == ZSTD_MAGIC:  # compressed message by message
            data = decompress_record(b"zstd", io.BytesIO(data)).getvalue()
        return _deserializer(is_ros1, extra_type, extra_definition)(data, message_type)
    except Exception as error:  # the generated decoders fail in many ways on broken bytes
        cause = f": {error}" if isinstance(error, InputError) else ""
        raise InputError(f"a message of {record.topic} is broken{cause}") from None


def stamp_field(message: Message) -> Any:
    """The `Time` that holds an image message's stamp. Foxglove's types have no header."""
    return message.header.stamp if hasattr(message, "header") else message.timestamp
