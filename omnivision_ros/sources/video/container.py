"""A video file's packets and their times."""

import ctypes
import os
from collections.abc import Iterator
from ctypes import byref, c_int, c_void_p
from pathlib import Path

from omnivision_ros.imaging.jpeg_check import START
from omnivision_ros.sources.unreadable import what_it_is
from omnivision_ros.sources.video import ffmpeg
from omnivision_ros.sources.video.decoder import JPEG, Decoder, Packet, no_decoder
from omnivision_ros.support.errors import InputError

_VIDEO, _SEARCH_CHILDREN = 0, 1
_MOST_FAILURES = 1000  # reads in a row, after which the rest of the file counts as lost
_COUNTED_BYTES = 256 << 20  # from which the length of a longer file is estimated
_OPTIONS = {b"protocol_whitelist": b"file"}  # a playlist must not reach the network
_JPEG_OPENING = 6  # bytes that all frames of a stream begin with, and a thumbnail inside one does not
_LOST_IN_TRANSPORT = b"Continuity check failed"  # all that the reader of MPEG-TS says of a hole
_NO_INDEX = (
    "is an MP4 or MOV file with no index, as a recording that was cut off leaves it; "
    "a tool such as untrunc may mend it, and MKV survives a power loss"
)


class Container:
    """Raises `InputError`. A rotation tag is never read: a rig describes the sensor's own rows and columns."""

    def __init__(self, path: Path) -> None:
        library = self._library = ffmpeg.library()
        self._path, self._context, self._packet = path, c_void_p(), c_void_p(library.av_packet_alloc())
        self.is_cut_short = False
        try:
            with ffmpeg.listening() as remarks:
                self._open(remarks)
        except (InputError, OSError) as error:
            self.close()
            raise InputError(getattr(error, "strerror", None) or str(error)) from None

    def _open(self, remarks: list[ffmpeg.Remark]) -> None:
        library, options = self._library, c_void_p()
        for key, value in _OPTIONS.items():
            library.av_dict_set(byref(options), key, value, 0)
        with self._path.open("rb") as file:
            start = file.read(12)
        if start[8:] == b"AVI ":  # follow its index: else a damaged chunk moves all later times
            library.av_dict_set(byref(options), b"fflags", b"+sortdts", 0)
        address = b"file:" + os.fsencode(self._path.resolve())
        failed = library.avformat_open_input(byref(self._context), address, None, byref(options)) < 0
        library.av_dict_free(byref(options))
        if failed:
            lacks_index = start[4:8] == b"ftyp" and any(remark.text.startswith(b"moov atom not") for remark in remarks)
            raise InputError(_NO_INDEX if lacks_index else what_it_is(self._path))
        library.avformat_find_stream_info(self._context, None)
        context = ffmpeg.FormatContext.from_address(self._context.value or 0)
        self._format = context.format_name[0].decode()
        self._index = library.av_find_best_stream(self._context, _VIDEO, -1, -1, None, 0)
        if self._format == "tty":  # which shows any text file as a film
            raise InputError(what_it_is(self._path))
        if self._index < 0:
            raise InputError(f"is a {self._format} file with no video in it")
        self._stream = ffmpeg.stream_type().from_address(context.streams[self._index])
        if self._stream.index != self._index or not 0 < float(self._stream.time_base) < 1e4:
            raise InputError("the FFmpeg in this OpenCV is newer than we know; install an older OpenCV")
        self._codec = (c_int * 2).from_address(self._stream.codecpar)[1]  # after the kind of stream
        self.codec_name: str = library.avcodec_get_name(self._codec).decode()
        # Only the readers of bare streams take a rate from outside.
        self.has_times = not library.av_opt_find(self._context, b"framerate", None, 0, _SEARCH_CHILDREN)
        self.fps = float(library.av_guess_frame_rate(self._context, context.streams[self._index], None))

    def decoder(self) -> Decoder:
        if not (codec := self._library.avcodec_find_decoder(self._codec)):
            raise InputError(no_decoder(self.codec_name))
        return Decoder(codec, self._stream.codecpar)

    def length(self) -> int:
        """In frames. It may use up the packets."""
        if self._stream.nb_frames > 0:
            return int(self._stream.nb_frames)
        count = size = 0
        for packet in self.packets():
            count, size = count + 1, size + len(packet.data)
            if size > _COUNTED_BYTES:
                return round(count * self._path.stat().st_size / size)
        return count

    def packets(self) -> Iterator[Packet]:
        raw = ffmpeg.Packet.from_address(self._packet.value or 0)
        failures, is_after_loss, last_tick = 0, False, 0
        while failures < _MOST_FAILURES:
            self._library.av_packet_unref(self._packet)
            with ffmpeg.listening() as remarks:
                code = self._library.av_read_frame(self._context, self._packet)
            is_after_loss |= self.has_times and any(map(self._tells_of_loss, remarks))
            if code == ffmpeg.END_OF_FILE:
                break
            failures = failures + 1 if code < 0 else 0
            is_after_loss |= code < 0
            if code >= 0 and raw.stream_index == self._index and raw.size:
                yield from self._split(self._copy(raw, is_after_loss))
                is_after_loss, last_tick = False, raw.dts
        # An AVI counts its length in ticks of one frame.
        self.is_cut_short = is_after_loss or (self._format == "avi" and last_tick + 2 < self._stream.nb_frames)

    def _tells_of_loss(self, remark: ffmpeg.Remark) -> bool:
        is_error = remark.level <= ffmpeg.LOG_ERROR or remark.text.startswith(_LOST_IN_TRANSPORT)
        return is_error and remark.speaker == self._context.value  # not a codec's parser, which is the decoder's affair

    def _copy(self, raw: ffmpeg.Packet, follows_loss: bool) -> Packet:
        base = self._stream.time_base
        has_time = self.has_times and raw.pts != ffmpeg.NO_TIME
        time = raw.pts * base.num * 10**9 // base.den if has_time else None
        flags = bool(raw.flags & ffmpeg.PACKET_CORRUPT), follows_loss, bool(raw.flags & ffmpeg.PACKET_DISCARD)
        return Packet(ctypes.string_at(raw.data, raw.size), time, *flags)

    def _split(self, packet: Packet) -> list[Packet]:
        """In a bare stream, FFmpeg joins a JPEG that was cut off to the next one."""
        opening = packet.data[:_JPEG_OPENING]
        if self.has_times or self.codec_name != JPEG or not opening.startswith(START):
            return [packet]
        return [packet._replace(data=opening + rest) for rest in packet.data.split(opening)[1:]]

    def close(self) -> None:
        self._library.av_packet_free(byref(self._packet))
        self._library.avformat_close_input(byref(self._context))
