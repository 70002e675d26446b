"""From a decoder's pictures to BGR, by the range and the matrix that the video states."""

from ctypes import byref, c_int, c_int64, c_void_p
from typing import Any

import numpy as np

from omnivision_ros.imaging.levels import BitDepth
from omnivision_ros.sources.video.ffmpeg import library
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_BICUBIC = 4  # SWS_BICUBIC, for interpolating the chroma
_FULL_RANGE = 2  # AVCOL_RANGE_JPEG
_FIXED_POINT_ONE = 1 << 16  # as contrast and saturation, it leaves both unchanged
_ROW_OVERRUN = 64  # bytes that swscale's vector code may write past a row
_SIXTEEN_BITS = (b"gray16", b"bayer_bggr16", b"bayer_rggb16", b"bayer_gbrg16", b"bayer_grbg16", b"rgb48", b"gbrp16")


def _option(codec: int, name: bytes) -> int:
    library().av_opt_get_int(codec, name, 0, byref(value := c_int64()))
    return value.value


class Converter:
    def __init__(self) -> None:
        self._scaler: int | None = None
        self._prepared_for: tuple[int, ...] = ()
        self._has_16_bits = False
        self._depth = BitDepth()  # a container of 16 bits often holds fewer

    def bgr(self, picture: Any, codec: int) -> Array:
        """Convert an `AVFrame` of this `AVCodecContext` to 8-bit BGR, with the shape (height, width, 3)."""
        width, height = picture.width, picture.height
        description = width, height, picture.format, _option(codec, b"colorspace"), _option(codec, b"color_range")
        if description != self._prepared_for:
            self._prepare(*description)
            self._prepared_for = description
        dtype = np.dtype(np.uint16 if self._has_16_bits else np.uint8)
        rows = np.empty((height + 1, 3 * width + _ROW_OVERRUN), dtype)
        target = (c_void_p * 4)(rows.ctypes.data)
        steps = (c_int * 4)(rows.strides[0])
        library().sws_scale(self._scaler, picture.data, picture.linesize, 0, height, target, steps)
        image = np.ascontiguousarray(rows[:height, : 3 * width]).reshape(height, width, 3)
        return (self._depth.scaled(image) >> 8).astype(np.uint8) if self._has_16_bits else image

    def _prepare(self, width: int, height: int, pixel_format: int, matrix: int, colour_range: int) -> None:
        self.close()
        ffmpeg = library()
        name = ffmpeg.av_get_pix_fmt_name(pixel_format) or b"unknown"
        self._has_16_bits = name.startswith(_SIXTEEN_BITS)
        target = ffmpeg.av_get_pix_fmt(b"bgr48" if self._has_16_bits else b"bgr24")
        size = width, height
        self._scaler = ffmpeg.sws_getContext(*size, pixel_format, *size, target, _BICUBIC, None, None, None)
        if not self._scaler:
            raise InputError(f"its pixel format, {name.decode()}, cannot be converted")
        if name.startswith((b"yuv", b"nv", b"uyvy", b"yuyv", b"yvyu", b"p0")):
            weights = ffmpeg.sws_getCoefficients(matrix)  # BT.601, where the video states none
            is_full = colour_range == _FULL_RANGE or name.startswith(b"yuvj")
            ffmpeg.sws_setColorspaceDetails(
                self._scaler, weights, is_full, weights, True, 0, _FIXED_POINT_ONE, _FIXED_POINT_ONE
            )

    def close(self) -> None:
        library().sws_freeContext(self._scaler)
        self._scaler = None
        self._prepared_for = ()
