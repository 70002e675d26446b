"""The structures, ioctl numbers and constants of `linux/videodev2.h` that capture needs, under the header's names.

`long` and pointers keep their native size, so the same definitions hold on x86-64, aarch64 and 32-bit ARM.
"""

from ctypes import (
    Structure,
    Union,
    c_char,
    c_int32,
    c_int64,
    c_long,
    c_uint8,
    c_uint16,
    c_uint32,
    c_uint64,
    c_ulong,
    c_void_p,
    sizeof,
)
from typing import Any

from omnivision_ros.sources.c_functions import uint32_fields

CAP_VIDEO_CAPTURE = 0x1
CAP_VIDEO_CAPTURE_MPLANE = 0x1000
CAP_STREAMING = 0x4000000
CAP_DEVICE_CAPS = 0x80000000
CAP_TIMEPERFRAME = 0x1000

BUF_TYPE_VIDEO_CAPTURE = 1
BUF_TYPE_VIDEO_CAPTURE_MPLANE = 9
BUF_FLAG_ERROR = 0x40
BUF_FLAG_TIMESTAMP_MASK = 0xE000
BUF_FLAG_TIMESTAMP_MONOTONIC = 0x2000
MEMORY_MMAP = 1
FIELD_NONE = 1
COLORSPACE_REC709, COLORSPACE_JPEG, COLORSPACE_BT2020 = 3, 7, 10
YCBCR_ENC_709, YCBCR_ENC_BT2020 = 2, 6
QUANTIZATION_FULL_RANGE = 1
FRMSIZE_TYPE_DISCRETE = 1

SEL_TGT_CROP = 0x0
SEL_TGT_CROP_DEFAULT = 0x1
SEL_TGT_CROP_BOUNDS = 0x2
SEL_TGT_COMPOSE = 0x100

CTRL_TYPE_INTEGER = 1
CTRL_TYPE_BOOLEAN = 2
CTRL_TYPE_MENU = 3
CTRL_TYPE_BUTTON = 4
CTRL_TYPE_INTEGER64 = 5
CTRL_TYPE_STRING = 7
CTRL_TYPE_BITMASK = 8
CTRL_TYPE_INTEGER_MENU = 9
CTRL_FLAG_DISABLED = 0x1
CTRL_FLAG_READ_ONLY = 0x4
CTRL_FLAG_WRITE_ONLY = 0x40
CTRL_FLAG_NEXT_CTRL = 0x80000000

CID_BRIGHTNESS = 0x980900
CID_HUE = 0x980903
CID_AUTO_WHITE_BALANCE = 0x98090C
CID_RED_BALANCE = 0x98090E
CID_BLUE_BALANCE = 0x98090F
CID_EXPOSURE = 0x980911
CID_AUTOGAIN = 0x980912
CID_GAIN = 0x980913
CID_HUE_AUTO = 0x980919
CID_WHITE_BALANCE_TEMPERATURE = 0x98091A
CID_AUTOBRIGHTNESS = 0x980920
CID_EXPOSURE_AUTO = 0x9A0901
CID_EXPOSURE_ABSOLUTE = 0x9A0902
CID_FOCUS_ABSOLUTE = 0x9A090A
CID_FOCUS_AUTO = 0x9A090C
CID_ANALOGUE_GAIN = 0x9E0903

EXPOSURE_AUTO = 0
EXPOSURE_MANUAL = 1
EXPOSURE_SHUTTER_PRIORITY = 2
EXPOSURE_APERTURE_PRIORITY = 3


class Capability(Structure):
    _fields_ = (
        ("driver", c_char * 16),
        ("card", c_char * 32),
        ("bus_info", c_char * 32),
        *uint32_fields("version capabilities device_caps"),
        ("reserved", c_uint32 * 3),
    )


class FmtDesc(Structure):
    _fields_ = (
        *uint32_fields("index type flags"),
        ("description", c_char * 32),
        *uint32_fields("pixelformat mbus_code"),
        ("reserved", c_uint32 * 3),
    )


class Fract(Structure):
    _fields_ = uint32_fields("numerator denominator")


class FrmSizeDiscrete(Structure):
    _fields_ = uint32_fields("width height")


class FrmSizeStepwise(Structure):
    _fields_ = uint32_fields("min_width max_width step_width min_height max_height step_height")


class _FrmSize(Union):
    _fields_ = (("discrete", FrmSizeDiscrete), ("stepwise", FrmSizeStepwise))


class FrmSizeEnum(Structure):
    _anonymous_ = ("_size",)
    _fields_ = (*uint32_fields("index pixel_format type"), ("_size", _FrmSize), ("reserved", c_uint32 * 2))


class FrmIvalEnum(Structure):
    _fields_ = (
        *uint32_fields("index pixel_format width height type"),
        ("discrete", Fract),  # where intervals are a range, its shortest
        ("_rest_of_range", Fract * 2),
        ("reserved", c_uint32 * 2),
    )


class PixFormat(Structure):
    _fields_ = uint32_fields(
        "width height pixelformat field bytesperline sizeimage colorspace priv flags ycbcr_enc quantization xfer_func"
    )


class PlanePixFormat(Structure):
    _fields_ = (*uint32_fields("sizeimage bytesperline"), ("reserved", c_uint16 * 6))


