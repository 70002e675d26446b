"""From a bag's bytes to messages."""

import functools
import io
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from omnivision_ros.messages.packer import Message
from omnivision_ros.sources.bags.salvage import ZSTD_MAGIC, Record, unpacked
from omnivision_ros.support.errors import InputError

RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
ODOMETRY, IMU = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu"
# The fields of other packages' types, for the bags that do not carry them: Humble's SQLite, and those cut off.
_FOXGLOVE = "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format"
OTHER_IMAGES = {
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket": "std_msgs/Header header\nint32 width\nint32 height\n"
    "string encoding\nuint64 pts\nuint8 flags\nbool is_bigendian\nuint8[] data",
    "foxglove_msgs/msg/CompressedVideo": _FOXGLOVE,
    "foxglove_msgs/msg/CompressedImage": _FOXGLOVE,
}
IMAGES = (RAW, COMPRESSED, *OTHER_IMAGES)


@functools.lru_cache(8)
def _deserializer(is_ros1: bool, kind: str, definition: str) -> Any:
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    if kind:
        store.register({kind: get_types_from_msg(definition, kind)[kind]})
    return store.deserialize_ros1 if is_ros1 else store.deserialize_cdr


def message_of(record: Record, is_ros1: bool, definitions: dict[str, str]) -> Message:
    """`definitions` are those that the bag carries, by type. Raises `InputError`."""
    data, kind = record.data, record.kind
    if not data:
        raise InputError(f"a message of {record.topic} is lost in a damaged part of the bag")
    own = (kind, definitions.get(kind) or OTHER_IMAGES[kind]) if kind in OTHER_IMAGES else ("", "")
    try:
        if data[: len(ZSTD_MAGIC)] == ZSTD_MAGIC:  # compressed message by message
            data = unpacked(b"zstd", io.BytesIO(data)).getvalue()
        return _deserializer(is_ros1, *own)(data, kind)
    except Exception as error:  # the generated decoders fail in many ways on broken bytes
        cause = f": {error}" if isinstance(error, InputError) else ""
        raise InputError(f"a message of {record.topic} is broken{cause}") from None


def time_of(message: Message) -> Any:
    """The field that holds its stamp."""
    return message.header.stamp if hasattr(message, "header") else message.timestamp
