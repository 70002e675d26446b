"""The rows of a bag's `messages` table, straight from the pages of an SQLite file.

SQLite finds rows through index pages that it rewrites as the file grows. If a power loss takes one of those, it can
no longer reach hundreds of rows that are whole.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type; 8 and 9 stand for 0 and 1
_FIRST_BLOB_TYPE = 12


def _number(data: bytes, at: int, length: int) -> int:
    return int.from_bytes(data[at : at + length], "big")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The value, and where the next one starts."""
    value = 0
    for _ in range(9):
        value, at = value << 7 | data[at] & 0x7F, at + 1
        if data[at - 1] < 0x80:
            return value, at
    raise IndexError("no number is that long")


def _as_message(record: bytes) -> tuple[int, int, bytes] | None:
    """Topic, time and data, if the record's columns are those of `messages`."""
    end, at = _varint(record, 0)
    kinds: list[int] = []
    while at < end and len(kinds) < 5:
        kind, at = _varint(record, at)
        kinds.append(kind)
    if len(kinds) != 4 or kinds[0] or kinds[3] < _FIRST_BLOB_TYPE or kinds[3] % 2:
        return None
    numbers = []
    for kind in kinds[1:3]:
        if kind not in _INTEGER_BYTES:
            return None
        numbers.append(_number(record, end, _INTEGER_BYTES[kind]) + (kind == 9))
        end += _INTEGER_BYTES[kind]
    return numbers[0], numbers[1], record[end:]


class _Pages:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, header = stream, stream.read(100)
        self._size = max(_number(header, 16, 2) if header[16:18] != b"\0\1" else 65536, 512)
        self._usable = self._size - _number(header, 20, 1)
        self.count = stream.seek(0, os.SEEK_END) // self._size

    def read(self, number: int, length: int | None = None) -> bytes:
        self._stream.seek((number - 1) * self._size)
        return self._stream.read(length or self._usable)

    def cells(self, page: bytes) -> Iterator[tuple[int, int, int]]:
        """Each row's id, its record's length, and where in the page that starts."""
        for index in range(_number(page, 3, 2)):
            length, at = _varint(page, _number(page, 8 + 2 * index, 2))
            row, at = _varint(page, at)
            yield row, length, at

    def record(self, page: bytes, length: int, at: int) -> bytes | None:
        """None if a part of it is lost."""
        if length <= self._usable - 35:
            return page[at : at + length]
        least = (self._usable - 12) * 32 // 255 - 23
        local = least + (length - least) % (self._usable - 4)
        local = local if local <= self._usable - 35 else least
        parts, following, missing = [page[at : at + local]], _number(page, at + local, 4), length - local
        while missing > 0 and 1 < following <= self.count and len(parts) <= self.count:
            overflow = self.read(following)
            parts.append(overflow[4 : 4 + missing])
            following, missing = _number(overflow, 0, 4), missing - len(parts[-1])
        return None if missing else b"".join(parts)


def message_rows(stream: BinaryIO) -> Iterator[tuple[int, tuple[int, int, bytes]]]:
    """The id, and the topic id, time and data, of every whole row, in the order written."""
    pages, leaves = _Pages(stream), []
    for number in range(2, pages.count + 1):
        if pages.read(number, 1) == _TABLE_LEAF:
            with suppress(IndexError, ValueError):  # torn, or empty
                leaves.append((min(pages.cells(pages.read(number)))[0], number))
    for _, number in sorted(leaves):
        page = pages.read(number)
        for row, length, at in pages.cells(page):
            with suppress(IndexError):
                if (record := pages.record(page, length, at)) and (message := _as_message(record)):
                    yield row, message
