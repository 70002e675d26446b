"""Demultiplexing a video file into packets with their times."""

import ctypes
import os
from collections.abc import Iterator
from ctypes import byref, c_void_p
from pathlib import Path

from omnivision_ros.imaging.jpeg_check import JPEG_START
from omnivision_ros.sources.unreadable import describe_unreadable
from omnivision_ros.sources.video import ffmpeg
from omnivision_ros.sources.video.decoder import JPEG, Decoder, Packet, no_decoder
from omnivision_ros.support.errors import InputError

_MEDIA_TYPE_VIDEO = 0
_SEARCH_CHILDREN = 1  # a flag of `av_opt_find`
_MAX_FAILURES = 1000  # failed reads in a row, after which the rest of the file counts as lost
_COUNTED_BYTES = 256 << 20  # in which frames are counted; a longer file's length is extrapolated, to open quickly
_MAX_TICK = 1e4  # seconds; a larger time base means that the structure was misread
_AVI_END_SLACK = 2  # frames by which the last time of a whole AVI file may fall short of its stated length
_OPTIONS = {b"protocol_whitelist": b"file"}  # a playlist must not reach the network
_JPEG_PREFIX_BYTES = 6  # bytes that all frames of a stream begin with, and a thumbnail inside one does not
_LOST_IN_TRANSPORT = b"Continuity check failed"  # all that the reader of MPEG-TS says of a hole
_NO_INDEX = (
    "is an MP4 or MOV file with no index, as a recording that was cut off leaves it; "
    "a tool such as untrunc may mend it, and MKV survives a power loss"
)


class Container:
    """Raises `InputError`. A rotation tag is never read: a rig describes the sensor's own rows and columns."""

    def __init__(self, path: Path) -> None:
        library = self._library = ffmpeg.library()
        self._path = path
        self._context = c_void_p()
        self._packet = c_void_p(library.av_packet_alloc())
        self.is_cut_short = False
        try:
            with ffmpeg.capturing_log() as log:
                self._open(log)
        except (InputError, OSError) as error:
            self.close()
            raise InputError(getattr(error, "strerror", None) or str(error)) from None

    def _open(self, log: list[ffmpeg.LogLine]) -> None:
        library = self._library
        options = c_void_p()
        for key, value in _OPTIONS.items():
            library.av_dict_set(byref(options), key, value, 0)
        with self._path.open("rb") as file:
            start = file.read(12)
        mp4_box_type = start[4:8]
        riff_form = start[8:12]
        if riff_form == b"AVI ":  # Follow its index, or else a damaged chunk would move all later times.
            library.av_dict_set(byref(options), b"fflags", b"+sortdts", 0)
        address = b"file:" + os.fsencode(self._path.resolve())
        failed = library.avformat_open_input(byref(self._context), address, None, byref(options)) < 0
        library.av_dict_free(byref(options))
        if failed:
            lacks_index = mp4_box_type == b"ftyp" and any(line.text.startswith(b"moov atom not") for line in log)
            raise InputError(_NO_INDEX if lacks_index else describe_unreadable(self._path))
        library.avformat_find_stream_info(self._context, None)
        context = ffmpeg.FormatContext.from_address(self._context.value or 0)
        self._format = context.format_name[0].decode()
        self._stream_index = library.av_find_best_stream(self._context, _MEDIA_TYPE_VIDEO, -1, -1, None, 0)
        if self._format == "tty":  # This demuxer plays any text file as a video.
            raise InputError(describe_unreadable(self._path))
        if self._stream_index < 0:
            raise InputError(f"is a {self._format} file with no video in it")
        self._stream = ffmpeg.stream_type().from_address(context.streams[self._stream_index])
        if self._stream.index != self._stream_index or not 0 < float(self._stream.time_base) < _MAX_TICK:
            raise InputError("the FFmpeg in this OpenCV is newer than we know; install an older OpenCV")
        self._codec_id = ffmpeg.CodecParameters.from_address(self._stream.codecpar).codec_id
        self.codec_name: str = library.avcodec_get_name(self._codec_id).decode()
        # Only the readers of bare streams take a rate from outside.
        self.has_times = not library.av_opt_find(self._context, b"framerate", None, 0, _SEARCH_CHILDREN)
        self.fps = float(library.av_guess_frame_rate(self._context, context.streams[self._stream_index], None))

    def decoder(self) -> Decoder:
        if not (codec := self._library.avcodec_find_decoder(self._codec_id)):
            raise InputError(no_decoder(self.codec_name))
        return Decoder(codec, self._stream.codecpar)

    def length(self) -> int:
        """The number of frames. Counting them may use up the packets."""
        if self._stream.nb_frames > 0:
            return int(self._stream.nb_frames)
        count = size = 0
        for packet in self.packets():
            count = count + 1
            size = size + len(packet.data)
            if size > _COUNTED_BYTES:
                return round(count * self._path.stat().st_size / size)
        return count

    def packets(self) -> Iterator[Packet]:
        raw = ffmpeg.Packet.from_address(self._packet.value or 0)
        failures = 0
        is_after_loss = False
        last_tick = 0
        while failures < _MAX_FAILURES:
            self._library.av_packet_unref(self._packet)
            with ffmpeg.capturing_log() as log:
                code = self._library.av_read_frame(self._context, self._packet)
            is_after_loss |= self.has_times and any(map(self._reports_loss, log))
            if code == ffmpeg.END_OF_FILE:
                break
            failures = failures + 1 if code < 0 else 0
            is_after_loss |= code < 0
            if code >= 0 and raw.stream_index == self._stream_index and raw.size:
                yield from self._split_jpegs(self._copy_packet(raw, is_after_loss))
                is_after_loss = False
                last_tick = raw.dts
        # An AVI counts its length in ticks of one frame.
        lacks_frames = self._format == "avi" and last_tick + _AVI_END_SLACK < self._stream.nb_frames
        self.is_cut_short = is_after_loss or lacks_frames

    def _reports_loss(self, line: ffmpeg.LogLine) -> bool:
        is_error = line.level <= ffmpeg.LOG_ERROR or line.text.startswith(_LOST_IN_TRANSPORT)
        return is_error and line.context == self._context.value  # Errors of a codec's parser are left to the decoder.

    def _copy_packet(self, raw: ffmpeg.Packet, follows_loss: bool) -> Packet:
        base = self._stream.time_base
        has_time = self.has_times and raw.pts != ffmpeg.NO_TIME
        time = raw.pts * base.num * 10**9 // base.den if has_time else None
        return Packet(
            ctypes.string_at(raw.data, raw.size),
            time,
            is_damaged=bool(raw.flags & ffmpeg.PACKET_CORRUPT),
            follows_loss=follows_loss,
            is_hidden=bool(raw.flags & ffmpeg.PACKET_DISCARD),
        )

    def _split_jpegs(self, packet: Packet) -> list[Packet]:
        """In a bare stream, FFmpeg joins a JPEG that was cut off to the next one."""
        prefix = packet.data[:_JPEG_PREFIX_BYTES]
        if self.has_times or self.codec_name != JPEG or not prefix.startswith(JPEG_START):
            return [packet]
        return [packet._replace(data=prefix + rest) for rest in packet.data.split(prefix)[1:]]

    def close(self) -> None:
        self._library.av_packet_free(byref(self._packet))
        self._library.avformat_close_input(byref(self._context))
