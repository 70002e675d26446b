"""Calling GStreamer 1 through ctypes, which needs no Python package and frees the GIL during each call."""

import ctypes
import functools
from ctypes import POINTER, Structure, byref, c_char_p, c_int, c_size_t, c_uint, c_uint64, c_void_p
from typing import Any

from omnivision_ros.sources.c_functions import GError, declare, decoded
from omnivision_ros.support.errors import InputError

LIBRARIES = ("libgstapp-1.0.so.0", "libgstvideo-1.0.so.0")  # GStreamer's core and GLib are found through these
INSTALL = "sudo apt install gstreamer1.0-plugins-base gstreamer1.0-plugins-good"
Handle = int  # the address of an object

# Each is the C name without its "GST_", but for NO_TIME, which is GST_CLOCK_TIME_NONE.
NO_TIME = (1 << 64) - 1
STATE_NULL, STATE_PAUSED, STATE_PLAYING = 1, 3, 4
STATE_CHANGE_FAILURE, STATE_CHANGE_NO_PREROLL = 0, 3
MESSAGE_ERROR = 2
MAP_READ = 1
FORMAT_TIME = 3
ITERATOR_OK = 1
BUFFER_FLAG_CORRUPTED = 1 << 8
PARSE_FLAG_FATAL_ERRORS = 1
PARSE_ERROR_NO_SUCH_ELEMENT, PARSE_ERROR_LINK = 1, 3
VIDEO_COLOR_RANGE_0_255 = 1
VIDEO_COLOR_MATRIX_BT709, VIDEO_COLOR_MATRIX_BT2020 = 3, 6
_RESERVED = c_void_p * 4


class Value(Structure):
    _fields_ = (("g_type", c_size_t), ("data", c_uint64 * 2))


class ParamSpec(Structure):
    _fields_ = (
        ("g_type_instance", c_void_p), ("name", c_char_p), ("flags", c_int), ("value_type", c_size_t),
        ("owner_type", c_size_t),
    )  # fmt: skip


class MiniObject(Structure):
    _fields_ = (
        ("type", c_size_t), ("refcount", c_int), ("lockstate", c_int), ("flags", c_uint), ("copy", c_void_p),
        ("dispose", c_void_p), ("free", c_void_p), ("priv_uint", c_uint), ("priv_pointer", c_void_p),
    )  # fmt: skip


class Buffer(Structure):
    _fields_ = (("mini_object", MiniObject), ("pool", c_void_p), ("pts", c_uint64))


class MapInfo(Structure):
    _fields_ = (
        ("memory", c_void_p), ("flags", c_int), ("data", c_void_p), ("size", c_size_t), ("maxsize", c_size_t),
        ("user_data", _RESERVED), ("_gst_reserved", _RESERVED),
    )  # fmt: skip


class Colorimetry(Structure):
    _fields_ = (("range", c_int), ("matrix", c_int), ("transfer", c_int), ("primaries", c_int))


class VideoInfo(Structure):
    _fields_ = (
        ("finfo", c_void_p), ("interlace_mode", c_int), ("flags", c_int), ("width", c_int), ("height", c_int),
        ("size", c_size_t), ("views", c_int), ("chroma_site", c_int), ("colorimetry", Colorimetry), ("par_n", c_int),
        ("par_d", c_int), ("fps_n", c_int), ("fps_d", c_int), ("offset", c_size_t * 4), ("stride", c_int * 4),
        ("ABI", _RESERVED),
    )  # fmt: skip


class VideoFrame(Structure):
    _fields_ = (
        ("info", VideoInfo), ("flags", c_int), ("buffer", c_void_p), ("meta", c_void_p), ("id", c_int),
        ("data", c_void_p * 4), ("map", MapInfo * 4), ("_gst_reserved", _RESERVED),
    )  # fmt: skip


