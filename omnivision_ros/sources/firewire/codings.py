"""From IIDC's colour codings to frames."""

import ctypes

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.levels import in_video_range
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import FrameDroppedError
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import Coding, VideoFrame
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

# The bits that a pixel takes on the bus. The preferred coding comes first.
BITS_PER_PIXEL = {
    Coding.YUV422: 16,
    Coding.RAW8: 8,
    Coding.RGB8: 24,
    Coding.YUV411: 12,
    Coding.YUV444: 24,
    Coding.RAW16: 16,
    Coding.RGB16: 48,
    Coding.MONO8: 8,
    Coding.MONO16: 16,
}
RAW = (Coding.RAW8, Coding.RAW16)
GREY = (Coding.MONO8, Coding.MONO16)
PIXELS_PER_GROUP = {Coding.YUV411: 4, Coding.YUV444: 2}  # that the library converts at a time
_BITS_PER_VALUE = 8  # of YUV


def encoding_of(coding: Coding, pattern: str = "", requested: str = "") -> str:
    """The encoding in which frames are delivered. If the camera names no Bayer pattern, the requested one is used."""
    if coding in (Coding.RGB8, Coding.RGB16):
        return coding.name.lower()
    if coding not in RAW + GREY:
        return "yuv422"
    if not pattern and requested.startswith("bayer_"):
        pattern = requested.removeprefix("bayer_")[: len("rggb")]
    return f"bayer_{pattern}{BITS_PER_PIXEL[coding]}" if pattern else f"mono{BITS_PER_PIXEL[coding]}"


def to_uyvy(rows: Array, width: int, coding: Coding) -> Array:
    """Repack rows of YUV411 or YUV444 as YUV422, with the shape (height, 2 * width)."""
    source = np.ascontiguousarray(rows)
    target = np.empty((len(rows), 2 * width), np.uint8)
    pointers = (array.ctypes.data_as(ctypes.POINTER(ctypes.c_uint8)) for array in (source, target))
    if bindings.library()["convert_to_YUV422"](
        *pointers, width, len(rows), bindings.BYTE_ORDER_UYVY, coding, _BITS_PER_VALUE
    ):
        raise FrameDroppedError(f"libdc1394 could not convert a {coding.name} frame")
    return target


class Unpacker:
    """Copies frames out of the library's ring, without their padding."""

    def __init__(self, coding: Coding, encoding: str, is_full_range: bool = True) -> None:
        """The default range is IIDC's, whose YUV runs from 0 to 255."""
        self._coding = coding
        self._encoding = encoding
        self._is_full_range = is_full_range
        self._fills_upper_bits = False

    def unpack(self, raw: VideoFrame, stamp: float) -> Frame:
        width, height = raw.size
        row_bytes = width * BITS_PER_PIXEL[self._coding] // 8
        # The library's converters work on whole groups of pixels, and would run off the buffer otherwise.
        group = PIXELS_PER_GROUP.get(self._coding, 1)
        fits_buffer = 0 < row_bytes <= raw.stride and 0 < raw.stride * height <= raw.total_bytes
        if not fits_buffer or width % group or raw.color_coding != self._coding:
            raise FrameDroppedError(f"a frame of {raw.total_bytes} bytes is no {width}x{height} {self._coding.name}")
        buffer = (ctypes.c_uint8 * (raw.stride * height)).from_address(raw.image)
        rows = np.frombuffer(buffer, np.uint8).reshape(height, raw.stride)[:, :row_bytes]
        encoding = self._encoding
        if group > 1:
            pixels = to_uyvy(rows, width, self._coding)
        elif FORMATS[encoding].depth == 2:
            pixels = self._at_full_scale(np.ascontiguousarray(rows).view("<u2" if raw.little_endian else ">u2"), raw)
        else:
            pixels = rows.copy()
            if self._coding == Coding.YUV422 and raw.yuv_byte_order == bindings.BYTE_ORDER_YUYV:
                encoding = "yuv422_yuy2"
        try:
            frame = Frame.from_bytes(pixels, width, height, encoding, pixels.shape[1], stamp)
        except InputError as error:
            raise FrameDroppedError(str(error)) from error
        return in_video_range(frame, self._is_full_range)

    def _at_full_scale(self, sent: Array, raw: VideoFrame) -> Array:
        """Scale the values so that they use all 16 bits, and return them as little-endian bytes."""
        values = sent.astype("<u2")
        depth = raw.data_depth
        if 8 <= depth < 16 and not self._fills_upper_bits:
            # A camera may report its converter's depth and yet scale the values itself.
            self._fills_upper_bits = bool(int(values.max()) >> depth)
            if not self._fills_upper_bits:
                repeated = values >> (2 * depth - 16)  # The top bits fill the bottom, so that white becomes 65535.
                values <<= 16 - depth
                values |= repeated
        return values.view(np.uint8)
