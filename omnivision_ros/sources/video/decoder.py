"""Packets in, whole pictures out. A picture that is damaged, or built on one that is, comes out as a fault."""

import ctypes
import math
from ctypes import byref, c_char_p, c_void_p
from typing import NamedTuple

from omnivision_ros.imaging.image_files import MAX_IMAGE_SIDE, check_image_size
from omnivision_ros.imaging.jpeg_check import START, is_damaged_jpeg
from omnivision_ros.sources.video import ffmpeg
from omnivision_ros.sources.video.colour import Converter
from omnivision_ros.sources.video.nal_units import has_hole
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

JPEG = "mjpeg"
DAMAGED = "a frame is damaged"
DEPENDENT = "a frame builds on one that is damaged or missing; the next key frame ends that"
_JPEG_PREFIX = 64  # bytes that a capture card may put before each JPEG
_VERIFY_CHECKSUMS = 1  # of `err_detect`. Its stricter flags also refuse whole pictures of careless encoders
_MOST_HELD = 32  # packets; H.264 and H.265 reorder 16 at most
_LONGEST_WAIT = 300  # frames for a key frame. x264 sends one every 250, and a stream with none renews itself sooner
# What FFmpeg logs about damage, at any level. Any error counts too, but for those about data beside the picture.
_DAMAGE = (b"concealing", b"error while decoding MB", b"decode_slice_header error", b"Missing reference picture")
_LOST_BEFORE = b"Frame num gap"
_BESIDE_THE_PICTURE = (b"SEI", b"VUI", b"VPS", b"golomb")
_QUIRKY = (JPEG, "h264")  # cameras' whole pictures in these draw all sorts of errors, so only `_DAMAGE` counts


class Packet(NamedTuple):
    data: bytes
    time: int | None  # nanoseconds at which it is shown
    is_damaged: bool = False
    follows_loss: bool = False
    is_hidden: bool = False  # later frames need it, but the file's edit list cuts it


class Picture(NamedTuple):
    """With neither image nor fault, the packet held no picture."""

    time: int | None
    image: Array | None  # BGR
    fault: str = ""


