"""Detecting a damaged baseline JPEG, by walking its Huffman codes without decoding pixels (ITU T.81, F.2.2).

A JPEG has no checksum, and OpenCV fills in what is missing and reports success. But once bytes are lost or
overwritten, the codes seldom make up exactly the right number of minimum coded units (MCUs), so those are counted.
"""

import functools
import math
import re
import struct
from collections.abc import Iterator

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined

JPEG_START = b"\xff\xd8"
# The second bytes of markers, by their names in the standard.
_SOF_SEQUENTIAL = (0xC0, 0xC1)  # start of a frame that is not progressive
_DHT = 0xC4  # Huffman tables
_DRI = 0xDD  # restart interval
_SOS = 0xDA  # start of scan
_RST0 = 0xD0  # the first of the eight restart markers
_MARKER = re.compile(rb"\xff([^\x00\xff])")

_MAX_CODE_BITS = 16
_LOOKUP_BITS = 10  # codes of up to this length, which are nearly all, are decoded by one look-up
_FIRST_AC_TABLE = 4  # the four DC tables come first, then the four AC tables
_DC, _AC = range(2)  # the columns of `blocks`, which lists the two tables of each block in an MCU
_COEFFICIENTS = 64  # in a block
_LONG_ZERO_RUN = 15  # with a size of 0, this run length stands for 16 zeros; any other ends the block

_TRAILING_ZEROS = 4  # bytes; real coded data do not end in so many zeros
_HOLE = bytes(64)  # nor do they hold so many in a row
_MAX_PADDING = 1024  # non-zero bytes that a camera may leave after the last block


@inlined
def _decode_symbol(data: Array, bit: int, table: Array, lookup: Array) -> int:
    """The length of the code at `bit` times 256, plus its symbol. 0 if the table has no such code."""
    at = np.uint64(bit >> 3)
    word = np.int64(data[at]) << 16 | np.int64(data[at + np.uint64(1)]) << 8 | np.int64(data[at + np.uint64(2)])
    next_bits = (word >> (8 - (bit & 7))) & 0xFFFF
    found = np.int64(lookup[np.uint64(next_bits >> (_MAX_CODE_BITS - _LOOKUP_BITS))])
    if found:
        return int(found)
    first_code = first_symbol = 0
    for length in range(1, _MAX_CODE_BITS + 1):
        rank = int(next_bits >> (_MAX_CODE_BITS - length)) - first_code
        count = int(np.int64(table[length - 1]))
        if 0 <= rank < count:
            return length << 8 | int(np.int64(table[_MAX_CODE_BITS + first_symbol + rank]))
        first_code = 2 * (first_code + count)
        first_symbol += count
    return 0


@inlined
def _skip_mcu(data: Array, bit: int, end: int, tables: Array, lookups: Array, blocks: Array) -> int:
    """The bit after the MCU that starts at `bit`, or -1 if no whole MCU starts there."""
    for block in range(len(blocks)):
        found = _decode_symbol(data, bit, tables[blocks[block, _DC]], lookups[blocks[block, _DC]])
        bit += (found >> 8) + (found & 15)
        table, lookup = tables[blocks[block, _AC]], lookups[blocks[block, _AC]]
        coefficient = 1
        while found and bit <= end and coefficient < _COEFFICIENTS:
            found = _decode_symbol(data, bit, table, lookup)
            zeros, size = found >> 4 & 15, found & 15
            bit += (found >> 8) + size
            if not size and zeros != _LONG_ZERO_RUN:
                break
            coefficient += zeros + 1
        if not found or bit > end or coefficient > _COEFFICIENTS:
            return -1
    return bit


@compiled
def _has_all_mcus(data: Array, ends: Array, tables: Array, blocks: Array, mcu_count: int, interval: int) -> bool:
    """`ends` are the byte offsets at which the restart intervals end. Each but the last holds `interval` MCUs."""
    lookups = np.zeros((len(tables), 1 << _LOOKUP_BITS), np.uint16)
    for table in range(len(tables)):
        slot = symbol = 0
        for length in range(1, _LOOKUP_BITS + 1):
            for _ in range(tables[table, length - 1]):
                span = 1 << (_LOOKUP_BITS - length)
                lookups[table, slot : slot + span] = length << 8 | np.int64(tables[table, _MAX_CODE_BITS + symbol])
                slot += span
                symbol += 1
    for index, end in enumerate(ends):
        bit = 8 * ends[index - 1] if index else 0
        for _ in range(min(interval, mcu_count - index * interval)):
            bit = _skip_mcu(data, bit, 8 * end, tables, lookups, blocks)
            if bit < 0:
                return False
        used = (bit + 7) // 8
        if used < end and not np.count_nonzero(data[max(used - _TRAILING_ZEROS, 0) : used + 1]):
            return False  # zeros are valid codes, but here the last MCU ends in the middle of a run of them
        leftover = np.count_nonzero(data[used:end])
        if leftover:
            # Some cameras pad with stray bytes. If the rest is whole MCUs, though, extra data have shifted the picture.
            while 0 <= bit <= 8 * (end - 1):
                bit = _skip_mcu(data, bit, 8 * end, tables, lookups, blocks)
            if bit >= 0 or leftover > _MAX_PADDING:
                return False
    return True