class PixFormatMplane(Structure):
    _fields_ = (
        *uint32_fields("width height pixelformat field colorspace"),
        ("plane_fmt", PlanePixFormat * 8),
        *((name, c_uint8) for name in ("num_planes", "flags", "ycbcr_enc", "quantization", "xfer_func")),
        ("reserved", c_uint8 * 7),
    )


class _Fmt(Union):
    # A member that we leave out holds pointers, and so sets the alignment.
    _fields_ = (("pix", PixFormat), ("pix_mp", PixFormatMplane), ("raw_data", c_uint8 * 200), ("_align", c_void_p))


class Format(Structure):
    _fields_ = (("type", c_uint32), ("fmt", _Fmt))


class CaptureParm(Structure):
    _fields_ = (
        *uint32_fields("capability capturemode"),
        ("timeperframe", Fract),
        *uint32_fields("extendedmode readbuffers"),
        ("reserved", c_uint32 * 4),
    )


class _Parm(Union):
    _fields_ = (("capture", CaptureParm), ("raw_data", c_uint8 * 200))


class StreamParm(Structure):
    _fields_ = (("type", c_uint32), ("parm", _Parm))


class Rect(Structure):
    _fields_ = (("left", c_int32), ("top", c_int32), *uint32_fields("width height"))


class Selection(Structure):
    _fields_ = (*uint32_fields("type target flags"), ("r", Rect), ("reserved", c_uint32 * 9))


class RequestBuffers(Structure):
    _fields_ = (*uint32_fields("count type memory capabilities"), ("_reserved", c_uint32))


class _PlaneMemory(Union):
    _fields_ = (("mem_offset", c_uint32), ("userptr", c_ulong))


class Plane(Structure):
    _fields_ = (
        *uint32_fields("bytesused length"),
        ("m", _PlaneMemory),
        ("data_offset", c_uint32),
        ("reserved", c_uint32 * 11),
    )


class _Timeval(Structure):
    # 32-bit kernels tell this form from the one with 64-bit time by the ioctl's number, and take either.
    _fields_ = (("tv_sec", c_long), ("tv_usec", c_long))


class _BufferMemory(Union):
    _fields_ = (("offset", c_uint32), ("planes", c_void_p))


class Buffer(Structure):
    _fields_ = (
        *uint32_fields("index type bytesused flags field"),
        ("timestamp", _Timeval),
        ("timecode", c_uint32 * 4),
        *uint32_fields("sequence memory"),
        ("m", _BufferMemory),
        *uint32_fields("length reserved2 request_fd"),
    )


class QueryExtCtrl(Structure):
    _fields_ = (
        *uint32_fields("id type"),
        ("name", c_char * 32),
        ("minimum", c_int64),
        ("maximum", c_int64),
        ("step", c_uint64),
        ("default_value", c_int64),
        *uint32_fields("flags elem_size elems nr_of_dims"),
        ("dims", c_uint32 * 4),
        ("reserved", c_uint32 * 32),
    )


# These two are packed in C. With their unions as plain bytes, nothing here needs packing.
class QueryMenu(Structure):
    _fields_ = (*uint32_fields("id index"), ("name", c_uint8 * 32), ("reserved", c_uint32))


class ExtControl(Structure):
    _fields_ = (*uint32_fields("id size reserved2"), ("value64", c_uint8 * 8))


class ExtControls(Structure):
    _fields_ = (*uint32_fields("which count error_idx request_fd reserved"), ("controls", c_void_p))


_WRITE, _READ, _BOTH = 1, 2, 3


def _ioctl(direction: int, number: int, argument: Any) -> int:
    """The kernel's `_IOC` macro."""
    return direction << 30 | sizeof(argument) << 16 | ord("V") << 8 | number


VIDIOC_QUERYCAP = _ioctl(_READ, 0, Capability)
VIDIOC_ENUM_FMT = _ioctl(_BOTH, 2, FmtDesc)
VIDIOC_G_FMT = _ioctl(_BOTH, 4, Format)
VIDIOC_S_FMT = _ioctl(_BOTH, 5, Format)
VIDIOC_REQBUFS = _ioctl(_BOTH, 8, RequestBuffers)
VIDIOC_QUERYBUF = _ioctl(_BOTH, 9, Buffer)
VIDIOC_QBUF = _ioctl(_BOTH, 15, Buffer)
VIDIOC_DQBUF = _ioctl(_BOTH, 17, Buffer)
VIDIOC_STREAMON = _ioctl(_WRITE, 18, c_int32)
VIDIOC_STREAMOFF = _ioctl(_WRITE, 19, c_int32)
VIDIOC_G_PARM = _ioctl(_BOTH, 21, StreamParm)
VIDIOC_S_PARM = _ioctl(_BOTH, 22, StreamParm)
VIDIOC_QUERYMENU = _ioctl(_BOTH, 37, QueryMenu)
VIDIOC_G_EXT_CTRLS = _ioctl(_BOTH, 71, ExtControls)
VIDIOC_S_EXT_CTRLS = _ioctl(_BOTH, 72, ExtControls)
VIDIOC_ENUM_FRAMESIZES = _ioctl(_BOTH, 74, FrmSizeEnum)
VIDIOC_ENUM_FRAMEINTERVALS = _ioctl(_BOTH, 75, FrmIvalEnum)
VIDIOC_G_SELECTION = _ioctl(_BOTH, 94, Selection)
VIDIOC_S_SELECTION = _ioctl(_BOTH, 95, Selection)
VIDIOC_QUERY_EXT_CTRL = _ioctl(_BOTH, 103, QueryExtCtrl)
