"""Calling the FFmpeg that OpenCV has loaded, through ctypes.

OpenCV's own reader hides damage, guesses times and ignores colour tags. PyAV does not, but its wheels link x264 and
x265, which are GPL. Of FFmpeg's structures only the leading fields are declared, which seldom move.
"""

import atexit
import ctypes
import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, Structure, c_char_p, c_int, c_int64, c_uint, c_void_p
from pathlib import Path
from typing import Any, NamedTuple

import cv2

from omnivision_ros.sources.c_functions import Rational, declare
from omnivision_ros.support.errors import InputError

NO_TIME = -(1 << 63)
END_OF_FILE = -int.from_bytes(b"EOF ", "little")
LOG_ERROR = 16
PACKET_CORRUPT, PACKET_DISCARD = 2, 4
INTRA = 1  # the type of a picture that needs no other
# The major version of libavformat in each release of FFmpeg that moved a field that we read.
_FFMPEG_4, _FFMPEG_6, _FFMPEG_8 = 58, 60, 62
_MAX_LOG_LINES = 1000  # that are kept from one call, since a damaged file can cause any number


class Packet(Structure):
    _fields_ = (
        ("buf", c_void_p), ("pts", c_int64), ("dts", c_int64), ("data", c_void_p), ("size", c_int),
        ("stream_index", c_int), ("flags", c_int),
    )  # fmt: skip


class CodecParameters(Structure):
    _fields_ = (("codec_type", c_int), ("codec_id", c_int))


class FormatContext(Structure):
    _fields_ = (
        ("av_class", c_void_p), ("format_name", POINTER(c_char_p)), ("oformat", c_void_p), ("priv_data", c_void_p),
        ("pb", c_void_p), ("ctx_flags", c_int), ("nb_streams", c_uint), ("streams", POINTER(c_void_p)),
    )  # fmt: skip


_SIGNATURES = {
    "av_dict_free": "- p",
    "av_dict_set": "i pssi",
    "av_find_best_stream": "i piiipi",
    "av_frame_alloc": "p ",
    "av_frame_free": "- p",
    "av_get_pix_fmt": "i s",
    "av_get_pix_fmt_name": "s i",
    "av_guess_frame_rate": "r ppp",
    "av_log_set_callback": "- p",
    "av_new_packet": "i pi",
    "av_opt_find": "p pssii",
    "av_opt_get_int": "i psip",
    "av_opt_set_int": "i psli",
    "av_packet_alloc": "p ",
    "av_packet_free": "- p",
    "av_packet_unref": "- p",
    "av_read_frame": "i pp",
    "avcodec_alloc_context3": "p p",
    "avcodec_find_decoder": "p i",
    "avcodec_find_decoder_by_name": "p s",
    "avcodec_free_context": "- p",
    "avcodec_get_name": "s i",
    "avcodec_open2": "i ppp",
    "avcodec_parameters_to_context": "i pp",
    "avcodec_receive_frame": "i pp",
    "avcodec_send_packet": "i pp",
    "avformat_close_input": "- p",
    "avformat_find_stream_info": "i pp",
    "avformat_open_input": "i pspp",
    "avformat_version": "i ",
    "sws_freeContext": "- p",
    "sws_getCoefficients": "p i",
    "sws_getContext": "p iiiiiiippp",
    "sws_scale": "i pppiipp",
    "sws_setColorspaceDetails": "i ppipiiii",
}


@functools.cache
def library() -> ctypes.CDLL:
    """Open OpenCV's extension module. A library's handle also finds the functions of those that it links to."""
    module = Path(cv2.__file__)
    for path in [module] if module.suffix == ".so" else module.parent.rglob("cv2*.so"):
        ffmpeg = ctypes.CDLL(str(path))
        if all(hasattr(ffmpeg, name) for name in _SIGNATURES) and ffmpeg.avformat_version() >> 16 >= _FFMPEG_4:
            for name, signature in _SIGNATURES.items():
                declare(getattr(ffmpeg, name), signature)
            atexit.register(ffmpeg.av_log_set_callback, ffmpeg.av_log_default_callback)
            return ffmpeg
    raise InputError("video needs an OpenCV that links FFmpeg 4 or later, as python3-opencv and pip's wheels do")