def _segments(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    """The code, content and end of each segment, up to the first scan's header."""
    at = len(JPEG_START)
    code = 0
    while code != _SOS and (marker := _MARKER.search(data, at)):
        code = marker[1][0]
        at = marker.end() + struct.unpack_from(">H", data, marker.end())[0]
        yield code, data[marker.end() + 2 : at], at


def _read_tables(content: bytes, tables: Array) -> None:
    """Parse a DHT segment. Each row of `tables` gets the number of codes of each length, and then their symbols."""
    while content:
        size = _MAX_CODE_BITS + sum(content[1 : 1 + _MAX_CODE_BITS])
        is_ac, number = divmod(content[0], 16)
        tables[_FIRST_AC_TABLE * is_ac + number, :size] = np.frombuffer(content, np.uint8, size, 1)
        content = content[1 + size :]


@functools.cache
def _standard_tables() -> Array:
    """The standard's example Huffman tables, which webcams use without sending them."""
    tables = np.zeros((2 * _FIRST_AC_TABLE, _MAX_CODE_BITS + 256), np.uint8)
    for code, content, _ in _segments(cv2.imencode(".jpg", np.zeros((8, 8, 3), np.uint8))[1].tobytes()):
        if code == _DHT:
            _read_tables(content, tables)
    return tables


def _restart_intervals(data: bytes, at: int, count: int) -> list[bytes]:
    """The coded data between restart markers. Fewer than `count`, if a marker is missing or out of sequence."""
    parts: list[bytes] = []
    for marker in _MARKER.finditer(data, at):
        parts.append(data[at : marker.start()].rstrip(b"\xff").replace(b"\xff\0", b"\xff"))
        if len(parts) == count or marker[1][0] != _RST0 + (len(parts) - 1) % 8:
            return parts
        at = marker.end()
    return [*parts, data[at:].replace(b"\xff\0", b"\xff")]  # in a video, the end marker may be left out


def _is_scan_whole(data: bytes, at: int, frame_header: bytes, scan_header: bytes, tables: Array, interval: int) -> bool:
    height, width, channels = struct.unpack_from(">HHB", frame_header, 1)
    if scan_header[0] != channels:
        return True  # each channel has a scan of its own; cameras do not send that, so it is not checked
    sampling = [divmod(frame_header[7 + 3 * i], 16) if channels > 1 else (1, 1) for i in range(channels)]
    mcu_width, mcu_height = (8 * max(factors) for factors in zip(*sampling, strict=True))
    mcu_count = math.ceil(width / mcu_width) * math.ceil(height / mcu_height)
    selectors = [scan_header[2 + 2 * i] for i in range(channels)]
    channel_tables = [(selector >> 4 & 3, _FIRST_AC_TABLE + (selector & 3)) for selector in selectors]
    blocks = np.repeat(channel_tables, [wide * high for wide, high in sampling], axis=0)
    interval = interval or mcu_count
    interval_count = math.ceil(mcu_count / interval)
    parts = _restart_intervals(data, at, interval_count)
    # Where the all-zero code means "end of block", a run of zeros is just a flat area. Otherwise it is a hole.
    zeros_are_a_hole = tables[blocks[:, _AC], _MAX_CODE_BITS].any()
    if zeros_are_a_hole and any(_HOLE in part.rstrip(b"\0") for part in parts):
        return False
    coded = np.frombuffer(b"".join([*parts, bytes(3)]), np.uint8)  # the decoder reads three bytes at a time
    ends = np.cumsum([len(part) for part in parts])
    return len(parts) == interval_count and _has_all_mcus(coded, ends, tables, blocks, mcu_count, interval)


def is_damaged_jpeg(data: bytes) -> bool:
    """False for any other format, and for a progressive JPEG, which is not checked."""
    if not data.startswith(JPEG_START):
        return False
    tables = _standard_tables().copy()
    frame_header = b""
    interval = 0
    try:
        for code, content, end in _segments(data):
            if code in _SOF_SEQUENTIAL:
                frame_header = content
            elif code == _DHT:
                _read_tables(content, tables)
            elif code == _DRI:
                (interval,) = struct.unpack(">H", content)
            elif code == _SOS:
                return bool(frame_header) and not _is_scan_whole(data, end, frame_header, content, tables, interval)
    except (struct.error, IndexError, ValueError, ZeroDivisionError):
        pass
    return True


def compile_jpeg_check() -> None:
    """Compile the kernel now, so that no frame has to wait for it."""
    is_damaged_jpeg(cv2.imencode(".jpg", np.zeros((8, 8, 3), np.uint8))[1].tobytes())
