"""Reading bag files that a power loss cut off. They have no index, so `rosbags` refuses them."""

import bz2
import io
import shutil
import sqlite3
import struct
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from omnivision_ros.bags.sqlite_pages import message_rows
from omnivision_ros.errors import InputError, naming

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC = (
    b"\x89MCAP0\r\n",
    b"#ROSBAG V2.0\n",
    b"SQLite format 3\0",
    b"(\xb5/\xfd",
)
_DECOMPRESSORS: dict[bytes, Any] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_BLOCK = 1 << 20
MAX_RECORD_BYTES = 256 << 20  # of a message or a chunk


class Record(NamedTuple):
    topic: str
    kind: str  # such as sensor_msgs/msg/Image
    logged: int  # nanoseconds
    data: bytes


def decompressed(compression: bytes, stream: BinaryIO) -> Iterator[bytes]:
    """As much as can be had of a compressed stream."""
    if compression in (b"", b"none"):
        yield from iter(lambda: stream.read(_BLOCK), b"")
        return
    with suppress(KeyError, zstd.ZstdError, RuntimeError, OSError, EOFError):
        decompressor = _DECOMPRESSORS[compression]()
        while block := (decompressor.eof and decompressor.unused_data) or stream.read(_BLOCK >> 4):
            decompressor = _DECOMPRESSORS[compression]() if decompressor.eof else decompressor
            yield (piece := decompressor.decompress(block, _BLOCK))
            while len(piece) == _BLOCK and not decompressor.eof:
                yield (piece := decompressor.decompress(b"", _BLOCK))


def unpacked(compression: bytes, stream: BinaryIO) -> io.BytesIO:
    """One message or chunk. Raises `InputError` past the limit."""
    record = io.BytesIO()
    for piece in decompressed(compression, stream):
        if record.tell() + len(piece) > MAX_RECORD_BYTES:
            raise InputError(f"a record unpacks to over {MAX_RECORD_BYTES >> 20} MiB, which is the limit")
        record.write(piece)
    record.seek(0)
    return record


def _sized(stream: BinaryIO, size_format: str, whole: bool = True) -> bytes:
    """Bytes that follow their own length. Raises `struct.error` where the stream ends first."""
    (size,) = struct.unpack(size_format, stream.read(struct.calcsize(size_format)))
    start = stream.tell()
    left = stream.seek(0, io.SEEK_END) - start
    if (whole and left < size) or min(size, left) > MAX_RECORD_BYTES:
        raise struct.error("cut short, or its length is damaged")
    stream.seek(start)
    return stream.read(min(size, left))


def _mcap(
    stream: BinaryIO, schemas: dict[int, str], channels: dict[int, tuple[str, str]], in_chunk: bool = False
) -> Iterator[Record]:
    with suppress(struct.error, KeyError, UnicodeDecodeError):
        while (code := stream.read(1)) not in (b"", b"\0"):
            body = io.BytesIO(_sized(stream, "<Q", whole=code != b"\x06"))
            if code == b"\x03":
                (schema,) = struct.unpack("<H", body.read(2))
                schemas[schema] = _sized(body, "<I").decode()
            elif code == b"\x04":
                channel, schema = struct.unpack("<HH", body.read(4))
                channels[channel] = _sized(body, "<I").decode(), schemas.get(schema, "")
            elif code == b"\x05":
                channel, _, logged, _ = struct.unpack("<HIQQ", body.read(22))
                yield Record(*channels[channel], logged, body.read())
            elif code == b"\x06" and not in_chunk:
                body.seek(28)
                compression = _sized(body, "<I")
                records = unpacked(compression, io.BytesIO(_sized(body, "<Q", whole=False)))
                yield from _mcap(records, schemas, channels, in_chunk=True)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream, "<I").partition(b"=")
        fields[name] = value
    return fields


def _ros1(stream: BinaryIO, connections: dict[bytes, tuple[str, str]], in_chunk: bool = False) -> Iterator[Record]:
    with suppress(struct.error, KeyError, UnicodeDecodeError):
        while True:
            header = _ros1_fields(_sized(stream, "<I"))
            body = _sized(stream, "<I", whole=header[b"op"] != b"\x05")
            if header[b"op"] == b"\x07":
                kind = _ros1_fields(body)[b"type"].decode().replace("/", "/msg/")
                connections[header[b"conn"]] = header[b"topic"].decode(), kind
            elif header[b"op"] == b"\x02":
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Record(*connections[header[b"conn"]], seconds * 10**9 + nanoseconds, body)
            elif header[b"op"] == b"\x05" and not in_chunk:  # the chunk that was being written gives its size as 0
                records = unpacked(header[b"compression"], io.BytesIO(body) if body else stream)
                yield from _ros1(records, connections, in_chunk=True)


def journals(path: Path) -> list[Path]:
    """What SQLite had not yet moved into a database."""
    beside = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]


def _sqlite_rows(path: Path, options: str) -> Iterator[Record]:
    topics = {}
    address = path.resolve().as_uri() + options
    with closing(sqlite3.connect(address, uri=True)) as database, suppress(sqlite3.DatabaseError, UnicodeError):
        database.execute("PRAGMA writable_schema = ON")  # lets it open a file shorter than its header says
        topics = {row[0]: (str(row[1]), str(row[2])) for row in database.execute("SELECT id, name, type FROM topics")}
    with path.open("rb") as stream:
        yield from (
            Record(*topics[topic], logged, data) for topic, logged, data in message_rows(stream) if topic in topics
        )


def _sqlite(path: Path) -> Iterator[Record]:
    if not journals(path):
        yield from _sqlite_rows(path, "?immutable=1")
        return
    with TemporaryDirectory() as folder:  # recovery rewrites the files, and the user's must stay as they are
        for file in (path, *journals(path)):
            shutil.copyfile(file, Path(folder, file.name))
        yield from _sqlite_rows(Path(folder, path.name), "")


def salvage(path: Path) -> Iterator[Record]:
    """Every whole message of an MCAP, SQLite or ROS 1 file, in the order written. Raises `InputError`."""
    with naming(path), path.open("rb") as stream:
        start = stream.read(len(SQLITE_MAGIC))
        if start.startswith(MCAP_MAGIC):
            stream.seek(len(MCAP_MAGIC))
            yield from _mcap(stream, {}, {})
        elif start.startswith(ROS1_MAGIC):
            stream.seek(len(ROS1_MAGIC))
            yield from _ros1(stream, {})
        elif start == SQLITE_MAGIC:
            yield from _sqlite(path)
