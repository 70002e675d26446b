"""Normalising pixel values for a `Frame`: 16-bit values to full scale, and YUV to BT.601 in video range."""

import functools
from dataclasses import replace

import cv2
import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import (
    FORMATS,
    NEUTRAL_CHROMA,
    PACKED_YUV,
    PLANAR_YUV,
    VIDEO_BLACK,
    VIDEO_MAX_CHROMA,
    VIDEO_MAX_LUMA,
)
from omnivision_ros.support.compiled import Array

AUTO, VIDEO, FULL = YUV_RANGES = ("auto", "video", "full")
BT601, BT709, BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)  # the weights of red and blue in luma
Weights = tuple[float, float]
_DEPTHS = (10, 12, 14, 16)  # bits that sensors deliver in a 16-bit value
_SAMPLE_COUNT = 5000  # values of a frame that are examined
_MAX_OUTLIER_SHARE = 0.002  # share of the values that may be stuck pixels, or a row of the sensor's own data
_FULL_RANGE_BLACK = 6  # luma; in video range black is 16, and noise does not take it this low
_MIN_BLACK_SHARE = 0.02  # of an image that must be so dark for it to count as full range


def _sample(values: Array) -> Array:
    return values[:: len(values) // _SAMPLE_COUNT | 1]  # an odd stride samples every channel


def _with_data(frame: Frame, data: Array, big_endian: bool = False) -> Frame:
    data = data.reshape(-1).view(np.uint8)
    data.flags.writeable = False
    return replace(frame, data=data, big_endian=big_endian)


def _to_yuv(weights: Weights, is_full: bool) -> Array:
    """The 4x4 matrix from R, G, B and 1 to Y, U, V and 1."""
    red, blue = weights
    luma = np.array([red, 1 - red - blue, blue])
    matrix = np.eye(4)
    matrix[:3, :3] = luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)
    video_spans = np.array([[VIDEO_MAX_LUMA], [VIDEO_MAX_CHROMA], [VIDEO_MAX_CHROMA]]) - VIDEO_BLACK
    matrix[:3, :3] *= 1 if is_full else video_spans / 255
    matrix[:3, 3] = 0 if is_full else VIDEO_BLACK, NEUTRAL_CHROMA, NEUTRAL_CHROMA
    return matrix


@functools.cache
def _to_video(weights: Weights, is_full: bool) -> Array:
    return np.asarray(_to_yuv(BT601, False) @ np.linalg.inv(_to_yuv(weights, is_full)))


def is_yuv(frame: Frame) -> bool:
    return frame.encoding in FORMATS and FORMATS[frame.encoding].family in (PACKED_YUV, PLANAR_YUV)


def in_video_range(frame: Frame, is_full: bool, weights: Weights = BT601) -> Frame:
    """Convert a YUV frame that came in full range, or with other weights. Any other frame is returned as it is."""
    if not is_yuv(frame) or (not is_full and weights == BT601):
        return frame
    family, size, (luma, cb, cr), _, _ = FORMATS[frame.encoding]
    matrix = _to_video(weights, is_full)
    height = frame.height
    rows = frame.data.reshape(-1, frame.step)[:, : size * frame.width]
    if family == PACKED_YUV:
        mix = np.zeros((4, 5))  # an affine map of the four bytes that hold two pixels
        for luma_at in (luma, luma + 2):
            mix[np.ix_([luma_at, cb, cr], [luma_at, cb, cr, 4])] = matrix[:3]
        converted = cv2.transform(rows.reshape(height, -1, 4), mix)
    else:
        chroma = rows[height:].reshape(height // 2, -1, 2)
        columns = [1 + cb, 1 + cr, 3]  # of the matrix: the chroma channels in their stored order, and the constant
        luma_offset = cv2.transform(chroma.astype(np.float32), matrix[:1, columns])
        luma_offset = cv2.resize(luma_offset, (frame.width, height), interpolation=cv2.INTER_NEAREST)
        lumas = cv2.addWeighted(rows[:height], matrix[0, 0], luma_offset, 1, 0, dtype=cv2.CV_8U)
        chroma = cv2.transform(chroma, matrix[np.ix_(columns[:2], columns)])
        converted = np.vstack([lumas, chroma.reshape(height // 2, -1)])
    return replace(_with_data(frame, converted), step=size * frame.width)


class BitDepth:
    """How many bits of a stream's 16-bit values are in use. It only grows, so that brightness does not flicker."""

    def __init__(self, *possible: int) -> None:
        self._possible = possible or _DEPTHS  # in ascending order
        self.bits = self._possible[0]

    def scaled(self, values: Array) -> Array:
        """The values shifted to fill 16 bits. The same array is returned if they fill them already."""
        if self.bits < self._possible[-1]:
            sample = _sample(values.reshape(-1))
            while self.bits < self._possible[-1] and np.count_nonzero(sample >> self.bits) > _MAX_OUTLIER_SHARE * len(
                sample
            ):
                self.bits = self._possible[self._possible.index(self.bits) + 1]
        if self.bits == 16:
            return values
        return np.asarray(np.minimum(values, (1 << self.bits) - 1) << (16 - self.bits), np.uint16)

    def at_full_scale(self, frame: Frame) -> Frame:
        if self.bits == 16 or frame.encoding not in FORMATS or FORMATS[frame.encoding].depth != 2:
            return frame
        row_bytes = frame.width * FORMATS[frame.encoding].pixel_bytes
        rows = np.ascontiguousarray(frame.data.reshape(-1, frame.step)[:, :row_bytes])  # padding may hold anything
        values = rows.view(">u2" if frame.big_endian else "<u2")
        scaled = self.scaled(values)
        if scaled is values:
            return frame
        padding = frame.step - row_bytes
        return _with_data(frame, np.pad(scaled.view(np.uint8), ((0, 0), (0, padding))) if padding else scaled)


def _has_full_range_black(frame: Frame) -> bool:
    """Judged from every eighth pixel of every eighth row."""
    family, size, (luma_at, cb_at, _), _, _ = FORMATS[frame.encoding]
    rows = frame.data.reshape(-1, frame.step)[:, : size * frame.width]
    if family == PACKED_YUV:
        luma, chroma = rows[::8, luma_at::16], rows[::8, cb_at::16]
    else:
        luma, chroma = rows[: frame.height : 8, ::8], rows[frame.height :: 4, ::8]
    # A part of the buffer that was never written has a luma of 0 too, but also a chroma of 0.
    return bool(np.count_nonzero((luma < _FULL_RANGE_BLACK) & (chroma > 0)) > _MIN_BLACK_SHARE * luma.size)


class Levels:
    """Normalises one stream of ROS images or raw pixels, which state neither their bit depth nor their range."""

    def __init__(self, bit_depth: int = 0, yuv_range: str = AUTO) -> None:
        self._depth = BitDepth(bit_depth) if bit_depth else BitDepth()
        self._range = yuv_range
        self._reported_bits = bit_depth or 16

    def adjust(self, frame: Frame) -> tuple[Frame, str]:
        """The normalised frame, and a notice for the user if the stream's range or depth has just been detected."""
        if is_yuv(frame):
            notice = ""
            if self._range == AUTO and _has_full_range_black(frame):
                self._range = FULL
                notice = f"{frame.encoding} is read as full range, since its black lies below video range's"
            return in_video_range(frame, self._range == FULL), notice
        scaled = self._depth.at_full_scale(frame)
        if scaled is frame or self._depth.bits == self._reported_bits:
            return scaled, ""
        self._reported_bits = self._depth.bits
        return scaled, f"{frame.encoding} uses only {self._depth.bits} of its 16 bits, and is scaled up"
