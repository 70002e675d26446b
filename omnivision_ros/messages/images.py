"""`sensor_msgs/Image` straight from and to its bytes on the wire, several times as fast as through a message."""

import struct
from types import SimpleNamespace

import numpy as np

from omnivision_ros.imaging.frame import Bytes, Frame
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.messages import wire
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError


def serialize_image(frame: Frame, frame_id: str) -> bytes:
    head = wire.extended(wire.header(frame.exact_stamp, frame_id), "II", frame.height, frame.width)
    head = wire.aligned(head + wire.text(frame.encoding) + bytes([frame.big_endian]))
    return b"".join([head, struct.pack("<II", frame.step, len(frame.data)), frame.data.data])


def _through_cv_bridge(data: Bytes, width: int, height: int, encoding: str, step: int, big_endian: bool) -> Array:
    try:
        from cv_bridge import CvBridge
    except ImportError:
        raise InputError(
            f"the image's encoding is {encoding!r}; without cv_bridge, only {', '.join(FORMATS)} are read"
        ) from None
    image = SimpleNamespace(  # cv_bridge only reads these fields
        width=width, height=height, encoding=encoding, step=step, is_bigendian=int(big_endian), data=bytes(data)
    )
    try:
        return np.asarray(CvBridge().imgmsg_to_cv2(image, "bgr8"))
    except Exception as error:  # its C++ and Python layers each raise their own kinds
        raise InputError(
            f"neither we nor cv_bridge can read {encoding!r} as colour: {str(error).strip()[:200]}"
        ) from None


def image_frame(data: Bytes, width: int, height: int, encoding: str, step: int, big_endian: bool, stamp: int) -> Frame:
    """From the fields of an `Image`. An encoding that we do not read goes through cv_bridge."""
    if encoding not in FORMATS:
        return Frame.from_bgr(_through_cv_bridge(data, width, height, encoding, step, big_endian)).stamped(stamp)
    return Frame.from_bytes(data, width, height, encoding, step, big_endian=big_endian).stamped(stamp)


def deserialize_image(serialized: bytes) -> Frame:
    """The frame shares the bytes. Raises `InputError`."""
    try:
        order, stamp, at = wire.read_header(serialized)
        height, width, length = struct.unpack_from(order + "III", serialized, at)
        encoding = serialized[at + 12 : at + 12 + length].rstrip(b"\0").decode(errors="replace")
        big_endian = bool(serialized[at + 12 + length])
        at += 12 + length + 1 + -(length + 1) % 4
        step, length = struct.unpack_from(order + "II", serialized, at)
    except (struct.error, IndexError):
        raise InputError("the image message is cut short") from None
    data = memoryview(serialized)[at + 8 : at + 8 + length]
    return image_frame(data, width, height, encoding, step, big_endian, stamp)
