"""One stamped image, in the camera's own pixel format."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from omnivision_ros.imaging.image_files import decode_image
from omnivision_ros.imaging.pixels import FORMATS, MONO, PACKED_YUV, PLANAR_YUV, Layout, layout_of
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

COMPRESSED = "jpeg"
_MIN_SIDE = 4  # pixels; demosaicing needs a pixel with neighbours all round
Bytes = bytes | bytearray | memoryview | Array


def _read_only(data: Bytes) -> Array:
    flat = np.frombuffer(data, np.uint8)
    flat.flags.writeable = False  # one array type, so that kernels compile once
    return flat


@dataclass(frozen=True, eq=False)
class Frame:
    """Build one with a `from_` method. They do not copy the pixels, and raise `InputError` for a broken image."""

    data: Array  # read-only bytes
    width: int
    height: int
    encoding: str  # as `sensor_msgs/Image` names it, or `COMPRESSED`
    step: int  # bytes in a row, padding included
    stamp: float  # seconds
    big_endian: bool = False
    nanoseconds: int | None = None  # the exact stamp of a message, which a float would round
    is_timed: bool = True  # false if the stamp is unreliable; then no velocity is computed from it

    @classmethod
    def from_bgr(cls, image: Array, stamp: float = 0.0) -> "Frame":
        """An image as OpenCV holds it: uint8, (height, width, 3)."""
        if image.dtype != np.uint8 or image.ndim != 3 or image.shape[2] != 3:
            raise InputError(f"the image is {image.dtype} of shape {image.shape}, but must be 8-bit colour (BGR)")
        height, width = image.shape[:2]
        return cls.from_bytes(np.ascontiguousarray(image), width, height, "bgr8", 3 * width, stamp)

    @classmethod
    def from_decoded(cls, image: Array, stamp: float = 0.0) -> "Frame":
        """An 8-bit BGR or grey image, as `decode_image` returns it."""
        if image.ndim == 3:
            return cls.from_bgr(image, stamp)
        return cls.from_bytes(image, image.shape[1], image.shape[0], "mono8", image.shape[1], stamp)

    @classmethod
    def from_bytes(
        cls,
        data: Bytes,
        width: int,
        height: int,
        encoding: str,
        step: int,
        stamp: float = 0.0,
        big_endian: bool = False,
    ) -> "Frame":
        """An image as ROS holds it. `step` is the length of a row in bytes."""
        if encoding not in FORMATS:
            raise InputError(f"the image's encoding is {encoding!r}, which is none of {', '.join(FORMATS)}")
        family, pixel_bytes = FORMATS[encoding][:2]
        if min(width, height) < _MIN_SIDE:
            raise InputError(f"the image is empty ({width}x{height})")
        if (family in (PACKED_YUV, PLANAR_YUV) and width % 2) or (family == PLANAR_YUV and height % 2):
            raise InputError(f"the image is {width}x{height}, but {encoding} needs an even size")
        flat = _read_only(data)
        if family == PLANAR_YUV and 2 * step == 3 * width and len(flat) == height * step:
            step = width  # some drivers count the colour plane into the step
        if step < width * pixel_bytes:
            raise InputError(f"a step of {step} bytes is too short for {width} pixels of {encoding}")
        needed = step * (height * 3 // 2 if family == PLANAR_YUV else height)
        if len(flat) < needed:
            raise InputError(f"the image holds {len(flat)} bytes, but {width}x{height} {encoding} needs {needed}")
        return cls(flat[:needed], width, height, encoding, step, stamp, big_endian)

    @classmethod
    def from_compressed(cls, data: Bytes, stamp: float = 0.0) -> "Frame":
        """A JPEG or PNG. Its size is 0 until it is `decoded`."""
        return cls(_read_only(data), 0, 0, COMPRESSED, 0, stamp)

    @classmethod
    def black(cls, width: int, height: int) -> "Frame":
        return cls.from_bgr(np.zeros((height, width, 3), np.uint8))

    def decoded(self) -> "Frame":
        if self.encoding != COMPRESSED:
            return self
        decoded = Frame.from_decoded(decode_image(self.data.tobytes()), self.stamp)
        return replace(decoded, nanoseconds=self.nanoseconds, is_timed=self.is_timed)

    def stamped(self, nanoseconds: int) -> "Frame":
        return replace(self, stamp=nanoseconds / 1e9, nanoseconds=nanoseconds)

    @property
    def exact_stamp(self) -> int:
        """In nanoseconds."""
        return round(self.stamp * 1e9) if self.nanoseconds is None else self.nanoseconds

    @property
    def has_colour(self) -> bool:
        return self.encoding == COMPRESSED or FORMATS[self.encoding].family != MONO

    @property
    def layout(self) -> Layout:
        return layout_of(self.encoding, self.step, self.width, self.height, self.big_endian)

    def bgr(self) -> Array:
        """A copy as 8-bit BGR, to show or draw on."""
        if self.encoding == COMPRESSED:
            return self.decoded().bgr()
        _, pixel_bytes, _, conversion, depth = FORMATS[self.encoding]
        rows = self.data.reshape(-1, self.step)[:, : self.width * pixel_bytes]
        upper_byte = int(depth == 2 and not self.big_endian)
        pixels = rows[:, upper_byte::depth].reshape(len(rows), self.width, -1)
        return pixels.copy() if conversion is None else cv2.cvtColor(np.ascontiguousarray(pixels), conversion)
