"""Reading bag files that are damaged, or that a power loss cut off before their index. `rosbags` refuses both."""

import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from omnivision_ros.sources.bags.mcap_scan import MCAP_MAGIC, McapScanner
from omnivision_ros.sources.bags.record import Channel, Record
from omnivision_ros.sources.bags.ros1_scan import ROS1_MAGIC, Ros1Scanner
from omnivision_ros.sources.bags.sqlite_pages import message_rows
from omnivision_ros.support.errors import naming

_SQLITE_MAGIC = b"SQLite format 3\0"


def journals(path: Path) -> list[Path]:
    """The files beside a database that hold what SQLite had not yet moved into it."""
    candidates = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return [journal for journal in candidates if journal.is_file() and journal.stat().st_size]


def _sqlite_channels(path: Path, uri_query: str) -> dict[int, Channel]:
    uri = path.resolve().as_uri() + uri_query
    with closing(sqlite3.connect(uri, uri=True)) as database, suppress(sqlite3.DatabaseError, UnicodeError):
        database.execute("PRAGMA writable_schema = ON")  # This lets it open a file shorter than its header says.
        rows = database.execute("SELECT id, name, type FROM topics")
        return {topic_id: Channel(str(topic), str(message_type)) for topic_id, topic, message_type in rows}
    return {}


def _sqlite_messages(path: Path, uri_query: str) -> Iterator[Record | None]:
    channels = _sqlite_channels(path, uri_query)
    with path.open("rb") as stream:
        previous_id = 0
        for row in message_rows(stream):
            if row.id > previous_id + 1:
                yield None
            if row.topic_id in channels:
                yield Record(*channels[row.topic_id], row.log_time, row.data)
            previous_id = row.id


def _sqlite_records(path: Path) -> Iterator[Record | None]:
    """Yield the messages, and None wherever something is lost."""
    if not journals(path):
        yield from _sqlite_messages(path, "?immutable=1")
        return
    # Opening the database merges its journals into it. The user's files must stay as they are, so a copy is opened.
    with TemporaryDirectory() as folder:
        for file in (path, *journals(path)):
            shutil.copyfile(file, Path(folder, file.name))
        yield from _sqlite_messages(Path(folder, path.name), "")


def salvage(path: Path, channels: Mapping[int, Channel] | None = None) -> Iterator[Record]:
    """Yield every whole message of an MCAP, SQLite or ROS 1 file, in the order written. Raises `InputError`.

    `channels` are an MCAP file's channels by their ids, if its index has given them.
    """
    with naming(path), path.open("rb") as stream:
        start = stream.read(len(_SQLITE_MAGIC))
        if start.startswith(MCAP_MAGIC):
            stream.seek(len(MCAP_MAGIC))
            records = McapScanner(channels or {}).records(stream)
        elif start.startswith(ROS1_MAGIC):
            stream.seek(len(ROS1_MAGIC))
            records = Ros1Scanner().records(stream)
        elif start == _SQLITE_MAGIC:
            records = _sqlite_records(path)
        else:
            return
        follows_loss = False
        for record in records:
            if record is not None:
                yield record._replace(follows_loss=follows_loss)
            follows_loss = record is None
