"""Reading a file's records in order without its index, and resynchronising after damage. MCAP and ROS 1 share it."""

import io
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from omnivision_ros.sources.bags.compression import MAX_RECORD_BYTES
from omnivision_ros.sources.bags.record import Record

MAX_HEADER = 128  # bytes at a record's start, within which it must be recognised
_BLOCK_BYTES = 1 << 20  # that are read at a time
_PARSE_ERRORS = (struct.error, KeyError, UnicodeDecodeError)


def read_prefixed(stream: BinaryIO, length_format: str, may_be_cut: bool = False) -> bytes:
    """Read a length in this `struct` format, and then so many bytes. Raises `struct.error` if they are not there."""
    (length,) = struct.unpack(length_format, stream.read(struct.calcsize(length_format)))
    start = stream.tell()
    available = min(length, stream.seek(0, io.SEEK_END) - start)
    if (available < length and not may_be_cut) or available > MAX_RECORD_BYTES:
        raise struct.error("cut short, or its length is damaged")
    stream.seek(start)
    return stream.read(available)


def only_zeros_follow(stream: BinaryIO) -> bool:
    """A power loss leaves the last chunk short, or ending in zeros. Such a chunk is sound as far as it goes."""
    start = stream.tell()
    has_data = any(block.strip(b"\0") for block in iter(lambda: stream.read(_BLOCK_BYTES), b""))
    stream.seek(start)
    return not has_data


def search(stream: BinaryIO, pattern: re.Pattern[bytes], start: int) -> Iterator[tuple[int, re.Match[bytes]]]:
    """Yield each match from `start` on, with its position in the stream. The caller may move the stream."""
    while True:
        stream.seek(start)
        block = stream.read(_BLOCK_BYTES + MAX_HEADER)  # Blocks overlap, so that no match is split.
        if not block:
            return
        yield from ((start + match.start(), match) for match in pattern.finditer(block) if match.start() < _BLOCK_BYTES)
        start += _BLOCK_BYTES


def scan(
    stream: BinaryIO,
    read_record: Callable[[], Iterable[Record | None]],
    find_next: Callable[[BinaryIO, int], int | None],
) -> Iterator[Record | None]:
    """Yield the messages of one record after another, and None wherever something is lost.

    After damage, `find_next` gives the position of the next record. Each message is held back until the next record
    has been parsed, because the damage may have begun inside it.
    """
    held: list[Record | None] = []
    while stream.read(1):
        start = stream.seek(-1, io.SEEK_CUR)
        try:
            for record in read_record():
                yield from held
                held = [record]
        except _PARSE_ERRORS:
            position = find_next(stream, start + 1)
            if position is None:  # The file is merely cut off, so the held message is whole.
                yield from (*held, None)
                return
            held = [None]
            stream.seek(position)
    yield from held
