"""Whether a JPEG's coded data add up to its image.

A JPEG has no checksum, and OpenCV paints over what is missing and reports success. But once bytes are lost or
overwritten, the Huffman codes seldom make up just the right number of blocks, so those are counted (ITU T.81, F.2.2).
"""

import functools
import re
import struct
from collections.abc import Iterator

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined

START = b"\xff\xd8"
_SEQUENTIAL, _TABLES, _INTERVAL, _SCAN, _FIRST_RESTART = (0xC0, 0xC1), 0xC4, 0xDD, 0xDA, 0xD0
_MARKER = re.compile(rb"\xff([^\x00\xff])")
_LONGEST_CODE, _QUICK_BITS = 16, 10  # codes of up to ten bits, which are nearly all, take one look-up
_AC = 4  # the four tables for a block's mean come first, then the four for its other coefficients
_ZERO_RUN, _HOLE = 4, bytes(64)  # bytes of zeros that no picture ends in, and that none holds
_MOST_PADDING = 1024  # bytes that a camera may leave after the last block, zeros aside


@inlined
def _symbol_at(data: Array, bit: int, table: Array, quick: Array) -> int:
    """The code's length times 256, plus its symbol. 0 if there is no such code."""
    at = np.uint64(bit >> 3)
    word = np.int64(data[at]) << 16 | np.int64(data[at + np.uint64(1)]) << 8 | np.int64(data[at + np.uint64(2)])
    ahead = (word >> (8 - (bit & 7))) & 0xFFFF
    found = np.int64(quick[np.uint64(ahead >> (_LONGEST_CODE - _QUICK_BITS))])
    if found:
        return int(found)
    first_code = first_symbol = 0
    for length in range(1, _LONGEST_CODE + 1):
        rank, count = int(ahead >> (_LONGEST_CODE - length)) - first_code, int(np.int64(table[length - 1]))
        if 0 <= rank < count:
            return length << 8 | int(np.int64(table[_LONGEST_CODE + first_symbol + rank]))
        first_code, first_symbol = 2 * (first_code + count), first_symbol + count
    return 0


@inlined
def _past_unit(data: Array, bit: int, end: int, tables: Array, quick: Array, blocks: Array) -> int:
    """The bit after one minimum coded unit, or -1 if no whole one starts here."""
    for block in range(len(blocks)):
        found = _symbol_at(data, bit, tables[blocks[block, 0]], quick[blocks[block, 0]])  # the block's mean
        bit += (found >> 8) + (found & 15)
        table, table_quick = tables[blocks[block, 1]], quick[blocks[block, 1]]
        coefficient = 1
        while found and bit <= end and coefficient < 64:
            found = _symbol_at(data, bit, table, table_quick)
            zeros, size = found >> 4 & 15, found & 15
            bit += (found >> 8) + size
            if not size and zeros != 15:  # the rest of the block is zero
                break
            coefficient += zeros + 1
        if not found or bit > end or coefficient > 64:
            return -1
    return bit


@compiled
def _adds_up(data: Array, ends: Array, tables: Array, blocks: Array, units: int, interval: int) -> bool:
    """`ends` are those of the stretches between restart markers. Each but the last holds `interval` units."""
    quick = np.zeros((len(tables), 1 << _QUICK_BITS), np.uint16)
    for which in range(len(tables)):
        slot = symbol = 0
        for length in range(1, _QUICK_BITS + 1):
            for _ in range(tables[which, length - 1]):
                span = 1 << (_QUICK_BITS - length)
                quick[which, slot : slot + span] = length << 8 | np.int64(tables[which, _LONGEST_CODE + symbol])
                slot, symbol = slot + span, symbol + 1
    for index, end in enumerate(ends):
        bit = 8 * ends[index - 1] if index else 0
        for _ in range(min(interval, units - index * interval)):
            bit = _past_unit(data, bit, 8 * end, tables, quick, blocks)
            if bit < 0:
                return False
        used = (bit + 7) // 8
        if used < end and not np.count_nonzero(data[max(used - _ZERO_RUN, 0) : used + 1]):
            return False  # zeros are valid codes, but it ends in the middle of them
        left = np.count_nonzero(data[used:end])
        if left:
            # Some cameras pad with stray bytes. Whole units, though, are picture that has slid off the end.
            while 0 <= bit <= 8 * (end - 1):
                bit = _past_unit(data, bit, 8 * end, tables, quick, blocks)
            if bit >= 0 or left > _MOST_PADDING:
                return False
    return True


