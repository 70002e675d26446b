"""Finding the next record after a damaged stretch of an MCAP or ROS 1 file."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

_BLOCK = 1 << 20
_LONGEST_HEAD = 128  # bytes of a record's start that are looked at
# A chunk: its length; two times, a size and a checksum; the name of its compression; the length of its records.
_MCAP_CHUNK = rb"\x06(....)\0{4}.{20}\0{4}.{4}(\0\0\0\0|\x03\0\0\0lz4|\x04\0\0\0zstd)(....)\0{4}"
_MCAP_CHUNK_FIELDS = 36  # bytes, without the name and its length
# A message: its length, channel and number; then its time, whose upper bytes stay the same for days.
_MCAP_MESSAGE = rb"\x05....\0{4}.\0.{10}%s"
_ROS1_OPERATION = re.compile(rb"\x04\0\0\0op=[\x02\x05]")  # of a message or a chunk


def _matches(stream: BinaryIO, pattern: re.Pattern[bytes], start: int) -> Iterator[tuple[int, re.Match[bytes]]]:
    while stream.seek(start) >= 0 and (block := stream.read(_BLOCK + _LONGEST_HEAD)):
        yield from ((start + found.start(), found) for found in pattern.finditer(block) if found.start() < _BLOCK)
        start += _BLOCK


def next_mcap_record(stream: BinaryIO, start: int, latest: int | None) -> int | None:
    """Of a chunk; or of a message, if the `latest` one's time is given."""
    message = [] if latest is None else [_MCAP_MESSAGE % re.escape(struct.pack("<Q", latest)[6:])]
    for at, found in _matches(stream, re.compile(b"|".join([_MCAP_CHUNK, *message]), re.DOTALL), start):
        if found[1] is None:
            return at
        length, records = (int.from_bytes(found[group], "little") for group in (1, 3))
        if length == _MCAP_CHUNK_FIELDS + len(found[2]) + records:
            return at
    return None


def _is_ros1_header(head: bytes) -> bool:
    """Whether it starts with a length that its fields, each with a length of its own, fill exactly."""
    end, at = 4 + int.from_bytes(head[:4], "little"), 4
    while at < end <= len(head) and re.match(rb"[a-z_]+=", head[at + 4 :]):
        at += 4 + int.from_bytes(head[at : at + 4], "little")
    return at == end > 4


def next_ros1_record(stream: BinaryIO, start: int) -> int | None:
    for field, _ in _matches(stream, _ROS1_OPERATION, start):
        for at in range(field - 4, max(field - _LONGEST_HEAD // 2, start - 1), -1):  # writers order the fields freely
            stream.seek(at)
            if _is_ros1_header(stream.read(_LONGEST_HEAD)):
                return at
    return None
