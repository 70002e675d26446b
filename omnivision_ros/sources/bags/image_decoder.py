"""Turning a bag's image messages into frames, whether they hold pixels, still images or video packets."""

from collections import deque
from typing import NamedTuple

from omnivision_ros.imaging.compressed import compressed_frame, decoded_frame, video_codec
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import image_frame
from omnivision_ros.messages.packer import Message
from omnivision_ros.sources.bags.decoding import RAW, stamp_field
from omnivision_ros.sources.stamp_faults import SECOND
from omnivision_ros.sources.video.decoder import DAMAGED, Decoder, Packet, Picture, open_decoder
from omnivision_ros.sources.video.nal_units import holds_no_picture
from omnivision_ros.support.errors import InputError

_LARGEST_PARAMETER_SETS = 4096  # bytes that are kept for the next packet; a video's SPS and PPS are far smaller
_MAX_REORDERING = 2 * SECOND  # stamps that go back further are a jump of the clock, and not B-frames


class TimedContent(NamedTuple):
    """A message's content and its two times in nanoseconds, before its stamp has been checked."""

    content: Message  # a frame, the reason why there is none, or another topic's message
    stamp: int
    log_time: int


class ImageDecoder:
    """A video decoder holds some packets back, so a message may give no frame yet, or several."""

    def __init__(self) -> None:
        self._decoder: Decoder | None = None
        self._codec = self._format = ""
        self._parameter_sets = b""  # that came in a message of their own
        self._pending: deque[TimedContent] = deque()  # the times of the packets that the decoder still holds

    def read(self, message: Message, message_type: str, log_time: int) -> list[TimedContent]:
        time = stamp_field(message)
        stamp = int(time.sec) * SECOND + int(time.nanosec)
        stated_format = message.format if hasattr(message, "format") else message.encoding
        try:
            if message_type == RAW:
                layout = message.width, message.height, stated_format, message.step, bool(message.is_bigendian)
                return [TimedContent(image_frame(message.data, *layout, stamp), stamp, log_time)]
            if codec := video_codec(message.data, stated_format):
                return self._decode(codec, stated_format, TimedContent(message.data.tobytes(), stamp, log_time))
            return [*self.finish(), TimedContent(compressed_frame(message.data, stated_format), stamp, log_time)]
        except InputError as error:
            return [TimedContent(str(error), stamp, log_time)]

    def _decode(self, codec: str, stated_format: str, packet: TimedContent) -> list[TimedContent]:
        earlier = self.finish() if codec != self._codec else []
        self._decoder = self._decoder or open_decoder(codec)
        self._codec = codec
        self._format = stated_format
        data = self._parameter_sets + packet.content
        self._parameter_sets = b""
        if len(data) < _LARGEST_PARAMETER_SETS and holds_no_picture(data, codec):
            self._parameter_sets = data
            return earlier
        self._pending.append(packet._replace(content=None))
        return earlier + [self._stamped(picture) for picture in self._decoder.decode(Packet(data, packet.stamp))]

    def _stamped(self, picture: Picture) -> TimedContent:
        """Give a decoded picture the earliest pending stamp.

        With B-frames, packets are not in the order of display, and their stamps may be in either order.
        """
        first = self._pending.popleft()
        for index, other in enumerate(list(self._pending)):
            if other.stamp and 0 < first.stamp - other.stamp < _MAX_REORDERING:
                self._pending[index] = other._replace(stamp=first.stamp)
                first = first._replace(stamp=other.stamp)
        if picture.image is None:
            return first._replace(content=picture.fault or DAMAGED)
        frame: Frame = decoded_frame(picture.image, self._format)
        return first._replace(content=frame)

    def finish(self) -> list[TimedContent]:
        """Flush the video decoder, and return the frames that it still held."""
        try:
            return [self._stamped(picture) for picture in self._decoder.finish()] if self._decoder else []
        finally:
            self.close()

    def close(self) -> None:
        if self._decoder:
            self._decoder.close()
        self._decoder = None
        self._pending.clear()
