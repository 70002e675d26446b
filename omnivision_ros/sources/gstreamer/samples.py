"""From GStreamer's samples to frames."""

import ctypes
from ctypes import byref, c_int
from typing import NamedTuple

import numpy as np

from omnivision_ros.imaging.frame import COMPRESSED, Frame
from omnivision_ros.imaging.levels import BT601, BT709, BT2020, in_video_range
from omnivision_ros.imaging.pixels import BAYER, FORMATS, PLANAR_YUV
from omnivision_ros.sources.device import FrameDroppedError, Mode, Request
from omnivision_ros.sources.gstreamer import bindings
from omnivision_ros.sources.gstreamer.bindings import Handle, call
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

RAW_VIDEO, JPEG_IMAGE, BAYER_VIDEO = "video/x-raw", "image/jpeg", "video/x-bayer"


class CapsFormat(NamedTuple):
    media_type: str
    format: str = ""


_RAW_ENCODINGS = {
    "NV12": "nv12", "YUY2": "yuv422_yuy2", "UYVY": "yuv422", "NV21": "nv21", "BGR": "bgr8", "RGB": "rgb8",
    "BGRx": "bgra8", "BGRA": "bgra8", "RGBx": "rgba8", "RGBA": "rgba8", "GRAY8": "mono8",
}  # fmt: skip
ENCODINGS = {  # The preferred come first.
    **{CapsFormat(RAW_VIDEO, name): encoding for name, encoding in _RAW_ENCODINGS.items()},
    CapsFormat(JPEG_IMAGE): COMPRESSED,
    **{CapsFormat(BAYER_VIDEO, order): f"bayer_{order}8" for order in ("rggb", "grbg", "gbrg", "bggr")},
}
_WEIGHTS = {bindings.VIDEO_COLOR_MATRIX_BT709: BT709, bindings.VIDEO_COLOR_MATRIX_BT2020: BT2020}


def mode_of(sample: Handle) -> Mode:
    structure = call("gst_caps_get_structure", call("gst_sample_get_caps", sample), 0)
    width, height, frames, seconds = (c_int() for _ in range(4))
    call("gst_structure_get_int", structure, "width", byref(width))
    call("gst_structure_get_int", structure, "height", byref(height))
    call("gst_structure_get_fraction", structure, "framerate", byref(frames), byref(seconds))
    media_type = call("gst_structure_get_name", structure)
    name = call("gst_structure_get_string", structure, "format")
    encoding = ENCODINGS.get(CapsFormat(media_type, name)) or ENCODINGS.get(CapsFormat(media_type))
    if encoding is None:
        raise FrameDroppedError(f"the pipeline gives {media_type} {name}, which is not read")
    return Mode(encoding, width.value, height.value, frames.value / (seconds.value or 1))


def _copy_bytes(buffer: Handle) -> bytes:
    if not call("gst_buffer_map", buffer, byref(mapped := bindings.MapInfo()), bindings.MAP_READ):
        raise FrameDroppedError("a buffer cannot be read")
    try:
        return ctypes.string_at(mapped.data, mapped.size) if mapped.size else b""
    finally:
        call("gst_buffer_unmap", buffer, byref(mapped))


def _plane(mapped: bindings.VideoFrame, index: int, rows: int, row_bytes: int) -> Array:
    """A view of one plane without its padding, with the shape (rows, row_bytes)."""
    stride = mapped.info.stride[index]
    memory = mapped.map[index if mapped.meta else 0]  # Without video metadata, all planes share one mapping.
    size = stride * (rows - 1) + row_bytes
    if stride < row_bytes or mapped.data[index] + size > memory.data + memory.size:
        raise FrameDroppedError("a buffer is too short for its image")
    data = (ctypes.c_uint8 * size).from_address(mapped.data[index])
    return np.ndarray((rows, row_bytes), np.uint8, data, strides=(stride, 1))


def _raw_frame(sample: Handle, mode: Mode, stamp: float, request: Request) -> Frame:
    info = bindings.VideoInfo()
    mapped = bindings.VideoFrame()
    buffer = call("gst_sample_get_buffer", sample)
    has_info = call("gst_video_info_from_caps", byref(info), call("gst_sample_get_caps", sample))
    if not has_info or not call("gst_video_frame_map", byref(mapped), byref(info), buffer, bindings.MAP_READ):
        raise FrameDroppedError("a buffer is too short for its image")
    pixel_format = FORMATS[mode.encoding]
    heights = [mode.height, mode.height // 2] if pixel_format.family == PLANAR_YUV else [mode.height]
    step = mode.width * pixel_format.pixel_bytes
    try:
        pixels = np.concatenate([_plane(mapped, index, rows, step) for index, rows in enumerate(heights)])
    finally:
        call("gst_video_frame_unmap", byref(mapped))
    frame = Frame.from_bytes(pixels, mode.width, mode.height, mode.encoding, step, stamp)
    is_full = request.is_full_range(info.colorimetry.range == bindings.VIDEO_COLOR_RANGE_0_255)
    return in_video_range(frame, is_full, _WEIGHTS.get(info.colorimetry.matrix, BT601))


def frame_of(sample: Handle, mode: Mode, stamp: float, request: Request) -> Frame:
    """Copy a sample into a frame. Raises `FrameDroppedError`."""
    buffer = call("gst_sample_get_buffer", sample)
    if bindings.Buffer.from_address(buffer).mini_object.flags & bindings.BUFFER_FLAG_CORRUPTED:
        raise FrameDroppedError("the pipeline flagged a frame as corrupted")
    try:
        if mode.encoding == COMPRESSED:
            return Frame.from_compressed(_copy_bytes(buffer), stamp)
        if FORMATS[mode.encoding].family != BAYER:
            return _raw_frame(sample, mode, stamp, request)
        data = _copy_bytes(buffer)
        return Frame.from_bytes(data, mode.width, mode.height, mode.encoding, len(data) // max(mode.height, 1), stamp)
    except InputError as error:
        raise FrameDroppedError(str(error)) from error
