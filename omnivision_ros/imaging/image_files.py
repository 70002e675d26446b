"""Decoding image files."""

from pathlib import Path

import cv2
import numpy as np

from omnivision_ros.imaging.image_header import claimed_size
from omnivision_ros.imaging.jpeg_check import is_damaged_jpeg
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.storage import read_at_most

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".ppm", ".pgm", ".pnm", ".tif", ".tiff", ".webp")
RAW_SUFFIXES = (".uyvy", ".yuyv")  # raw pixels with no header; the rig gives their size
MAX_IMAGE_SIDE = 8192
MAX_IMAGE_BYTES = 256 << 20
# A rig describes the sensor's own rows and columns, so an EXIF rotation must not be applied.
_AS_STORED = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
_GREY_TOLERANCE = 3  # levels by which compression may make the channels of a grey pixel differ
_MIN_GREY_CONTRAST = 64  # levels; an image with less may be a colour camera's view of a dark or blank scene
_QUICK_STRIDE = 32  # pixels between the samples of the first check for colour
_MAX_UNIT_FLOAT = 2  # a floating-point image that stays below this runs from 0 to 1


def check_image_size(width: int, height: int) -> None:
    if max(width, height) > MAX_IMAGE_SIDE:
        raise InputError(f"the image is {width}x{height}; the limit is {MAX_IMAGE_SIDE} pixels a side")


def _is_truncated(data: bytes) -> bool:
    # OpenCV would paint the missing part of a JPEG grey and report success, and libpng would print a line of its own.
    if data.startswith(b"\x89PNG"):
        return data.rfind(b"IEND") < 0
    return data.startswith(b"\xff\xd8") and data.rfind(b"\xff\xd9") < data.rfind(b"\xff\xda")


def _decoded(data: bytes, flags: int) -> Array:
    image = None
    if (size := claimed_size(data)) and not _is_truncated(data):
        check_image_size(*size)
        if is_damaged_jpeg(data):
            raise InputError("the image is a damaged JPEG: bytes are lost from it, or overwritten")
        try:
            image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
        except cv2.error:
            image = None
    if image is None:
        raise InputError("the image is empty, cut short or in an unknown format")
    return np.asarray(image)


def decode_as_stored(data: bytes) -> Array:
    """BGR or grey, at the file's own depth."""
    return _decoded(data, _AS_STORED)


def eight_bits(image: Array) -> Array:
    if image.dtype == np.uint8:
        return image
    if image.dtype.kind == "f":
        image = np.nan_to_num(image, posinf=0, neginf=0)
        image = image * 255 + 0.5 if image.max() < _MAX_UNIT_FLOAT else image
    # Cameras store 10 to 14 bits unscaled in 16. Read as 16 bits, such an image would be almost black.
    brightest = image.max()
    bits = next((bits for bits in (8, 10, 12, 14) if brightest < 1 << bits), 16)
    return np.asarray((image // (1 << bits - 8)).clip(0, 255), np.uint8)


def decode_image(data: bytes) -> Array:
    """An encoded image as 8-bit BGR, or as 8-bit grey if it was stored so, whatever its depth."""
    image = eight_bits(decode_as_stored(data))
    # Some tools store any blank picture as grey, which does not mean that the camera is monochrome.
    return cv2.cvtColor(image, cv2.COLOR_GRAY2BGR) if image.ndim == 2 and not np.ptp(image) else image


def grey_if_colourless(image: Array) -> Array:
    """Convert a grey picture that was saved in a colour format to grey. Any other is returned as it is."""
    if image.ndim == 2:
        return image
    for pixels in (image[::_QUICK_STRIDE, ::_QUICK_STRIDE], image):  # a few samples reveal most colour images
        if np.ptp(pixels, axis=2).max() > _GREY_TOLERANCE:
            return image
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if np.ptp(image) >= _MIN_GREY_CONTRAST else image


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES + RAW_SUFFIXES and not path.name.startswith(".")


def read_image_bytes(path: Path) -> bytes:
    try:
        return read_at_most(path, MAX_IMAGE_BYTES, "an image")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_image(path: Path) -> Array:
    data = read_image_bytes(path)
    with naming(path):
        return grey_if_colourless(decode_image(data))


def read_opaque(path: Path) -> Array | None:
    """The mask (height, width) of the pixels whose alpha is over a half. None if the whole image is opaque."""
    stored = _decoded(read_image_bytes(path), cv2.IMREAD_UNCHANGED)
    if stored.ndim < 3 or stored.shape[2] not in (2, 4):
        return None
    opaque = stored[..., -1] > (np.iinfo(stored.dtype.name).max if stored.dtype.kind == "u" else 1) / 2
    return None if opaque.all() else opaque
