"""The part of libdc1394's C interface that we use. The tests check every line against the real headers."""

import ctypes
import os
from ctypes import POINTER, Structure, c_char_p, c_float, c_int, c_uint16, c_uint32, c_uint64, c_void_p
from enum import IntEnum
from functools import cache
from typing import Any

from omnivision_ros.sources.c_functions import uint32_fields
from omnivision_ros.support.errors import InputError

SONAME = "libdc1394.so.25"

# Each is the C name without its "DC1394_".
FORMAT7_ERROR_FLAG_1, FORMAT7_ERROR_FLAG_2 = -13, -14
NO_ISO_CHANNEL, NO_BANDWIDTH = -7, -8
USE_MAX_AVAIL = -2
OFF, ON = 0, 1
ISO_SPEED_400, ISO_SPEED_800 = 2, 3
CAPTURE_FLAGS_DEFAULT = 4
FRAMERATE_1_875 = 32  # each next one is twice as fast
VIDEO_MODE_EXIF, VIDEO_MODE_FORMAT7_0 = 87, 88
FEATURE_MIN = 416
OPERATION_MODE_LEGACY, OPERATION_MODE_1394B = 480, 481
CAPTURE_POLICY_POLL = 673
FEATURE_MODE_MANUAL, FEATURE_MODE_AUTO, FEATURE_MODE_ONE_PUSH_AUTO = 736, 737, 738
LOG_ERROR, LOG_WARNING = 768, 769
BYTE_ORDER_UYVY, BYTE_ORDER_YUYV = 800, 801

PATTERNS = {512: "rggb", 513: "gbrg", 514: "grbg", 515: "bggr"}
FEATURES = (
    *("brightness", "exposure", "sharpness", "white_balance", "hue", "saturation", "gamma", "shutter", "gain"),
    *("iris", "focus", "temperature", "trigger", "trigger_delay", "white_shading", "frame_rate", "zoom", "pan"),
    *("tilt", "optical_filter", "capture_size", "capture_quality"),
)


class Coding(IntEnum):
    MONO8 = 352
    YUV411 = 353
    YUV422 = 354
    YUV444 = 355
    RGB8 = 356
    MONO16 = 357
    RGB16 = 358
    RAW8 = 361
    RAW16 = 362


class _CountedList(Structure):
    """An array of fixed size, of which the first `num` items are in use."""

    def values(self) -> list[int]:
        return self.items[: self.num]


class VideoModes(_CountedList):
    _fields_ = (("num", c_uint32), ("items", c_uint32 * 32))


class Framerates(_CountedList):
    _fields_ = (("num", c_uint32), ("items", c_uint32 * 8))


class Codings(_CountedList):
    _fields_ = (("num", c_uint32), ("items", c_uint32 * 11))


class FeatureModes(_CountedList):
    _fields_ = (("num", c_uint32), ("items", c_uint32 * 3))


class CameraId(Structure):
    _fields_ = (("unit", c_uint16), ("guid", c_uint64))


class CameraList(Structure):
    _fields_ = (("num", c_uint32), ("ids", POINTER(CameraId)))


class CameraInfo(Structure):
    _fields_ = (
        ("guid", c_uint64),
        ("unit", c_int),
        *uint32_fields("unit_spec_ID unit_sw_version unit_sub_sw_version command_registers_base"),
        *uint32_fields("unit_directory unit_dependent_directory"),
        ("advanced_features_csr", c_uint64),
        ("PIO_control_csr", c_uint64),
        ("SIO_control_csr", c_uint64),
        ("strobe_control_csr", c_uint64),
        ("format7_csr", c_uint64 * 8),
        ("iidc_version", c_uint32),
        ("vendor", c_char_p),
        ("model", c_char_p),
        *uint32_fields("vendor_id model_id bmode_capable one_shot_capable multi_shot_capable can_switch_on_off"),
        *uint32_fields("has_vmode_error_status has_feature_error_status max_mem_channel flags"),
    )


class VideoFrame(Structure):
    _fields_ = (
        ("image", c_void_p),
        ("size", c_uint32 * 2),
        ("position", c_uint32 * 2),
        *uint32_fields("color_coding color_filter yuv_byte_order data_depth stride video_mode"),
        ("total_bytes", c_uint64),
        *uint32_fields("image_bytes padding_bytes packet_size packets_per_frame"),
        ("timestamp", c_uint64),
        ("frames_behind", c_uint32),
        ("camera", POINTER(CameraInfo)),
        ("id", c_uint32),
        ("allocated_image_bytes", c_uint64),
        *uint32_fields("little_endian data_in_padding"),
    )


class Feature(Structure):
    _fields_ = (
        *uint32_fields(
            "id available absolute_capable readout_capable on_off_capable polarity_capable is_on current_mode"
        ),
        ("modes", FeatureModes),
        ("trigger_modes", c_uint32 * 9),
        *uint32_fields("trigger_mode trigger_polarity"),
        ("trigger_sources", c_uint32 * 6),
        *uint32_fields(
            "trigger_source min max value BU_value RV_value B_value R_value G_value target_value abs_control"
        ),
        ("abs_value", c_float),
        ("abs_max", c_float),
        ("abs_min", c_float),
    )


class Context(Structure):
    """Opaque."""


