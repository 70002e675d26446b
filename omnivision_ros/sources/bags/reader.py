"""A bag as a source of frames, odometry and headings."""

import math
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.levels import Levels
from omnivision_ros.messages.imu import ImuReader
from omnivision_ros.messages.packer import Message, pose_of, stamp_of
from omnivision_ros.sources.bags.bag_file import BagFile, open_bag_file
from omnivision_ros.sources.bags.decoding import IMAGES, IMU, ODOMETRY, deserialize
from omnivision_ros.sources.bags.image_decoder import ImageDecoder, TimedContent
from omnivision_ros.sources.bags.topics import Counts, image_topic, sensor_topic
from omnivision_ros.sources.clock import WINDOW, Timing, TopicClock
from omnivision_ros.sources.source import Dropped, Event, Heading, Notice, Source
from omnivision_ros.sources.stamp_faults import SECOND
from omnivision_ros.support.errors import InputError, naming

# Messages are read ahead so that each stamp can be judged by those that follow. These two bound the memory for that.
_MAX_MESSAGES_AHEAD = 5000
_MAX_BYTES_AHEAD = 64 << 20
_RATE_ADVICE = "; no velocity is given until clock is set to header (right for a simulator) or to received"


class BagOptions(NamedTuple):
    """See `SourceSettings`. An empty topic means the bag's only one of that type."""

    image_topic: str
    odometry_topic: str
    imu_topic: str
    clock: str
    bit_depth: int
    yuv_range: str


class _Entry(NamedTuple):
    topic: str
    timed: TimedContent


class Bag(Source):
    def __init__(self, path: Path, files: list[Path], options: BagOptions) -> None:
        self.name = str(path)
        self._options = options
        # A recorder that was stopped while compressing leaves a file in both forms.
        self._files = [file for file in files if file.suffix.lower() != ".zstd" or file.with_suffix("") not in files]
        counts: Counts = Counter()
        for file in self._files:
            with open_bag_file(file) as bag_file:
                counts += bag_file.counts()
        with naming(path):
            self._image_topic = image_topic(counts, options.image_topic)
            self._odometry_topic, odometry_notice = sensor_topic(counts, "bag_odom", options.odometry_topic, ODOMETRY)
            imu_topic, imu_notice = sensor_topic(counts, "bag_imu", options.imu_topic, IMU)
        self._notices = [Notice(f"{path}: {text}") for text in (odometry_notice, imu_notice) if text]
        self._types_by_topic = {self._image_topic: IMAGES, self._odometry_topic: (ODOMETRY,), imu_topic: (IMU,)}
        self.length = sum(counts[self._image_topic, message_type] for message_type in IMAGES)

    def events(self) -> Generator[Event, None, None]:
        yield from self._notices
        clocks = {topic: TopicClock("the bag's own times", self._options.clock) for topic in self._types_by_topic}
        image_clock = clocks[self._image_topic]
        levels = Levels(self._options.bit_depth, self._options.yuv_range)
        imu = ImuReader()
        with closing(self._entries()) as entries:
            for entry in _read_ahead(entries, clocks):
                if isinstance(entry, Notice):
                    yield entry
                    continue
                topic, (content, stamp, log_time) = entry
                if isinstance(content, str):
                    yield Dropped(f"{self.name}: {content}")
                    continue
                is_image = topic == self._image_topic
                timing = clocks[topic].judge(stamp, log_time)
                if not is_image:
                    timing = clocks[topic].align(timing, log_time, image_clock)
                if timing.warning:
                    advice = _RATE_ADVICE if is_image and image_clock.has_rate_mismatch else ""
                    yield Notice(f"{self.name}: {topic}: {timing.warning}{advice}")
                if is_image:
                    yield from self._frame_events(content, timing, levels)
                elif event := self._sensor_event(topic, content, timing.stamp, imu):
                    yield event

    def _frame_events(self, frame: Frame, timing: Timing, levels: Levels) -> Iterator[Event]:
        frame, notice = levels.adjust(frame)
        if notice:
            yield Notice(f"{self.name}: {notice}")
        yield replace(frame.stamped(timing.stamp), is_timed=timing.is_trusted)

    def _sensor_event(self, topic: str, message: Message, stamp: int, imu: ImuReader) -> Event | None:
        if topic == self._odometry_topic:
            pose = pose_of(message.pose.pose)
            return Odometry(stamp / 1e9, pose) if math.isfinite(sum(pose)) else None
        # The reader integrates turn rates over the header stamps, so it needs the corrected one.
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
        heading = Heading(stamp / 1e9, *imu.read(message))
        return heading if math.isfinite(heading.yaw) else None

    def _entries(self) -> Generator[_Entry | Notice, None, None]:
        with closing(ImageDecoder()) as decoder:  # A video stream goes on from one file to the next.
            for file in self._files:
                with open_bag_file(file) as bag_file:
                    yield from self._entries_of(bag_file, decoder)
                    if bag_file.has_holes:
                        yield Notice(f"{file}: is damaged; what is whole of it is read")
                    elif bag_file.is_damaged:
                        yield Notice(f"{file}: was not closed properly; it is read as far as it is whole")
            for timed in decoder.finish():
                yield _Entry(self._image_topic, timed)

    def _entries_of(self, bag_file: BagFile, decoder: ImageDecoder) -> Iterator[_Entry]:
        definitions = bag_file.definitions()
        for record in bag_file.records(self._types_by_topic, self._image_topic):
            if record.message_type not in self._types_by_topic[record.topic]:  # A topic can have had two types.
                continue
            is_image = record.topic == self._image_topic
            try:
                message = deserialize(record, bag_file.is_ros1, definitions)
            except InputError as error:
                if is_image:
                    yield _Entry(record.topic, TimedContent(str(error), 0, record.log_time))
                continue
            if is_image:
                for timed in decoder.read(message, record.message_type, record.log_time):
                    yield _Entry(record.topic, timed)
            else:
                yield _Entry(record.topic, TimedContent(message, stamp_of(message), record.log_time))


def _frame_in(entry: _Entry | Notice) -> Frame | None:
    return entry.timed.content if isinstance(entry, _Entry) and isinstance(entry.timed.content, Frame) else None


def _read_ahead(entries: Iterator[_Entry | Notice], clocks: dict[str, TopicClock]) -> Iterator[_Entry | Notice]:
    """Yield the same entries, each after the clocks have previewed the `WINDOW` frames that follow it."""
    ahead: deque[_Entry | Notice] = deque()
    frames_ahead = bytes_ahead = 0
    for entry in entries:
        if isinstance(entry, _Entry) and not isinstance(entry.timed.content, str):
            clocks[entry.topic].preview(entry.timed.stamp, entry.timed.log_time)
        ahead.append(entry)
        if frame := _frame_in(entry):
            frames_ahead += 1
            bytes_ahead += len(frame.data)
        while frames_ahead > WINDOW or len(ahead) > _MAX_MESSAGES_AHEAD or bytes_ahead >= _MAX_BYTES_AHEAD:
            oldest = ahead.popleft()
            if frame := _frame_in(oldest):
                frames_ahead -= 1
                bytes_ahead -= len(frame.data)
            yield oldest
    yield from ahead
