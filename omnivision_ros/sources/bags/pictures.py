"""The messages of a bag's image topic as frames, whether they hold pixels, still images or video packets."""

from collections import deque
from typing import NamedTuple

from omnivision_ros.imaging.compressed import compressed_frame, decoded_frame, video_codec
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import image_frame
from omnivision_ros.messages.packer import Message
from omnivision_ros.sources.bags.decoding import RAW, time_of
from omnivision_ros.sources.clock import SECOND
from omnivision_ros.sources.video.decoder import DAMAGED, Decoder, Packet, Picture, open_decoder
from omnivision_ros.sources.video.nal_units import holds_no_picture
from omnivision_ros.support.errors import InputError

_MOST_PARAMETERS = 4096  # bytes


class Received(NamedTuple):
    """Something from a bag, before its stamp has been judged."""

    content: Message  # a frame, why there is none, or another topic's message
    stamp: int
    logged: int


class PictureReader:
    """A video decoder holds some packets back, so a message may give no frame yet, or several."""

    def __init__(self) -> None:
        self._decoder: Decoder | None = None
        self._codec = self._format = ""
        self._parameters = b""  # that came in a message of their own
        self._waiting: deque[Received] = deque()  # in the decoder

    def read(self, message: Message, kind: str, logged: int) -> list[Received]:
        time = time_of(message)
        stamp = int(time.sec) * SECOND + int(time.nanosec)
        stated = message.format if hasattr(message, "format") else message.encoding
        try:
            if kind == RAW:
                layout = message.width, message.height, stated, message.step, bool(message.is_bigendian)
                return [Received(image_frame(message.data, *layout, stamp), stamp, logged)]
            if codec := video_codec(message.data, stated):
                return self._decode(codec, stated, Received(message.data.tobytes(), stamp, logged))
            return [*self.finish(), Received(compressed_frame(message.data, stated), stamp, logged)]
        except InputError as error:
            return [Received(str(error), stamp, logged)]

    def _decode(self, codec: str, stated: str, packet: Received) -> list[Received]:
        earlier = self.finish() if codec != self._codec else []
        self._decoder = self._decoder or open_decoder(codec)
        self._codec, self._format = codec, stated
        data, self._parameters = self._parameters + packet.content, b""
        if len(data) < _MOST_PARAMETERS and holds_no_picture(data, codec):
            self._parameters = data
            return earlier
        self._waiting.append(packet._replace(content=None))
        return earlier + [self._stamped(picture) for picture in self._decoder.decode(Packet(data, packet.stamp))]

    def _stamped(self, picture: Picture) -> Received:
        """Packets with B-frames are not in the order of showing, and their stamps may or may not be."""
        first = self._waiting.popleft()
        for index, other in enumerate(list(self._waiting)):
            if 0 < first.stamp - other.stamp < 2 * SECOND and other.stamp:
                self._waiting[index], first = other._replace(stamp=first.stamp), first._replace(stamp=other.stamp)
        if picture.image is None:
            return first._replace(content=picture.fault or DAMAGED)
        frame: Frame = decoded_frame(picture.image, self._format)
        return first._replace(content=frame)

    def finish(self) -> list[Received]:
        """What the decoder still holds."""
        try:
            return [self._stamped(picture) for picture in self._decoder.finish()] if self._decoder else []
        finally:
            self.close()

    def close(self) -> None:
        if self._decoder:
            self._decoder.close()
        self._decoder = None
        self._waiting.clear()