_CONTEXT = POINTER(Context)
_CAMERA = POINTER(CameraInfo)
_FRAME = POINTER(VideoFrame)
_UINT32 = c_uint32
_UINT32_OUT = POINTER(c_uint32)
_BYTES = POINTER(ctypes.c_uint8)
LogHandler = ctypes.CFUNCTYPE(None, _UINT32, c_char_p, c_void_p)

# The type of each function's result, and then those of its arguments.
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "new": (_CONTEXT,),
    "free": (None, _CONTEXT),
    "log_register_handler": (c_int, _UINT32, LogHandler, c_void_p),
    "error_get_string": (c_char_p, c_int),
    "camera_enumerate": (c_int, _CONTEXT, POINTER(POINTER(CameraList))),
    "camera_free_list": (None, POINTER(CameraList)),
    "camera_new": (_CAMERA, _CONTEXT, c_uint64),
    "camera_free": (None, _CAMERA),
    "get_image_size_from_video_mode": (c_int, _CAMERA, _UINT32, _UINT32_OUT, _UINT32_OUT),
    "get_color_coding_from_video_mode": (c_int, _CAMERA, _UINT32, _UINT32_OUT),
    "video_get_supported_modes": (c_int, _CAMERA, POINTER(VideoModes)),
    "video_get_supported_framerates": (c_int, _CAMERA, _UINT32, POINTER(Framerates)),
    "video_set_mode": (c_int, _CAMERA, _UINT32),
    "video_set_framerate": (c_int, _CAMERA, _UINT32),
    "video_get_framerate": (c_int, _CAMERA, _UINT32_OUT),
    "video_set_operation_mode": (c_int, _CAMERA, _UINT32),
    "video_set_iso_speed": (c_int, _CAMERA, _UINT32),
    "video_get_iso_speed": (c_int, _CAMERA, _UINT32_OUT),
    "video_set_transmission": (c_int, _CAMERA, _UINT32),
    "video_get_transmission": (c_int, _CAMERA, _UINT32_OUT),
    "format7_get_max_image_size": (c_int, _CAMERA, _UINT32, _UINT32_OUT, _UINT32_OUT),
    "format7_get_unit_size": (c_int, _CAMERA, _UINT32, _UINT32_OUT, _UINT32_OUT),
    "format7_get_unit_position": (c_int, _CAMERA, _UINT32, _UINT32_OUT, _UINT32_OUT),
    "format7_get_color_codings": (c_int, _CAMERA, _UINT32, POINTER(Codings)),
    "format7_get_color_filter": (c_int, _CAMERA, _UINT32, _UINT32_OUT),
    "format7_get_packet_parameters": (c_int, _CAMERA, _UINT32, _UINT32_OUT, _UINT32_OUT),
    "format7_get_packets_per_frame": (c_int, _CAMERA, _UINT32, _UINT32_OUT),
    "format7_set_packet_size": (c_int, _CAMERA, _UINT32, _UINT32),
    "format7_set_roi": (c_int, _CAMERA, _UINT32, _UINT32, c_int, c_int, c_int, c_int, c_int),
    "capture_setup": (c_int, _CAMERA, _UINT32, _UINT32),
    "capture_stop": (c_int, _CAMERA),
    "capture_get_fileno": (c_int, _CAMERA),
    "capture_dequeue": (c_int, _CAMERA, _UINT32, POINTER(_FRAME)),
    "capture_enqueue": (c_int, _CAMERA, _FRAME),
    "capture_is_frame_corrupt": (_UINT32, _CAMERA, _FRAME),
    "feature_get": (c_int, _CAMERA, POINTER(Feature)),
    "feature_set_power": (c_int, _CAMERA, _UINT32, _UINT32),
    "feature_set_mode": (c_int, _CAMERA, _UINT32, _UINT32),
    "feature_set_value": (c_int, _CAMERA, _UINT32, _UINT32),
    "feature_set_absolute_control": (c_int, _CAMERA, _UINT32, _UINT32),
    "feature_set_absolute_value": (c_int, _CAMERA, _UINT32, c_float),
    "feature_whitebalance_set_value": (c_int, _CAMERA, _UINT32, _UINT32),
    "feature_whiteshading_set_value": (c_int, _CAMERA, _UINT32, _UINT32, _UINT32),
    "feature_whiteshading_get_value": (c_int, _CAMERA, _UINT32_OUT, _UINT32_OUT, _UINT32_OUT),
    "feature_temperature_set_value": (c_int, _CAMERA, _UINT32),
    "feature_temperature_get_value": (c_int, _CAMERA, _UINT32_OUT, _UINT32_OUT),
    "convert_to_YUV422": (c_int, _BYTES, _BYTES, _UINT32, _UINT32, _UINT32, _UINT32, _UINT32),
}


def library() -> dict[str, Any]:
    """The functions of `SIGNATURES`, by name. Raises `InputError` if the library is missing."""
    return _load(SONAME)


@cache
def _load(soname: str) -> dict[str, Any]:
    try:
        loaded = ctypes.CDLL(soname)
    except OSError as error:
        raise InputError(f"FireWire cameras need {soname}: sudo apt install libdc1394-25 ({error})") from error
    functions = {}
    for name, (result, *arguments) in SIGNATURES.items():
        function = functions[name] = loaded[f"dc1394_{name}"]
        function.restype = result
        function.argtypes = arguments
    if "DC1394_DEBUG" not in os.environ:  # The library would write to stderr at each attempt to reconnect.
        for level in (LOG_ERROR, LOG_WARNING):
            functions["log_register_handler"](level, LogHandler(), None)
    return functions
