"""Decoding packets to pictures. A picture that is damaged, or predicted from a damaged one, comes out as a fault."""

import ctypes
import math
from ctypes import byref, c_char_p, c_void_p
from typing import NamedTuple

from omnivision_ros.imaging.image_files import MAX_IMAGE_SIDE, check_image_size
from omnivision_ros.imaging.jpeg_check import JPEG_START, is_damaged_jpeg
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
_MAX_PENDING = 32  # packets; H.264 and H.265 reorder 16 at most
# Frames after which damage is forgotten. x264 sends a key frame every 250, and a stream with none refreshes sooner.
_MAX_KEY_INTERVAL = 300
_JUST_BEFORE = 0.5  # taken from a packet's number, it marks a loss between that packet and the one before
# What FFmpeg logs about damage, at any level. Any error counts too, but for those about data beside the picture.
_DAMAGE_LINES = (b"concealing", b"error while decoding MB", b"decode_slice_header error", b"Missing reference picture")
_LOSS_LINE = b"Frame num gap"
_METADATA_WORDS = (b"SEI", b"VUI", b"VPS", b"golomb")
# In these, cameras' whole pictures cause all sorts of errors, so only `_DAMAGE_LINES` count.
_CODECS_WITH_FALSE_ERRORS = (JPEG, "h264")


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
    """Each packet that is not hidden gives one `Picture`, in the order of display.

    FFmpeg conceals damage. So this notes which packets were damaged, and drops every picture from there to the next
    whole key frame.
    """

    def __init__(self, codec: int, parameters: int | None = None) -> None:
        """Both are FFmpeg's: an `AVCodec` and a file's `AVCodecParameters`."""
        library = self._library = ffmpeg.library()
        self._name = (c_char_p.from_address(codec).value or b"").decode()
        self._is_jpeg = self._name == JPEG
        self._context = library.avcodec_alloc_context3(codec)
        self._packet = library.av_packet_alloc()
        self._frame = library.av_frame_alloc()
        self._converter = Converter()
        self._pending: dict[int, Packet] = {}  # by number, in the order of decoding
        self._damage: list[float] = []  # the numbers of the damaged packets, and the marks of losses between packets
        self._packet_count = 0
        self._has_decoded = False
        with ffmpeg.capturing_log():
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
        number = self._packet_count
        self._packet_count += 1
        self._pending[number] = packet._replace(data=b"")
        if packet.follows_loss:
            self._damage.append(number - _JUST_BEFORE)
        is_damaged = packet.is_damaged or not packet.data or self._shows_damage(packet.data)
        if is_damaged:
            self._damage.append(number)
        # Other codecs still get a damaged packet, since later packets may need the parameters in it.
        is_skipped = is_damaged and (self._is_jpeg or not packet.data)
        pictures = [] if is_skipped else self._send(number, packet.data)
        while len(self._pending) > _MAX_PENDING:
            pictures += self._drop(min(self._pending))
        return pictures

    def _shows_damage(self, data: bytes) -> bool:
        if not self._is_jpeg:
            return has_hole(data, self._name)
        start = data.find(JPEG_START, 0, _JPEG_PREFIX)
        return start < 0 or is_damaged_jpeg(data[start:])

    def finish(self) -> list[Picture]:
        with ffmpeg.capturing_log():
            self._library.avcodec_send_packet(self._context, None)
        pictures = self._receive(None)
        return pictures + [picture for number in list(self._pending) for picture in self._drop(number)]

    def _send(self, number: int, data: bytes) -> list[Picture]:
        if self._library.av_new_packet(self._packet, len(data)) < 0:
            raise MemoryError
        raw = ffmpeg.Packet.from_address(self._packet)
        ctypes.memmove(raw.data, data, len(data))
        raw.pts = number  # comes back with its picture
        with ffmpeg.capturing_log() as log:
            failed = self._library.avcodec_send_packet(self._context, self._packet) < 0
        self._library.av_packet_unref(self._packet)
        self._record_damage(number, log, failed)
        return self._receive(number)

    def _record_damage(self, number: int, log: list[ffmpeg.LogLine], failed: bool) -> None:
        is_damaged = failed
        trusts_errors = self._name not in _CODECS_WITH_FALSE_ERRORS
        for line in log:
            is_error = line.level <= ffmpeg.LOG_ERROR and not any(word in line.text for word in _METADATA_WORDS)
            if line.text.startswith(_DAMAGE_LINES) or (is_error and trusts_errors):
                is_damaged = True
            if line.text.startswith(_LOSS_LINE):
                self._damage.append(number - _JUST_BEFORE)
        if is_damaged:
            self._damage.append(number)

    def _receive(self, latest: int | None) -> list[Picture]:
        pictures: list[Picture] = []
        while True:
            with ffmpeg.capturing_log() as log:
                code = self._library.avcodec_receive_frame(self._context, self._frame)
            if latest is not None:
                self._record_damage(latest, log, failed=False)
            if code < 0:
                return pictures
            pictures += self._take_picture()

    def _take_picture(self) -> list[Picture]:
        """Return the picture that was just received, after the faults of any packets that it has overtaken."""
        frame = ffmpeg.frame_type().from_address(self._frame)
        number = frame.pts
        if number not in self._pending:
            return []
        time = self._pending[number].time
        is_key_frame = frame.pict_type == ffmpeg.INTRA and number not in self._damage
        pictures = []
        for other, packet in list(self._pending.items()):
            is_earlier = time is not None and packet.time is not None and packet.time < time
            if (is_key_frame and other < number) or (is_earlier and self._fault_of(other)):
                pictures += self._drop(other)
        self._has_decoded = True
        forgotten_up_to = number if is_key_frame else number - _MAX_KEY_INTERVAL
        self._damage = [mark for mark in self._damage if mark > forgotten_up_to]
        if self._fault_of(number) or self._pending[number].is_hidden:
            return pictures + self._drop(number)
        del self._pending[number]
        check_image_size(frame.width, frame.height)
        with ffmpeg.capturing_log():
            return [*pictures, Picture(time, self._converter.bgr(frame, self._context))]

    def _fault_of(self, number: int) -> str:
        """Why a packet's picture cannot be trusted, or ""."""
        if number in self._damage and (self._has_decoded or self._is_jpeg):
            return DAMAGED
        if not self._has_decoded:
            return "a frame comes before the first whole key frame"
        return DEPENDENT if min(self._damage, default=math.inf) <= number else ""

    def _drop(self, number: int) -> list[Picture]:
        packet = self._pending.pop(number)
        fault = self._fault_of(number)
        self._damage = self._damage[-_MAX_KEY_INTERVAL:]
        return [] if packet.is_hidden else [Picture(packet.time, None, fault)]

    def close(self) -> None:
        self._converter.close()
        self._library.av_frame_free(byref(c_void_p(self._frame)))
        self._library.av_packet_free(byref(c_void_p(self._packet)))
        self._library.avcodec_free_context(byref(c_void_p(self._context)))
        self._frame = self._packet = self._context = None


def open_decoder(name: str) -> Decoder:
    """Open a decoder for a stream that carries its own parameters. `name` is FFmpeg's name for the codec."""
    names = ("libdav1d", "libaom-av1") if name == "av1" else (name,)  # its own AV1 decoder needs a graphics card
    for codec in filter(None, (ffmpeg.library().avcodec_find_decoder_by_name(each.encode()) for each in names)):
        return Decoder(codec)
    raise InputError(no_decoder(name))


def no_decoder(name: str) -> str:
    return f"holds {name} video, which the FFmpeg in this OpenCV cannot decode; convert it to H.264 with ffmpeg"