_SIGNATURES = {
    "g_error_free": "- p",
    "g_free": "- p",
    "g_object_class_list_properties": "p pp",
    "g_object_get_property": "- psp",
    "g_object_set_property": "- psp",
    "g_object_unref": "- p",
    "g_param_value_validate": "i pp",
    "g_type_name": "s z",
    "g_value_dup_object": "p p",
    "g_value_init": "p pz",
    "g_value_unset": "- p",
    "gst_app_sink_is_eos": "i p",
    "gst_app_sink_set_drop": "- pi",
    "gst_app_sink_try_pull_sample": "p pL",
    "gst_base_sink_set_sync": "- pi",
    "gst_bin_get_by_name": "p ps",
    "gst_bin_iterate_sources": "p p",
    "gst_buffer_map": "i ppi",
    "gst_buffer_unmap": "- pp",
    "gst_bus_pop_filtered": "p pi",
    "gst_caps_get_structure": "p pi",
    "gst_clock_get_time": "L p",
    "gst_element_factory_find": "p s",
    "gst_element_get_base_time": "L p",
    "gst_element_get_bus": "p p",
    "gst_element_get_clock": "p p",
    "gst_element_set_state": "i pi",
    "gst_init_check": "i ppp",
    "gst_iterator_free": "- p",
    "gst_iterator_next": "i pp",
    "gst_message_parse_error": "- ppp",
    "gst_mini_object_unref": "- p",
    "gst_object_ref_sink": "p p",
    "gst_parse_launch_full": "p spip",
    "gst_sample_get_buffer": "p p",
    "gst_sample_get_caps": "p p",
    "gst_sample_get_segment": "p p",
    "gst_segment_to_running_time": "L piL",
    "gst_structure_get_fraction": "i pspp",
    "gst_structure_get_int": "i psp",
    "gst_structure_get_name": "s p",
    "gst_structure_get_string": "s ps",
    "gst_value_deserialize": "i ps",
    "gst_value_serialize": "p p",
    "gst_video_frame_map": "i pppi",
    "gst_video_frame_unmap": "- p",
    "gst_video_info_from_caps": "i pp",
}


@functools.cache
def _functions() -> dict[str, Any]:
    try:
        libraries = [ctypes.CDLL(name) for name in LIBRARIES]
    except OSError:
        raise InputError(f"GStreamer is missing: {INSTALL}") from None
    functions = {}
    for name, signature in _SIGNATURES.items():
        functions[name] = declare(next(getattr(each, name) for each in libraries if hasattr(each, name)), signature)
    if not functions["gst_init_check"](None, None, None):
        raise InputError("GStreamer does not start; run gst-inspect-1.0 to see why")
    return functions


def call(name: str, *arguments: Any) -> Any:
    """Call a function of `_SIGNATURES`, with `str` for C strings."""
    result = _functions()[name](*(value.encode() if isinstance(value, str) else value for value in arguments))
    return decoded(result) if _SIGNATURES[name].startswith("s") else result


def take_string(address: int | None) -> str:
    """Read and free a C string that the caller owns."""
    text = ctypes.string_at(address).decode(errors="replace") if address else ""
    call("g_free", address)
    return text


def take_error(address: int) -> tuple[int, str]:
    """Read and free a `GError` that the caller owns. Return its code and its message."""
    error = ctypes.cast(address, POINTER(GError)).contents
    code = error.code
    message = error.one_line()
    call("g_error_free", address)
    return code, message


def next_error(bus: Handle) -> str:
    """The first error that an element has posted, or "". The bus's other messages are thrown away."""
    if not (message := call("gst_bus_pop_filtered", bus, MESSAGE_ERROR)):
        return ""
    error, debug = c_void_p(), c_void_p()
    call("gst_message_parse_error", message, byref(error), byref(debug))
    call("gst_mini_object_unref", message)
    _, summary = take_error(error.value or 0)
    _source_location, _, detail = take_string(debug.value).partition("\n")
    return " ".join([summary, *detail.split()])
