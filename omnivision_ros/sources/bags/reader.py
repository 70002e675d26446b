"""A bag as a source of frames, odometry and headings."""

import math
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.levels import Levels
from omnivision_ros.messages.imu import ImuReader
from omnivision_ros.messages.packer import Message, pose_of, stamp_of
from omnivision_ros.sources.bags.bag_file import open_bag_file
from omnivision_ros.sources.bags.decoding import IMAGES, IMU, ODOMETRY, message_of
from omnivision_ros.sources.bags.pictures import PictureReader, Received
from omnivision_ros.sources.bags.topics import Counts, image_topic, sensor_topic
from omnivision_ros.sources.clock import AUTO, SECOND, WINDOW, Timing, TopicClock
from omnivision_ros.sources.source import Dropped, Event, Heading, Notice, Source
from omnivision_ros.support.errors import InputError, naming

_MOST_AHEAD, _MOST_BYTES_AHEAD = 5000, 64 << 20  # messages, and their pixels, that are held to judge stamps by
_OFF_PACE = "; no velocity is given until clock is set to header (right for a simulator) or to received"
_Item = tuple[str, Received] | Notice  # with its topic


class Bag(Source):
    """A topic that is not named is the bag's only one of its type."""

    def __init__(
        self,
        path: Path,
        files: list[Path],
        images: str,
        odometry: str,
        imu: str,
        clock: str = AUTO,
        levels: tuple[int, str] = (0, AUTO),
    ) -> None:
        self.name, self._clock, self._levels = str(path), clock, levels
        # A recorder that was stopped while compressing leaves a file in both forms.
        self._files = [file for file in files if file.suffix.lower() != ".zstd" or file.with_suffix("") not in files]
        counts: Counts = Counter()
        for file in self._files:
            with open_bag_file(file) as opened:
                counts += opened.counts()
        with naming(path):
            self._images = image_topic(counts, images)
            self._odometry, odometry_notice = sensor_topic(counts, "bag_odom", odometry, ODOMETRY)
            self._imu, imu_notice = sensor_topic(counts, "bag_imu", imu, IMU)
        self._notices = [Notice(f"{path}: {text}") for text in (odometry_notice, imu_notice) if text]
        self._kinds = {self._images: IMAGES, self._odometry: (ODOMETRY,), self._imu: (IMU,)}
        self.length = sum(counts[self._images, kind] for kind in IMAGES)

    def events(self) -> Generator[Event, None, None]:
        yield from self._notices
        clocks = {topic: TopicClock("the bag's own times", self._clock) for topic in self._kinds}
        levels, imu = Levels(*self._levels), ImuReader()
        with closing(self._items()) as items:
            for item in self._previewed(items, clocks):
                if isinstance(item, Notice):
                    yield item
                    continue
                topic, (content, stamp, logged) = item
                if isinstance(content, str):
                    yield Dropped(f"{self.name}: {content}")
                    continue
                timing = clocks[topic].judge(stamp, logged)
                if topic != self._images:
                    timing = clocks[topic].align(timing, logged, clocks[self._images])
                if timing.warning:
                    advice = _OFF_PACE * (topic == self._images and clocks[topic].is_off_pace)
                    yield Notice(f"{self.name}: {topic}: {timing.warning}{advice}")
                if topic == self._images:
                    yield from self._frame(content, timing, levels)
                elif reading := self._reading(topic, content, timing.stamp, imu):
                    yield reading

    def _frame(self, frame: Frame, timing: Timing, levels: Levels) -> Iterator[Event]:
        frame, remark = levels.adjust(frame)
        if remark:
            yield Notice(f"{self.name}: {remark}")
        yield replace(frame.stamped(timing.stamp), is_timed=timing.is_trusted)

    def _reading(self, topic: str, message: Message, stamp: int, imu: ImuReader) -> Event | None:
        if topic == self._odometry:
            pose = pose_of(message.pose.pose)
            return Odometry(stamp / 1e9, pose) if math.isfinite(sum(pose)) else None
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)  # rates are summed over these
        heading = Heading(stamp / 1e9, *imu.read(message))
        return heading if math.isfinite(heading.yaw) else None

    def _items(self) -> Generator[_Item, None, None]:
        with closing(PictureReader()) as pictures:
            for file in self._files:
                with open_bag_file(file) as opened:
                    definitions = opened.definitions()
                    for record in opened.records(self._kinds, self._images):
                        if record.kind not in self._kinds[record.topic]:  # a topic can have had two types
                            continue
                        try:
                            message = message_of(record, opened.is_ros1, definitions)
                        except InputError as error:
                            if record.topic == self._images:
                                yield record.topic, Received(str(error), 0, record.logged)
                            continue
                        if record.topic == self._images:
                            yield from (
                                (record.topic, got) for got in pictures.read(message, record.kind, record.logged)
                            )
                        else:
                            yield record.topic, Received(message, stamp_of(message), record.logged)
                    if opened.has_holes:
                        yield Notice(f"{file}: is damaged; what is whole of it is read")
                    elif opened.is_damaged:
                        yield Notice(f"{file}: was not closed properly; it is read as far as it is whole")
            yield from ((self._images, got) for got in pictures.finish())

    @staticmethod
    def _previewed(items: Iterator[_Item], clocks: dict[str, TopicClock]) -> Iterator[_Item]:
        """The same items, each after the clocks have seen the second or so that follows it."""
        ahead: deque[tuple[_Item, int]] = deque()  # each with its bytes of pixels
        frames = held_bytes = 0
        for item in items:
            size = 0
            if not isinstance(item, Notice) and not isinstance(item[1].content, str):
                topic, (content, stamp, logged) = item
                clocks[topic].preview(stamp, logged)
                size = len(content.data) + 1 if isinstance(content, Frame) else 0
            ahead.append((item, size))
            frames, held_bytes = frames + bool(size), held_bytes + size
            while frames > WINDOW or len(ahead) > _MOST_AHEAD or held_bytes > _MOST_BYTES_AHEAD:
                oldest, size = ahead.popleft()
                frames, held_bytes = frames - bool(size), held_bytes - size
                yield oldest
        yield from (item for item, _ in ahead)