class Decoder:
    """Each packet that is not hidden gives one `Picture`, in the order of showing."""

    def __init__(self, codec: int, parameters: int | None = None) -> None:
        """Both are FFmpeg's: an `AVCodec` and a file's `AVCodecParameters`."""
        library = self._library = ffmpeg.library()
        self._name = (c_char_p.from_address(codec).value or b"").decode()
        self._is_jpeg = self._name == JPEG
        self._context = library.avcodec_alloc_context3(codec)
        self._packet, self._frame = library.av_packet_alloc(), library.av_frame_alloc()
        self._converter = Converter()
        self._held: dict[int, Packet] = {}  # by number, in the order of decoding
        self._damage: list[float] = []  # the numbers of damaged packets; a half for a loss between two
        self._count, self._has_begun = 0, False
        with ffmpeg.listening():
            if parameters:
                library.avcodec_parameters_to_context(self._context, parameters)
            library.av_opt_set_int(self._context, b"threads", 1, 0)  # so that an error belongs to the packet in hand
            library.av_opt_set_int(self._context, b"max_pixels", MAX_IMAGE_SIDE**2, 0)
            library.av_opt_set_int(self._context, b"err_detect", _VERIFY_CHECKSUMS, 0)
            failed = library.avcodec_open2(self._context, codec, None) < 0
        if failed:
            self.close()
            raise InputError("its header is damaged, so that no decoder starts")

    def decode(self, packet: Packet) -> list[Picture]:
        number, self._count = self._count, self._count + 1
        self._held[number] = packet._replace(data=b"")
        self._damage += [number - 0.5] * packet.follows_loss
        is_damaged = packet.is_damaged or not packet.data or self._shows_damage(packet.data)
        self._damage += [number] * is_damaged
        pictures = [] if is_damaged and (self._is_jpeg or not packet.data) else self._send(number, packet.data)
        while len(self._held) > _MOST_HELD:
            pictures += self._give_up(min(self._held))
        return pictures

    def _shows_damage(self, data: bytes) -> bool:
        if not self._is_jpeg:
            return has_hole(data, self._name)
        start = data.find(START, 0, _JPEG_PREFIX)
        return start < 0 or is_damaged_jpeg(data[start:])

    def finish(self) -> list[Picture]:
        with ffmpeg.listening():
            self._library.avcodec_send_packet(self._context, None)
        pictures = self._receive(None)
        return pictures + [picture for number in list(self._held) for picture in self._give_up(number)]

    def _send(self, number: int, data: bytes) -> list[Picture]:
        if self._library.av_new_packet(self._packet, len(data)) < 0:
            raise MemoryError
        raw = ffmpeg.Packet.from_address(self._packet)
        ctypes.memmove(raw.data, data, len(data))
        raw.pts = number  # comes back with its picture
        with ffmpeg.listening() as remarks:
            failed = self._library.avcodec_send_packet(self._context, self._packet) < 0
        self._library.av_packet_unref(self._packet)
        self._note(number, remarks, failed)
        return self._receive(number)

    def _note(self, number: int, remarks: list[ffmpeg.Remark], failed: bool) -> None:
        for level, text, _ in remarks:
            is_error = level <= ffmpeg.LOG_ERROR and not any(word in text for word in _BESIDE_THE_PICTURE)
            failed = failed or text.startswith(_DAMAGE) or (is_error and self._name not in _QUIRKY)
            self._damage += [number - 0.5] * text.startswith(_LOST_BEFORE)
        self._damage += [number] * failed

    def _receive(self, latest: int | None) -> list[Picture]:
        pictures: list[Picture] = []
        while True:
            with ffmpeg.listening() as remarks:
                code = self._library.avcodec_receive_frame(self._context, self._frame)
            if latest is not None:
                self._note(latest, remarks, False)
            if code < 0:
                return pictures
            pictures += self._take()

    def _take(self) -> list[Picture]:
        frame = ffmpeg.frame_type().from_address(self._frame)
        number = frame.pts
        if number not in self._held:
            return []
        time = self._held[number].time
        stands_alone = frame.pict_type == ffmpeg.INTRA and number not in self._damage
        pictures = []
        for other, packet in list(self._held.items()):  # those that would have come out by now
            is_earlier = time is not None and packet.time is not None and packet.time < time
            if (stands_alone and other < number) or (is_earlier and self._fault(other)):
                pictures += self._give_up(other)
        self._has_begun = True
        self._damage = [at for at in self._damage if at > number - (0 if stands_alone else _LONGEST_WAIT)]
        if self._fault(number) or self._held[number].is_hidden:
            return pictures + self._give_up(number)
        del self._held[number]
        check_image_size(frame.width, frame.height)
        with ffmpeg.listening():
            return [*pictures, Picture(time, self._converter.bgr(frame, self._context))]

    def _fault(self, number: int) -> str:
        if number in self._damage and (self._has_begun or self._is_jpeg):
            return DAMAGED
        if not self._has_begun:
            return "a frame comes before the first whole key frame"
        return DEPENDENT if min(self._damage, default=math.inf) <= number else ""

    def _give_up(self, number: int) -> list[Picture]:
        packet, fault = self._held.pop(number), self._fault(number)
        self._damage = self._damage[-_LONGEST_WAIT:]
        return [] if packet.is_hidden else [Picture(packet.time, None, fault)]

    def close(self) -> None:
        self._converter.close()
        self._library.av_frame_free(byref(c_void_p(self._frame)))
        self._library.av_packet_free(byref(c_void_p(self._packet)))
        self._library.avcodec_free_context(byref(c_void_p(self._context)))
        self._frame = self._packet = self._context = None


def open_decoder(name: str) -> Decoder:
    """For a stream that carries its own parameters. `name` is FFmpeg's for the codec."""
    names = ("libdav1d", "libaom-av1") if name == "av1" else (name,)  # its own AV1 decoder needs a graphics card
    for codec in filter(None, (ffmpeg.library().avcodec_find_decoder_by_name(each.encode()) for each in names)):
        return Decoder(codec)
    raise InputError(no_decoder(name))


def no_decoder(name: str) -> str:
    return f"holds {name} video, which the FFmpeg in this OpenCV cannot decode; convert it to H.264 with ffmpeg"
