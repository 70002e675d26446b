"""The pixel formats, and reading single pixels in each."""

import functools
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined

RGB, PACKED_YUV, PLANAR_YUV, BAYER, MONO = range(5)
Layout = tuple[int, int, int, int, int, int, int, int]  # family, step, pixel bytes, three offsets, width, height
Channels = tuple[np.uint16, np.uint16, np.uint16]


class PixelFormat(NamedTuple):
    family: int
    pixel_bytes: int
    offsets: tuple[int, int, int]  # of R, G, B or Y, U, V; for Bayer, the column and row of red
    to_bgr: int | None  # OpenCV's conversion
    depth: int = 1  # bytes a value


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
    """What the kernels need to know. Of a 16-bit value they read the upper byte."""
    family, pixel_bytes, (a, b, c), _, depth = FORMATS[encoding]
    top = int(depth == 2 and not big_endian)
    offsets = (a, b, top) if family == BAYER else (a + top, b + top, c + top)
    return family, int(step), pixel_bytes, *offsets, int(width), int(height)


@inlined
def byte_at(data: Array, at: int) -> np.uint16:
    return np.uint16(data[np.uint64(at)])  # an unsigned index spares Numba's test for a negative one


@inlined
def demosaic(data: Array, at: int, size: int, step: int, off_red_column: int, off_red_row: int) -> Channels:
    """R, G and B of a Bayer pixel, each the mean of the nearest that have it."""
    own = byte_at(data, at)
    across = np.uint16(byte_at(data, at - size) + byte_at(data, at + size) + 1)
    down = np.uint16(byte_at(data, at - step) + byte_at(data, at + step) + 1)
    above = byte_at(data, at - step - size) + byte_at(data, at - step + size)
    corners = np.uint16(above + byte_at(data, at + step - size) + byte_at(data, at + step + size) + 2)
    is_green = off_red_column != off_red_row
    green = own if is_green else np.uint16(np.uint16(across + down) >> 2)
    this_row = np.uint16(across >> 1) if is_green else own
    other_row = np.uint16(down >> 1) if is_green else np.uint16(corners >> 2)
    return (other_row if off_red_row else this_row), green, (this_row if off_red_row else other_row)


@inlined
def raw_at(data: Array, layout: Layout, column: int, row: int) -> Channels:
    """One pixel's R, G, B or Y, U, V."""
    family, step, size, first, second, third, width, height = layout
    if family == BAYER:
        column, row = min(max(column, 1), width - 2), min(max(row, 1), height - 2)
        return demosaic(data, row * step + column * size + third, size, step, (column ^ first) & 1, (row ^ second) & 1)
    at = shared = row * step + column * size
    if family == PACKED_YUV:
        shared = at - 2 * (column & 1)
    elif family == PLANAR_YUV:
        shared = (height + (row >> 1)) * step + (column & ~1)
    return byte_at(data, at + first), byte_at(data, shared + second), byte_at(data, shared + third)


@inlined
def is_yuv(layout: Layout) -> bool:
    return layout[0] in (PACKED_YUV, PLANAR_YUV)


@inlined
def _upper_byte(value: int) -> np.uint16:
    return np.uint16(np.uint16(value) >> 8)  # in 16 bits, a vector register holds the most pixels


@inlined
def from_rgb(rgb: Channels) -> Channels:
    """As full-range Y, U and V."""
    red, green, blue = int(rgb[0]), int(rgb[1]), int(rgb[2])
    return (
        _upper_byte(77 * red + 150 * green + 29 * blue + 128),
        _upper_byte(128 * blue - 43 * red - 85 * green + 32768),
        _upper_byte(128 * red - 107 * green - 21 * blue + 32768),
    )


@inlined
def _stretched(value: np.uint16, highest: int, gain: int, rounding: int) -> np.uint16:
    return _upper_byte((int(min(max(value, np.uint16(16)), np.uint16(highest))) - 16) * gain + rounding)


@inlined
def from_video_range(yuv: Channels) -> Channels:
    """Y, U and V as cameras send them (BT.601, from 16 up), stretched to the full range."""
    return _stretched(yuv[0], 235, 298, 128), _stretched(yuv[1], 240, 291, 176), _stretched(yuv[2], 240, 291, 176)


@inlined
def yuv_at(data: Array, layout: Layout, column: int, row: int) -> tuple[int, int, int]:
    """One pixel as full-range Y, U and V."""
    raw = raw_at(data, layout, column, row)
    luma, u, v = from_video_range(raw) if is_yuv(layout) else from_rgb(raw)
    return int(np.int64(luma)), int(np.int64(u)), int(np.int64(v))


@compiled
def read_pixels(data: Array, layout: Layout, pixels: Array) -> Array:
    """Rows of Y, U and V for rows of u and v."""
    yuv = np.empty((len(pixels), 3), np.uint8)
    for i in range(len(pixels)):
        yuv[i, 0], yuv[i, 1], yuv[i, 2] = yuv_at(data, layout, int(pixels[i, 0]), int(pixels[i, 1]))
    return yuv
