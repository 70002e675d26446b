"""Reading bag files that are damaged, or that a power loss cut off before their index. `rosbags` refuses both."""

import bz2
import io
import shutil
import sqlite3
import struct
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from omnivision_ros.sources.bags.resync import next_mcap_record, next_ros1_record
from omnivision_ros.sources.bags.sqlite_pages import message_rows
from omnivision_ros.support.errors import InputError, naming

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
_BROKEN = (struct.error, KeyError, UnicodeDecodeError)
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_DATA_END = 3, 4, 5, 6, 15
MAX_RECORD_BYTES = 256 << 20  # of a message or a chunk


class Record(NamedTuple):
    topic: str
    kind: str  # such as sensor_msgs/msg/Image
    logged: int  # nanoseconds
    data: bytes
    follows_loss: bool = False  # a damaged stretch of the file lies before it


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


def _walk(
    stream: BinaryIO, read: Callable[[BinaryIO], Iterable[Record | None]], find: Callable[[BinaryIO, int], int | None]
) -> Iterator[Record | None]:
    """`read` one record after another, and past damage `find` the next. None stands for what is lost."""
    held: list[Record | None] = []  # the latest, until its successor shows that no damage began in it
    while stream.read(1):
        start = stream.seek(-1, io.SEEK_CUR)
        try:
            for record in read(stream):
                yield from held
                held = [record]
        except _BROKEN:
            if (found := find(stream, start + 1)) is None:
                yield from (*held, None)
                return
            held = [None]
            stream.seek(found)
    yield from held


def _is_the_end(stream: BinaryIO) -> bool:
    """A power loss leaves the last chunk short, or ending in zeros. Up to there it can be believed."""
    start = stream.tell()
    is_end = not any(block.strip(b"\0") for block in iter(lambda: stream.read(_BLOCK), b""))
    stream.seek(start)
    return is_end


class _Mcap:
    def __init__(self, channels: Mapping[int, tuple[str, str]]) -> None:
        self._schemas: dict[int, str] = {}
        self._channels = dict(channels)
        self._latest: int | None = None

    def records(self, stream: BinaryIO, in_chunk: bool = False) -> Iterator[Record | None]:
        return _walk(stream, lambda _: self._read(stream, in_chunk), self._find)

    def _find(self, stream: BinaryIO, start: int) -> int | None:
        return next_mcap_record(stream, start, self._latest)

    def _read(self, stream: BinaryIO, in_chunk: bool) -> Iterator[Record | None]:
        code = stream.read(1)[0]
        if not 0 < code <= _MCAP_DATA_END:
            raise struct.error("no kind of record")
        body = io.BytesIO(_sized(stream, "<Q", whole=code != _MCAP_CHUNK))
        if code == _MCAP_SCHEMA:
            (schema,) = struct.unpack("<H", body.read(2))
            self._schemas[schema] = _sized(body, "<I").decode()
        elif code == _MCAP_CHANNEL:
            channel, schema = struct.unpack("<HH", body.read(4))
            self._channels.setdefault(channel, (_sized(body, "<I").decode(), self._schemas.get(schema, "")))
        elif code == _MCAP_MESSAGE:
            channel, _, logged, _ = struct.unpack("<HIQQ", body.read(22))
            self._latest = logged if channel in self._channels else self._latest
            yield Record(*self._channels[channel], logged, body.read()) if channel in self._channels else None
        elif code == _MCAP_CHUNK and not in_chunk:
            size, checksum = struct.unpack("<16xQI", body.read(28))
            compression = _sized(body, "<I")
            records = unpacked(compression, io.BytesIO(_sized(body, "<Q", whole=False)))
            is_whole = len(records.getbuffer()) == size and checksum in (0, zlib.crc32(records.getbuffer()))
            if is_whole or _is_the_end(stream):
                yield from self.records(records, in_chunk=True)
            else:
                yield None


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream, "<I").partition(b"=")
        fields[name] = value
    return fields


def _ros1(
    stream: BinaryIO, connections: dict[bytes, tuple[str, str]], in_chunk: bool = False
) -> Iterator[Record | None]:
    def read(_: BinaryIO) -> Iterator[Record | None]:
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
            is_whole = len(records.getbuffer()) == int.from_bytes(header.get(b"size", b""), "little")
            yield from _ros1(records, connections, in_chunk=True) if is_whole or _is_the_end(stream) else [None]

    return _walk(stream, read, next_ros1_record)


def journals(path: Path) -> list[Path]:
    """What SQLite had not yet moved into a database."""
    beside = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]


def _sqlite_rows(path: Path, options: str) -> Iterator[Record | None]:
    topics = {}
    address = path.resolve().as_uri() + options
    with closing(sqlite3.connect(address, uri=True)) as database, suppress(sqlite3.DatabaseError, UnicodeError):
        database.execute("PRAGMA writable_schema = ON")  # lets it open a file shorter than its header says
        topics = {row[0]: (str(row[1]), str(row[2])) for row in database.execute("SELECT id, name, type FROM topics")}
    with path.open("rb") as stream:
        previous = 0
        for row, (topic, logged, data) in message_rows(stream):
            yield from [None] * (row > previous + 1) + (
                [Record(*topics[topic], logged, data)] if topic in topics else []
            )
            previous = row


def _sqlite(path: Path) -> Iterator[Record | None]:
    if not journals(path):
        yield from _sqlite_rows(path, "?immutable=1")
        return
    with TemporaryDirectory() as folder:  # recovery rewrites the files, and the user's must stay as they are
        for file in (path, *journals(path)):
            shutil.copyfile(file, Path(folder, file.name))
        yield from _sqlite_rows(Path(folder, path.name), "")


def salvage(path: Path, channels: Mapping[int, tuple[str, str]] | None = None) -> Iterator[Record]:
    """Every whole message of an MCAP, SQLite or ROS 1 file, in the order written. Raises `InputError`.

    `channels` are an MCAP file's topics and types by their ids, if its index has given them.
    """
    with naming(path), path.open("rb") as stream:
        start = stream.read(len(SQLITE_MAGIC))
        if start.startswith(MCAP_MAGIC):
            stream.seek(len(MCAP_MAGIC))
            records = _Mcap(channels or {}).records(stream)
        elif start.startswith(ROS1_MAGIC):
            stream.seek(len(ROS1_MAGIC))
            records = _ros1(stream, {})
        else:
            records = _sqlite(path) if start == SQLITE_MAGIC else iter(())
        follows_loss = False
        for record in records:
            if record is not None:
                yield record._replace(follows_loss=follows_loss)
            follows_loss = record is None
