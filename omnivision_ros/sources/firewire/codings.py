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

# Bits a pixel on the bus, the most wanted coding first.
BITS = {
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


def encoding_of(coding: Coding, pattern: str = "", requested: str = "") -> str:
    """What frames are delivered as. A requested Bayer encoding names the pattern where the camera names none."""
    if coding in (Coding.RGB8, Coding.RGB16):
        return coding.name.lower()
    if coding not in RAW + GREY:
        return "yuv422"
    if not pattern and requested.startswith("bayer_"):
        pattern = requested.removeprefix("bayer_")[:4]
    return f"bayer_{pattern}{BITS[coding]}" if pattern else f"mono{BITS[coding]}"


def to_uyvy(rows: Array, width: int, coding: Coding) -> Array:
    """Rows of YUV411 or YUV444, repacked as YUV422."""
    source = np.ascontiguousarray(rows)
    target = np.empty((len(rows), 2 * width), np.uint8)
    pointers = (array.ctypes.data_as(ctypes.POINTER(ctypes.c_uint8)) for array in (source, target))
    if bindings.library()["convert_to_YUV422"](*pointers, width, len(rows), bindings.BYTE_ORDER_UYVY, coding, 8):
        raise FrameDroppedError(f"libdc1394 could not convert a {coding.name} frame")
    return target


class Unpacker:
    """Copies frames out of the library's ring, without their padding."""

    def __init__(self, coding: Coding, encoding: str, is_full_range: bool = True) -> None:
        """IIDC's YUV runs from 0 to 255."""
        self._coding, self._encoding, self._is_full_range = coding, encoding, is_full_range
        self._fills_upper_bits = False

    def unpack(self, raw: VideoFrame, stamp: float) -> Frame:
        width, height = raw.size
        row_bytes = width * BITS[self._coding] // 8
        # The library's converters work on whole groups of pixels, and would run off the buffer otherwise.
        group = {Coding.YUV411: 4, Coding.YUV444: 2}.get(self._coding, 1)
        whole = 0 < row_bytes <= raw.stride and 0 < raw.stride * height <= raw.total_bytes and width % group == 0
        if not whole or raw.color_coding != self._coding:
            raise FrameDroppedError(f"a frame of {raw.total_bytes} bytes is no {width}x{height} {self._coding.name}")
        buffer = (ctypes.c_uint8 * (raw.stride * height)).from_address(raw.image)
        rows = np.frombuffer(buffer, np.uint8).reshape(height, raw.stride)[:, :row_bytes]
        encoding = self._encoding
        if group > 1:
            pixels = to_uyvy(rows, width, self._coding)
        elif FORMATS[encoding].depth == 2:
            pixels = self._full_range(np.ascontiguousarray(rows).view("<u2" if raw.little_endian else ">u2"), raw)
        else:
            pixels = rows.copy()
            if self._coding == Coding.YUV422 and raw.yuv_byte_order == bindings.BYTE_ORDER_YUYV:
                encoding = "yuv422_yuy2"
        try:
            frame = Frame.from_bytes(pixels, width, height, encoding, pixels.shape[1], stamp)
        except InputError as error:
            raise FrameDroppedError(str(error)) from error
        return in_video_range(frame, self._is_full_range)

    def _full_range(self, sent: Array, raw: VideoFrame) -> Array:
        """The bytes of little-endian values that use all 16 bits."""
        values, depth = sent.astype("<u2"), raw.data_depth
        if 8 <= depth < 16 and not self._fills_upper_bits:
            # A camera may report its converter's depth and yet scale the values itself.
            self._fills_upper_bits = bool(int(values.max()) >> depth)
            if not self._fills_upper_bits:
                repeated = values >> (2 * depth - 16)  # so that white becomes 65535
                values <<= 16 - depth
                values |= repeated
        return values.view(np.uint8)
