"""Bringing pixels to the levels that a `Frame` holds: 16-bit values at full scale, and YUV as BT.601 in video range."""

import functools
from dataclasses import replace

import cv2
import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import FORMATS, PACKED_YUV, PLANAR_YUV
from omnivision_ros.support.compiled import Array

AUTO, VIDEO, FULL = YUV_RANGES = ("auto", "video", "full")
BT601, BT709, BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)  # the weights of red and blue in luma
Weights = tuple[float, float]
_DEPTHS = (10, 12, 14, 16)
_SAMPLES = 5000  # values of a frame that are looked at
_STRAY = 0.002  # share of the values that may be stuck pixels, or a row of the sensor's own data
_BLACKER_THAN_VIDEO = 6  # luma that noise round video range's black, 16, does not reach
_MUCH = 0.02  # of an image


def _sample(values: Array) -> Array:
    return values[:: len(values) // _SAMPLES | 1]  # an odd stride meets every channel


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
    matrix[:3, :3] *= 1 if is_full else np.array([[219], [224], [224]]) / 255
    matrix[:3, 3] = 0 if is_full else 16, 128, 128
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
    family, size, (luma, u, v), _, _ = FORMATS[frame.encoding]
    matrix, height = _to_video(weights, is_full), frame.height
    rows = frame.data.reshape(-1, frame.step)[:, : size * frame.width]
    if family == PACKED_YUV:
        mix = np.zeros((4, 5))  # for the four bytes of two pixels
        for own in (luma, luma + 2):
            mix[np.ix_([own, u, v], [own, u, v, 4])] = matrix[:3]
        converted = cv2.transform(rows.reshape(height, -1, 4), mix)
    else:
        chroma, columns = rows[height:].reshape(height // 2, -1, 2), [1 + u, 1 + v, 3]
        lift = cv2.transform(chroma.astype(np.float32), matrix[:1, columns])
        lift = cv2.resize(lift, (frame.width, height), interpolation=cv2.INTER_NEAREST)
        lumas = cv2.addWeighted(rows[:height], matrix[0, 0], lift, 1, 0, dtype=cv2.CV_8U)
        chroma = cv2.transform(chroma, matrix[np.ix_(columns[:2], columns)])
        converted = np.vstack([lumas, chroma.reshape(height // 2, -1)])
    return replace(_with_data(frame, converted), step=size * frame.width)


class BitDepth:
    """How many bits of a stream's 16-bit values are in use. It only grows, so that brightness does not flicker."""

    def __init__(self, *possible: int) -> None:
        self._possible = possible or _DEPTHS  # rising
        self.bits = self._possible[0]

    def scaled(self, values: Array) -> Array:
        """At the full scale of 16 bits. The same array if they are already."""
        if self.bits < self._possible[-1]:
            sample = _sample(values.reshape(-1))
            while self.bits < self._possible[-1] and np.count_nonzero(sample >> self.bits) > _STRAY * len(sample):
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


def _is_blacker_than_video(frame: Frame) -> bool:
    family, size, (luma_at, u_at, _), _, _ = FORMATS[frame.encoding]
    rows = frame.data.reshape(-1, frame.step)[:, : size * frame.width]
    if family == PACKED_YUV:
        luma, chroma = rows[::8, luma_at::16], rows[::8, u_at::16]
    else:
        luma, chroma = rows[: frame.height : 8, ::8], rows[frame.height :: 4, ::8]
    # Bytes that were never filled in have no chroma either.
    return bool(np.count_nonzero((luma < _BLACKER_THAN_VIDEO) & (chroma > 0)) > _MUCH * luma.size)


class Levels:
    """For one stream of ROS images or bare pixels, which state neither their bits nor their range."""

    def __init__(self, bit_depth: int = 0, yuv_range: str = AUTO) -> None:
        self._depth = BitDepth(bit_depth) if bit_depth else BitDepth()
        self._range = yuv_range
        self._told_bits = bit_depth or 16

    def adjust(self, frame: Frame) -> tuple[Frame, str]:
        """The frame, and a remark if something about the stream has just been found out."""
        if is_yuv(frame):
            remark = ""
            if self._range == AUTO and _is_blacker_than_video(frame):
                self._range = FULL
                remark = f"{frame.encoding} is read as full range, since its black lies below video range's"
            return in_video_range(frame, self._range == FULL), remark
        scaled = self._depth.at_full_scale(frame)
        if scaled is frame or self._depth.bits == self._told_bits:
            return scaled, ""
        self._told_bits = self._depth.bits
        return scaled, f"{frame.encoding} uses only {self._depth.bits} of its 16 bits, and is scaled up"
