"""The supported pixel formats, and kernels that read single pixels in each of them.

In code, the chroma channels U and V are called `cb` and `cr`, because `u` and `v` are image coordinates.
"""

import functools
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined

RGB, PACKED_YUV, PLANAR_YUV, BAYER, MONO = range(5)  # the families of formats
NEUTRAL_CHROMA = 128  # U and V of any grey
VIDEO_BLACK, VIDEO_MAX_LUMA, VIDEO_MAX_CHROMA = 16, 235, 240  # the limits of BT.601's video range
Channels = tuple[np.uint16, np.uint16, np.uint16]  # R, G, B or Y, U, V

# Fixed-point gains (times 256) from video range to full range, and the offsets that round the result.
_LUMA_GAIN, _LUMA_ROUNDING = 298, 128
_CHROMA_GAIN, _CHROMA_ROUNDING = 291, 176  # this rounding keeps neutral chroma at 128


class Yuv(NamedTuple):
    """A colour in full-range BT.601, from 0 to 255."""

    luma: int
    cb: int
    cr: int


class Layout(NamedTuple):
    """Where the kernels find a pixel's bytes in `Frame.data`. Of a 16-bit value they read only the upper byte."""

    family: int
    step: int  # bytes in a row, padding included
    pixel_bytes: int
    first_offset: int  # bytes from the start of a pixel to its R, its Y or its only value
    second_offset: int  # to its G or U
    third_offset: int  # to its B or V
    red_column: int  # where the red pixel lies in a 2x2 Bayer tile
    red_row: int
    width: int
    height: int


class PixelFormat(NamedTuple):
    family: int
    pixel_bytes: int
    offsets: tuple[int, int, int]  # of R, G, B or Y, U, V; for Bayer, the column and row of red
    to_bgr: int | None  # OpenCV's conversion code
    depth: int = 1  # bytes in one value


_UYVY = PixelFormat(PACKED_YUV, 2, (1, 0, 2), cv2.COLOR_YUV2BGR_UYVY)
_YUYV = PixelFormat(PACKED_YUV, 2, (0, 1, 3), cv2.COLOR_YUV2BGR_YUY2)
_RGB_ORDERS = {
    "bgr": ((2, 1, 0), None),
    "rgb": ((0, 1, 2), cv2.COLOR_RGB2BGR),
    "bgra": ((2, 1, 0), cv2.COLOR_BGRA2BGR),
    "rgba": ((0, 1, 2), cv2.COLOR_RGBA2BGR),
}
# OpenCV's two letters name the second row's second and third pixels; ROS's four start at the first.
_BAYER_ORDERS = {
    "rggb": ((0, 0, 0), cv2.COLOR_BayerBG2BGR),
    "grbg": ((1, 0, 0), cv2.COLOR_BayerGB2BGR),
    "gbrg": ((0, 1, 0), cv2.COLOR_BayerGR2BGR),
    "bggr": ((1, 1, 0), cv2.COLOR_BayerRG2BGR),
}
FORMATS = {
    **{
        f"{name}{8 * depth}": PixelFormat(RGB, len(name) * depth, (r * depth, g * depth, b * depth), conversion, depth)
        for depth in (1, 2)
        for name, ((r, g, b), conversion) in _RGB_ORDERS.items()
    },
    "8UC3": PixelFormat(RGB, 3, (2, 1, 0), None),  # what cv_bridge calls an OpenCV image passed through
    "yuv422": _UYVY,
    "uyvy": _UYVY,
    "yuv422_yuy2": _YUYV,
    "yuyv": _YUYV,
    "nv12": PixelFormat(PLANAR_YUV, 1, (0, 0, 1), cv2.COLOR_YUV2BGR_NV12),
    "nv21": PixelFormat(PLANAR_YUV, 1, (0, 1, 0), cv2.COLOR_YUV2BGR_NV21),
    **{
        f"bayer_{name}{8 * depth}": PixelFormat(BAYER, depth, red, conversion, depth)
        for depth in (1, 2)
        for name, (red, conversion) in _BAYER_ORDERS.items()
    },
    "mono8": PixelFormat(MONO, 1, (0, 0, 0), cv2.COLOR_GRAY2BGR),
    "8UC1": PixelFormat(MONO, 1, (0, 0, 0), cv2.COLOR_GRAY2BGR),
    "mono16": PixelFormat(MONO, 2, (0, 0, 0), cv2.COLOR_GRAY2BGR, 2),
}


@functools.lru_cache(16)
def layout_of(encoding: str, step: int, width: int, height: int, big_endian: bool) -> Layout:
    family, pixel_bytes, offsets, _, depth = FORMATS[encoding]
    red_column = red_row = 0
    if family == BAYER:
        red_column, red_row, _ = offsets
        offsets = 0, 0, 0
    upper_byte = int(depth == 2 and not big_endian)
    first, second, third = (offset + upper_byte for offset in offsets)
    return Layout(family, int(step), pixel_bytes, first, second, third, red_column, red_row, int(width), int(height))