def _segments(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    """The code, content and end of each segment, up to the first scan's header."""
    at, code = len(START), 0
    while code != _SCAN and (marker := _MARKER.search(data, at)):
        code, at = marker[1][0], marker.end() + struct.unpack_from(">H", data, marker.end())[0]
        yield code, data[marker.end() + 2 : at], at


def _read_tables(content: bytes, tables: Array) -> None:
    """Each row gets the number of codes of each length, and then their symbols."""
    while content:
        size = _LONGEST_CODE + sum(content[1 : 1 + _LONGEST_CODE])
        tables[_AC * (content[0] >> 4) + (content[0] & 15), :size] = np.frombuffer(content, np.uint8, size, 1)
        content = content[1 + size :]


@functools.cache
def _standard_tables() -> Array:
    """Webcams leave these out."""
    tables = np.zeros((2 * _AC, _LONGEST_CODE + 256), np.uint8)
    for code, content, _ in _segments(cv2.imencode(".jpg", np.zeros((8, 8, 3), np.uint8))[1].tobytes()):
        if code == _TABLES:
            _read_tables(content, tables)
    return tables


def _stretches(data: bytes, at: int, count: int) -> list[bytes]:
    """The coded data between restart markers. Fewer than `count`, if a marker is missing or out of turn."""
    stretches: list[bytes] = []
    for marker in _MARKER.finditer(data, at):
        stretches.append(data[at : marker.start()].rstrip(b"\xff").replace(b"\xff\0", b"\xff"))
        if len(stretches) == count or marker[1][0] != _FIRST_RESTART + (len(stretches) - 1) % 8:
            return stretches
        at = marker.end()
    return [*stretches, data[at:].replace(b"\xff\0", b"\xff")]  # in a video, the end marker may be left out


def _scan_adds_up(data: bytes, at: int, frame: bytes, scan: bytes, tables: Array, interval: int) -> bool:
    height, width, channels = struct.unpack_from(">HHB", frame, 1)
    if scan[0] != channels:
        return True  # each channel has a scan of its own, which no camera does
    sampling = [divmod(frame[7 + 3 * i], 16) if channels > 1 else (1, 1) for i in range(channels)]
    across, down = (8 * max(factors) for factors in zip(*sampling, strict=True))
    units = -(-width // across) * -(-height // down)
    chosen = [(scan[2 + 2 * i] >> 4 & 3, _AC + (scan[2 + 2 * i] & 3)) for i in range(channels)]
    blocks = np.repeat(chosen, [wide * high for wide, high in sampling], axis=0)
    count = -(-units // (interval or units))
    stretches = _stretches(data, at, count)
    # Zeros are flat blocks if they are the code that ends a block. Else they are blocks that no picture has.
    if tables[blocks[:, 1], _LONGEST_CODE].any() and any(_HOLE in stretch.rstrip(b"\0") for stretch in stretches):
        return False
    coded = np.frombuffer(b"".join([*stretches, bytes(3)]), np.uint8)
    ends = np.cumsum([len(stretch) for stretch in stretches])
    return len(stretches) == count and _adds_up(coded, ends, tables, blocks, units, interval or units)


def is_damaged_jpeg(data: bytes) -> bool:
    """False for what is no JPEG, and for a progressive one, which is not checked."""
    if not data.startswith(START):
        return False
    tables, frame, interval = _standard_tables().copy(), b"", 0
    try:
        for code, content, end in _segments(data):
            if code in _SEQUENTIAL:
                frame = content
            elif code == _TABLES:
                _read_tables(content, tables)
            elif code == _INTERVAL:
                (interval,) = struct.unpack(">H", content)
            elif code == _SCAN:
                return bool(frame) and not _scan_adds_up(data, end, frame, content, tables, interval)
    except (struct.error, IndexError, ValueError, ZeroDivisionError):
        pass
    return True


def compile_jpeg_check() -> None:
    """So that no frame waits for the compiler."""
    is_damaged_jpeg(cv2.imencode(".jpg", np.zeros((8, 8, 3), np.uint8))[1].tobytes())
