"""One file of a bag. Each is read alone, so metadata.yaml may be missing or out of date."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags import rosbag1, rosbag2

from omnivision_ros.bags.salvage import MAX_RECORD_BYTES, ROS1_MAGIC, Record, decompressed, journals, salvage
from omnivision_ros.errors import InputError

_MOST_SHRINKAGE = 1000


class BagFile:
    def __init__(self, path: Path, reader: Any, is_ros1: bool) -> None:
        self._path, self._reader, self.is_ros1 = path, reader, is_ros1
        self.is_damaged = reader is None

    def counts(self) -> Counter[tuple[str, str]]:
        """Messages by topic and type."""
        if self._reader is None:
            return Counter(record[:2] for record in salvage(self._path))
        counts: Counter[tuple[str, str]] = Counter()
        for connection in self._reader.connections:
            counts[connection.topic, connection.msgtype] += connection.msgcount
        return +counts

    def definitions(self) -> dict[str, str]:
        """The text of each type's .msg file, where the bag carries it."""
        stated = [(link.msgtype, link.msgdef) for link in self._reader.connections] if self._reader else []
        return {kind: definition.data for kind, definition in stated if definition.format.name == "MSG"}

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        latest = -1
        if self._reader is not None:
            connections = [connection for connection in self._reader.connections if connection.topic in topics]
            try:
                for connection, latest, data in self._reader.messages(connections) if connections else ():
                    yield Record(connection.topic, connection.msgtype, latest, data)
                return
            except Exception:  # each storage and codec under rosbags has errors of its own
                self.is_damaged = True
        with suppress(InputError):  # a record past the limit ends the file as any damage does
            yield from (record for record in salvage(self._path) if record.topic in topics and record.logged > latest)


def _unpack_file(packed: Path, plain: Path) -> None:
    limit = max(MAX_RECORD_BYTES, _MOST_SHRINKAGE * packed.stat().st_size)
    with packed.open("rb") as source, plain.open("wb") as target:
        for piece in decompressed(b"zstd", source):
            if target.tell() + len(piece) > limit:
                raise InputError(f"{packed}: unpacks to over {_MOST_SHRINKAGE} times its size, which is the limit")
            target.write(piece)


@contextmanager
def open_bag_file(path: Path) -> Iterator[BagFile]:
    with ExitStack() as stack:
        try:
            if path.suffix.lower() == ".zstd":
                packed, path = path, Path(stack.enter_context(TemporaryDirectory()), path.stem)
                _unpack_file(packed, path)
            with path.open("rb") as stream:
                is_ros1 = stream.read(len(ROS1_MAGIC)) == ROS1_MAGIC
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        try:
            reader = None if journals(path) else stack.enter_context((rosbag1 if is_ros1 else rosbag2).Reader(path))
        except Exception:  # as above
            reader = None
        yield BagFile(path, reader, is_ros1)