@inlined
def byte_at(data: Array, index: int) -> np.uint16:
    return np.uint16(data[np.uint64(index)])  # an unsigned index avoids Numba's test for a negative one


@inlined
def _demosaic(data: Array, layout: Layout, column: int, row: int) -> Channels:
    """R, G and B of a Bayer pixel by bilinear interpolation. The pixel must not lie on the image's border."""
    step, size = layout.step, layout.pixel_bytes
    at = row * step + column * size + layout.first_offset
    is_blue_column = (column ^ layout.red_column) & 1
    is_blue_row = (row ^ layout.red_row) & 1
    own = byte_at(data, at)
    horizontal = np.uint16(byte_at(data, at - size) + byte_at(data, at + size) + 1)
    vertical = np.uint16(byte_at(data, at - step) + byte_at(data, at + step) + 1)
    above = byte_at(data, at - step - size) + byte_at(data, at - step + size)
    diagonal = np.uint16(above + byte_at(data, at + step - size) + byte_at(data, at + step + size) + 2)
    is_green = is_blue_column != is_blue_row
    green = own if is_green else np.uint16(np.uint16(horizontal + vertical) >> 2)
    # Each row holds either red or blue. The other of the two comes from the rows above and below.
    in_row = np.uint16(horizontal >> 1) if is_green else own
    off_row = np.uint16(vertical >> 1) if is_green else np.uint16(diagonal >> 2)
    return (off_row if is_blue_row else in_row), green, (in_row if is_blue_row else off_row)


@inlined
def raw_at(data: Array, layout: Layout, column: int, row: int) -> Channels:
    """One pixel's R, G, B or, in a YUV format, its Y, U, V in video range."""
    if layout.family == BAYER:
        return _demosaic(data, layout, min(max(column, 1), layout.width - 2), min(max(row, 1), layout.height - 2))
    at = chroma_at = row * layout.step + column * layout.pixel_bytes
    if layout.family == PACKED_YUV:
        chroma_at = at - 2 * (column & 1)
    elif layout.family == PLANAR_YUV:
        chroma_at = (layout.height + (row >> 1)) * layout.step + (column & ~1)
    return (
        byte_at(data, at + layout.first_offset),
        byte_at(data, chroma_at + layout.second_offset),
        byte_at(data, chroma_at + layout.third_offset),
    )


@inlined
def is_yuv(layout: Layout) -> bool:
    return layout.family in (PACKED_YUV, PLANAR_YUV)


@inlined
def _upper_byte(value: int) -> np.uint16:
    return np.uint16(np.uint16(value) >> 8)  # 16-bit arithmetic fits the most pixels into a vector register


@inlined
def from_rgb(rgb: Channels) -> Channels:
    """Convert to full-range Y, U and V. The factors are those of BT.601, times 256."""
    red, green, blue = int(rgb[0]), int(rgb[1]), int(rgb[2])
    return (
        _upper_byte(77 * red + 150 * green + 29 * blue + 128),
        _upper_byte(128 * blue - 43 * red - 85 * green + 256 * NEUTRAL_CHROMA),
        _upper_byte(128 * red - 107 * green - 21 * blue + 256 * NEUTRAL_CHROMA),
    )


@inlined
def _to_full_range(value: np.uint16, highest: int, gain: int, rounding: int) -> np.uint16:
    clipped = int(min(max(value, np.uint16(VIDEO_BLACK)), np.uint16(highest)))
    return _upper_byte((clipped - VIDEO_BLACK) * gain + rounding)


@inlined
def from_video_range(yuv: Channels) -> Channels:
    """Stretch Y, U and V from the video range, in which cameras send them, to the full range."""
    luma, cb, cr = yuv
    return (
        _to_full_range(luma, VIDEO_MAX_LUMA, _LUMA_GAIN, _LUMA_ROUNDING),
        _to_full_range(cb, VIDEO_MAX_CHROMA, _CHROMA_GAIN, _CHROMA_ROUNDING),
        _to_full_range(cr, VIDEO_MAX_CHROMA, _CHROMA_GAIN, _CHROMA_ROUNDING),
    )


@inlined
def yuv_at(data: Array, layout: Layout, column: int, row: int) -> Yuv:
    """The colour of one pixel. The caller must keep `column` and `row` inside the image."""
    raw = raw_at(data, layout, column, row)
    luma, cb, cr = from_video_range(raw) if is_yuv(layout) else from_rgb(raw)
    return Yuv(int(np.int64(luma)), int(np.int64(cb)), int(np.int64(cr)))


@compiled
def read_pixels(data: Array, layout: Layout, pixels: Array) -> Array:
    """Full-range Y, U and V (n, 3) of the pixels (n, 2), which are rows of u and v."""
    yuv = np.empty((len(pixels), 3), np.uint8)
    for i in range(len(pixels)):
        yuv[i, 0], yuv[i, 1], yuv[i, 2] = yuv_at(data, layout, int(pixels[i, 0]), int(pixels[i, 1]))
    return yuv
