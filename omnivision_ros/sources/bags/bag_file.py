"""One file of a bag. Each is read alone, so metadata.yaml may be missing or out of date."""

import itertools
import math
import statistics
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags import rosbag1, rosbag2

from omnivision_ros.sources.bags.salvage import MAX_RECORD_BYTES, ROS1_MAGIC, Record, decompressed, journals, salvage
from omnivision_ros.support.errors import InputError

_MOST_SHRINKAGE = 1000
_RECENT = 30  # messages, which give a topic's period
_MOST_LOST = 100_000  # in one hole; more is a damaged time or count


class BagFile:
    def __init__(self, path: Path, reader: Any, is_ros1: bool) -> None:
        self._path, self._reader, self.is_ros1 = path, reader, is_ros1
        self.is_damaged = reader is None
        self.has_holes = False  # it is damaged before its end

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

    def records(self, topics: Collection[str], counted: str = "") -> Iterator[Record]:
        """Each lost message of the `counted` topic is given too, with no data. The gap in time tells how many."""
        stated = self.counts() if self._reader else Counter()
        kind, due = next(((kind, count) for (topic, kind), count in stated.items() if topic == counted), ("", 0))
        times: deque[int] = deque(maxlen=_RECENT)
        is_after_loss = False
        for record in self._whole_records(topics):
            is_after_loss |= record.follows_loss
            if record.topic == counted:
                lost = _lost_between(times, record.logged) if is_after_loss else 0
                yield from [record._replace(data=b"")] * lost
                times.append(record.logged)
                due, is_after_loss, self.has_holes = due - lost - 1, False, self.has_holes or is_after_loss
            if record.topic in topics:
                yield record
        if due > 0:
            self.is_damaged = self.has_holes = True
            yield from [Record(counted, kind, times[-1] if times else 0, b"")] * min(due, _MOST_LOST)

    def _whole_records(self, topics: Collection[str]) -> Iterator[Record]:
        latest, channels = -1, {}
        if self._reader is not None:
            channels = {link.id: (link.topic, link.msgtype) for link in self._reader.connections}
            connections = [connection for connection in self._reader.connections if connection.topic in topics]
            try:
                for record in self._indexed(connections) if connections else ():
                    latest = record.logged
                    yield record
                return
            except Exception:  # each storage and codec under rosbags has errors of its own
                self.is_damaged = True
        with suppress(InputError):  # a record past the limit ends the file as any damage does
            yield from (record for record in salvage(self._path, channels) if record.logged > latest)

    def _indexed(self, connections: list[Any]) -> Iterator[Record]:
        """Raises where there is damage, before the record in which that may have begun."""
        # rosbags passes in silence over the rest of a damaged MCAP chunk, but the index says how much each holds.
        chunks = getattr(getattr(self._reader, "storage", None), "chunks", [])
        counts = ((c.message_end_time, sum(c.channel_count.get(link.id, 0) for link in connections)) for c in chunks)
        ends, surplus, held = deque(sorted(counts)), 0, list[Record]()
        for link, logged, data in itertools.chain(self._reader.messages(connections), [(None, math.inf, b"")]):
            while ends and ends[0][0] < logged:
                surplus -= ends.popleft()[1]
            if surplus < 0:
                raise EOFError("a chunk ends early")
            yield from held
            held, surplus = [Record(link.topic, link.msgtype, int(logged), data)] if link else [], surplus + 1


def _lost_between(earlier: deque[int], logged: int) -> int:
    if len(earlier) < 2:
        return 0
    period = max(statistics.median(after - before for before, after in itertools.pairwise(earlier)), 1)
    return min(max(round((logged - earlier[-1]) / period) - 1, 0), _MOST_LOST)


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
