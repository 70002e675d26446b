"""Recovering the messages of a damaged ROS 1 bag, in format 2.0.

A record is a header and a body. A header is a row of `name=value` fields. Each of these follows its own 32-bit length.
"""

import io
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

from omnivision_ros.sources.bags.compression import decompress_record
from omnivision_ros.sources.bags.record import Channel, Record
from omnivision_ros.sources.bags.scanning import MAX_HEADER, only_zeros_follow, read_prefixed, scan, search
from omnivision_ros.sources.stamp_faults import SECOND

ROS1_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"  # values of the field `op`
_MESSAGE_OR_CHUNK_FIELD = re.compile(rb"\x04\0\0\0op=[\x02\x05]")
_LENGTH_BYTES = 4


class Ros1Scanner:
    def __init__(self) -> None:
        self._channels: dict[bytes, Channel] = {}  # by connection id

    def records(self, stream: BinaryIO, in_chunk: bool = False) -> Iterator[Record | None]:
        """Yield the messages, and None wherever something is lost."""
        return scan(stream, lambda: self._read_record(stream, in_chunk), _find_next)

    def _read_record(self, stream: BinaryIO, in_chunk: bool) -> Iterator[Record | None]:
        header = _parse_fields(read_prefixed(stream, "<I"))
        operation = header[b"op"]
        body = read_prefixed(stream, "<I", may_be_cut=operation == _CHUNK)
        if operation == _CONNECTION:
            message_type = _parse_fields(body)[b"type"].decode().replace("/", "/msg/")
            self._channels[header[b"conn"]] = Channel(header[b"topic"].decode(), message_type)
        elif operation == _MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield Record(*self._channels[header[b"conn"]], seconds * SECOND + nanoseconds, body)
        elif operation == _CHUNK and not in_chunk:
            # The chunk that was still being written gives its length as 0, and takes up the rest of the file.
            chunk = decompress_record(header[b"compression"], io.BytesIO(body) if body else stream)
            is_whole = len(chunk.getbuffer()) == int.from_bytes(header.get(b"size", b""), "little")
            if is_whole or only_zeros_follow(stream):
                yield from self.records(chunk, in_chunk=True)
            else:
                yield None


def _parse_fields(header: bytes) -> dict[bytes, bytes]:
    stream = io.BytesIO(header)
    fields = {}
    while stream.tell() < len(header):
        name, _, value = read_prefixed(stream, "<I").partition(b"=")
        fields[name] = value
    return fields


def _starts_with_header(data: bytes) -> bool:
    """Whether it starts with a length that the following fields fill exactly."""
    end = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little")
    position = _LENGTH_BYTES
    while position < end <= len(data) and re.match(rb"[a-z_]+=", data[position + _LENGTH_BYTES :]):
        position += _LENGTH_BYTES + int.from_bytes(data[position : position + _LENGTH_BYTES], "little")
    return position == end > _LENGTH_BYTES


def _find_next(stream: BinaryIO, start: int) -> int | None:
    """The position of the next message or chunk."""
    for field_position, _ in search(stream, _MESSAGE_OR_CHUNK_FIELD, start):
        # Writers order the fields freely, so the header's start is sought backwards from its `op` field.
        limit = max(field_position - MAX_HEADER // 2, start - 1)
        for position in range(field_position - _LENGTH_BYTES, limit, -1):
            stream.seek(position)
            if _starts_with_header(stream.read(MAX_HEADER)):
                return position
    return None
