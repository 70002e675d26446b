"""Messages as they go on the wire (CDR).

Those of every frame are written as bytes, because filling rclpy's classes takes an eighth of the nodes' time.
"""

import struct

ENCAPSULATION = b"\0\1\0\0"  # little-endian
PREFIX = len(ENCAPSULATION)  # alignment counts from its end
HEADER_FRAME = PREFIX + 8  # where a stamped message names its frame


def text(value: str) -> bytes:
    return struct.pack("<I", len(value.encode()) + 1) + value.encode() + b"\0"


def aligned(head: bytes, size: int = 4) -> bytes:
    return head + bytes((PREFIX - len(head)) % size)


def extended(data: bytes, layout: str, *values: object) -> bytes:
    """With more fields, whose `layout` is in `struct`'s letters. CDR aligns them as a little-endian C compiler does."""
    offset = (len(data) - PREFIX) % 8
    return data + struct.pack(f"@{offset}x{layout}", *values)[offset:]


def header(stamp: int, frame_id: str, data: bytes = ENCAPSULATION) -> bytes:
    """The start of a message. `data` is what comes before it, where it is a field of another."""
    return extended(data, "iI", *divmod(stamp, 10**9)) + text(frame_id)


def byte_order(serialized: bytes) -> str:
    return "<" if serialized[1:2] != b"\0" else ">"


def read_frame(serialized: bytes, at: int = HEADER_FRAME) -> tuple[str, int]:
    """A frame's name as tf2 takes it, and where the next field begins."""
    (length,) = struct.unpack_from(byte_order(serialized) + "I", serialized, at)
    name = serialized[at + 4 : at + 3 + length].decode(errors="replace").lstrip("/")
    return name, at + 4 + length + -length % 4


def read_header(serialized: bytes) -> tuple[str, int, int]:
    """The byte order for `struct`, the stamp, and where the next field begins. Raises `struct.error`."""
    order = byte_order(serialized)
    seconds, nanoseconds, length = struct.unpack_from(order + "iII", serialized, PREFIX)
    return order, seconds * 10**9 + nanoseconds, PREFIX + 12 + length + -length % 4