def _major_version() -> int:
    return int(library().avformat_version() >> 16)


def _structure(*fields: tuple[str, Any]) -> Any:
    return type("Structure", (Structure,), {"_fields_": fields})


@functools.cache
def frame_type() -> Any:
    """The leading fields of `AVFrame`."""
    key_frame = [("key_frame", c_int)] if _major_version() < _FFMPEG_8 else []
    return _structure(
        ("data", c_void_p * 8), ("linesize", c_int * 8), ("extended_data", c_void_p), ("width", c_int),
        ("height", c_int), ("nb_samples", c_int), ("format", c_int), *key_frame,
        ("pict_type", c_int), ("sample_aspect_ratio", Rational), ("pts", c_int64),
    )  # fmt: skip


@functools.cache
def stream_type() -> Any:
    """The leading fields of `AVStream`. Before FFmpeg 6, the codec's parameters came late, after a whole packet."""
    ids = [("index", c_int), ("id", c_int)]
    private = "priv_data", c_void_p
    parameters = "codecpar", c_void_p
    times = [("time_base", Rational), ("start_time", c_int64), ("duration", c_int64), ("nb_frames", c_int64)]
    if _major_version() >= _FFMPEG_6:
        return _structure(("av_class", c_void_p), *ids, parameters, private, *times)
    is_ffmpeg_4 = _major_version() == _FFMPEG_4
    codec = [("codec", c_void_p)] if is_ffmpeg_4 else []
    encoder_configuration = [("encoder_configuration", c_void_p)] if is_ffmpeg_4 else []
    packet = _structure(
        *Packet._fields_, ("side_data", c_void_p), ("side_data_elems", c_int), ("duration", c_int64), ("pos", c_int64),
        *([("convergence", c_int64)] if is_ffmpeg_4 else [("opaque", c_void_p * 2), ("time_base", Rational)]),
    )  # fmt: skip
    return _structure(
        *ids, *codec, private, *times, ("disposition", c_int), ("discard", c_int),
        ("sample_aspect_ratio", Rational), ("metadata", c_void_p), ("avg_frame_rate", Rational),
        ("attached_pic", packet), ("side_data", c_void_p), ("nb_side_data", c_int), ("event_flags", c_int),
        ("r_frame_rate", Rational), *encoder_configuration, parameters,
    )  # fmt: skip


class LogLine(NamedTuple):
    """A line of FFmpeg's log, with its numbers not filled in."""

    level: int
    text: bytes
    context: int  # the address of the reader or decoder that it comes from


_capture = threading.local()


@ctypes.CFUNCTYPE(None, c_void_p, c_int, c_char_p)  # type: ignore[untyped-decorator]
def _on_log(context: int, level: int, text: bytes) -> None:
    log = getattr(_capture, "log", None)
    if log is not None and len(log) < _MAX_LOG_LINES:
        log.append(LogLine(level, text, context))


@contextmanager
def _passing_on_interrupts() -> Iterator[None]:
    """Ctrl-C may strike inside `_on_log`, and ctypes passes no exception on from there."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual_hook = sys.unraisablehook
    interrupts: list[BaseException] = []

    def keep_interrupt(unraisable: Any) -> None:
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            interrupts.append(unraisable.exc_value)
        else:
            usual_hook(unraisable)

    sys.unraisablehook = keep_interrupt
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
    if interrupts:
        raise interrupts[0]


@contextmanager
def capturing_log() -> Iterator[list[LogLine]]:
    """Collect what FFmpeg logs in this thread. The log is the only sign of concealed damage that all versions give."""
    library().av_log_set_callback(_on_log)  # each time, since OpenCV may put its own back
    _capture.log = log = list[LogLine]()
    try:
        with _passing_on_interrupts():
            yield log
    finally:
        _capture.log = None
