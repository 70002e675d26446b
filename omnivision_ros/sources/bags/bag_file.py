"""One file of a bag. Each is read alone, so metadata.yaml may be missing or out of date."""

import itertools
import math
import statistics
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2

from omnivision_ros.sources.bags.compression import MAX_RECORD_BYTES, decompress_pieces
from omnivision_ros.sources.bags.record import Channel, Record
from omnivision_ros.sources.bags.ros1_scan import ROS1_MAGIC
from omnivision_ros.sources.bags.salvage import journals, salvage
from omnivision_ros.support.errors import InputError

_LARGEST_COMPRESSION_RATIO = 1000  # of a whole file, so that a hostile one cannot fill the disk
_RECENT_MESSAGES = 30  # from which a topic's period is estimated
_MAX_LOST = 100_000  # messages in one hole; a larger figure comes from a damaged time or count


class BagFile:
    """Reads by the file's index as far as that works, and then salvages. `reader` is None if `rosbags` refuses it."""

    def __init__(self, path: Path, reader: Any, is_ros1: bool) -> None:
        self._path = path
        self._reader = reader
        self.is_ros1 = is_ros1
        self.is_damaged = reader is None
        self.has_holes = False  # whether it is damaged before its end

    def counts(self) -> Counter[tuple[str, str]]:
        """The number of messages, by topic and type."""
        if self._reader is None:
            return Counter((record.topic, record.message_type) for record in salvage(self._path))
        counts: Counter[tuple[str, str]] = Counter()
        for connection in self._reader.connections:
            counts[connection.topic, connection.msgtype] += connection.msgcount
        return +counts  # without the empty topics

    def definitions(self) -> dict[str, str]:
        """The text of each type's .msg file, where the bag carries it."""
        connections = self._reader.connections if self._reader else []
        return {each.msgtype: each.msgdef.data for each in connections if each.msgdef.format.name == "MSG"}

    def records(self, topics: Collection[str], image_topic: str = "") -> Iterator[Record]:
        """Yield these topics' messages. Each lost image is given too, with no data, so that it can be counted.

        A gap in the log times tells how many a hole has taken, and the index tells how many are missing at the end.
        """
        image_type, remaining = self._indexed_count(image_topic)
        recent_times: deque[int] = deque(maxlen=_RECENT_MESSAGES)
        is_after_loss = False
        for record in self._whole_records(topics):
            is_after_loss |= record.follows_loss
            if record.topic == image_topic:
                if is_after_loss:
                    lost = _count_lost(recent_times, record.log_time)
                    yield from itertools.repeat(record._replace(data=b""), lost)
                    remaining -= lost
                    self.has_holes = True
                    is_after_loss = False
                recent_times.append(record.log_time)
                remaining -= 1
            if record.topic in topics:
                yield record
        if remaining > 0:
            self.is_damaged = self.has_holes = True
            placeholder = Record(image_topic, image_type, recent_times[-1] if recent_times else 0, b"")
            yield from itertools.repeat(placeholder, min(remaining, _MAX_LOST))

    def _indexed_count(self, wanted_topic: str) -> tuple[str, int]:
        """A topic's type and its number of messages, if there is an index that states them."""
        if self._reader:
            for (topic, message_type), count in self.counts().items():
                if topic == wanted_topic:
                    return message_type, count
        return "", 0

    def _whole_records(self, topics: Collection[str]) -> Iterator[Record]:
        latest_time = -1
        channels = {}
        if self._reader is not None:
            channels = {each.id: Channel(each.topic, each.msgtype) for each in self._reader.connections}
            connections = [each for each in self._reader.connections if each.topic in topics]
            if not connections:
                return
            try:
                for record in self._indexed_records(connections):
                    latest_time = record.log_time
                    yield record
                return
            except Exception:  # Each storage and codec under rosbags has errors of its own.
                self.is_damaged = True
        with suppress(InputError):  # A record that is too large ends the file, as any damage does.
            yield from (record for record in salvage(self._path, channels) if record.log_time > latest_time)

    def _indexed_records(self, connections: list[Any]) -> Iterator[Record]:
        """Raises at damage. Each record is held back until the next is read, as the damage may have begun in it."""
        # rosbags silently skips the rest of a damaged MCAP chunk, so the messages are counted against the index.
        chunks = getattr(getattr(self._reader, "storage", None), "chunks", [])
        unchecked = deque(sorted(_ChunkSummary.of(chunk, connections) for chunk in chunks))
        surplus = 0  # messages that were read, less those that the finished chunks should have held
        held = None
        end_marker = None, math.inf, b""
        for connection, log_time, data in itertools.chain(self._reader.messages(connections), [end_marker]):
            while unchecked and unchecked[0].end_time < log_time:
                surplus -= unchecked.popleft().messages
            if surplus < 0:
                raise EOFError("a chunk ends early")
            if held:
                yield held
            held = Record(connection.topic, connection.msgtype, int(log_time), data) if connection else None
            surplus += 1


class _ChunkSummary(NamedTuple):
    """What an MCAP file's index says of one chunk."""

    end_time: int
    messages: int  # on the connections that are being read

    @classmethod
    def of(cls, chunk: Any, connections: list[Any]) -> "_ChunkSummary":
        return cls(chunk.message_end_time, sum(chunk.channel_count.get(each.id, 0) for each in connections))


def _count_lost(earlier: deque[int], log_time: int) -> int:
    """How many messages fit between the last of the earlier log times and this one, at their median period."""
    if len(earlier) < 2:
        return 0
    period = max(statistics.median(after - before for before, after in itertools.pairwise(earlier)), 1)
    return min(max(round((log_time - earlier[-1]) / period) - 1, 0), _MAX_LOST)


def _decompress_file(compressed: Path, plain: Path) -> None:
    limit = max(MAX_RECORD_BYTES, _LARGEST_COMPRESSION_RATIO * compressed.stat().st_size)
    with compressed.open("rb") as source, plain.open("wb") as target:
        for piece in decompress_pieces(b"zstd", source):
            if target.tell() + len(piece) > limit:
                raise InputError(
                    f"{compressed}: unpacks to over {_LARGEST_COMPRESSION_RATIO} times its size, which is the limit"
                )
            target.write(piece)


@contextmanager
def open_bag_file(path: Path) -> Iterator[BagFile]:
    with ExitStack() as stack:
        try:
            if path.suffix.lower() == ".zstd":
                compressed = path
                path = Path(stack.enter_context(TemporaryDirectory()), compressed.stem)
                _decompress_file(compressed, path)
            with path.open("rb") as stream:
                is_ros1 = stream.read(len(ROS1_MAGIC)) == ROS1_MAGIC
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        reader = None
        with suppress(Exception):  # Whatever rosbags raises, the file is salvaged instead.
            if not journals(path):
                reader = stack.enter_context((rosbag1 if is_ros1 else rosbag2).Reader(path))
        yield BagFile(path, reader, is_ros1)
