"""Recovering the messages of a damaged MCAP file. The layout of its records is specified at mcap.dev/spec."""

import io
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from omnivision_ros.sources.bags.compression import decompress_record
from omnivision_ros.sources.bags.record import Channel, Record
from omnivision_ros.sources.bags.scanning import only_zeros_follow, read_prefixed, scan, search

MCAP_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15  # opcodes
_SCHEMA_HEADER = struct.Struct("<H")  # id
_CHANNEL_HEADER = struct.Struct("<HH")  # id, schema id
_MESSAGE_HEADER = struct.Struct("<HIQQ")  # channel id, sequence number, log time, publish time
_CHUNK_HEADER = struct.Struct("<16xQI")  # two times that are skipped, uncompressed size, CRC-32

# How a record starts. The upper halves of 64-bit lengths are always zero.
_CHUNK_PATTERN = (
    rb"\x06(?P<length>....)\0{4}"
    rb".{20}\0{4}.{4}"  # the chunk's header
    rb"(?P<compression>\0\0\0\0|\x03\0\0\0lz4|\x04\0\0\0zstd)"
    rb"(?P<records_length>....)\0{4}"
)
_RECORDS_LENGTH_BYTES = 8
# The opcode, length, channel id and sequence number, and the log time, whose top two bytes stay the same for days.
_MESSAGE_PATTERN = rb"\x05....\0{4}.\0.{10}%s"


class McapScanner:
    """`channels` are those that are known already, by their ids."""

    def __init__(self, channels: Mapping[int, Channel]) -> None:
        self._schema_names: dict[int, str] = {}
        self._channels = dict(channels)
        self._latest_log_time: int | None = None

    def records(self, stream: BinaryIO, in_chunk: bool = False) -> Iterator[Record | None]:
        """Yield the messages, and None wherever something is lost."""
        return scan(stream, lambda: self._read_record(stream, in_chunk), self._find_next)

    def _find_next(self, stream: BinaryIO, start: int) -> int | None:
        """The position of the next chunk. Once a log time is known, a message outside any chunk is found too."""
        patterns = [_CHUNK_PATTERN]
        if self._latest_log_time is not None:
            top_bytes = struct.pack("<Q", self._latest_log_time)[-2:]
            patterns.append(_MESSAGE_PATTERN % re.escape(top_bytes))
        for position, match in search(stream, re.compile(b"|".join(patterns), re.DOTALL), start):
            if match["length"] is None:  # a message
                return position
            header_length = _CHUNK_HEADER.size + len(match["compression"]) + _RECORDS_LENGTH_BYTES
            records_length = int.from_bytes(match["records_length"], "little")
            if int.from_bytes(match["length"], "little") == header_length + records_length:
                return position
        return None

    def _read_record(self, stream: BinaryIO, in_chunk: bool) -> Iterator[Record | None]:
        (opcode,) = stream.read(1)
        if not 0 < opcode <= _DATA_END:
            raise struct.error("no kind of record")
        body = io.BytesIO(read_prefixed(stream, "<Q", may_be_cut=opcode == _CHUNK))
        if opcode == _SCHEMA:
            (schema_id,) = _unpack(_SCHEMA_HEADER, body)
            self._schema_names[schema_id] = read_prefixed(body, "<I").decode()
        elif opcode == _CHANNEL:
            channel_id, schema_id = _unpack(_CHANNEL_HEADER, body)
            topic = read_prefixed(body, "<I").decode()
            self._channels.setdefault(channel_id, Channel(topic, self._schema_names.get(schema_id, "")))
        elif opcode == _MESSAGE:
            channel_id, _, log_time, _ = _unpack(_MESSAGE_HEADER, body)
            if channel_id in self._channels:
                self._latest_log_time = log_time
                yield Record(*self._channels[channel_id], log_time, body.read())
            else:
                yield None
        elif opcode == _CHUNK and not in_chunk:
            size, checksum = _unpack(_CHUNK_HEADER, body)
            compression = read_prefixed(body, "<I")
            chunk = decompress_record(compression, io.BytesIO(read_prefixed(body, "<Q", may_be_cut=True)))
            # A writer that computes no checksum leaves it at 0.
            is_whole = len(chunk.getbuffer()) == size and checksum in (0, zlib.crc32(chunk.getbuffer()))
            if is_whole or only_zeros_follow(stream):
                yield from self.records(chunk, in_chunk=True)
            else:
                yield None


def _unpack(header: struct.Struct, stream: BinaryIO) -> tuple[int, ...]:
    return header.unpack(stream.read(header.size))
