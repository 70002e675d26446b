"""Identifying the content of a `CompressedImage`. Its format string is often wrong, so the bytes are checked first."""

import re

from omnivision_ros.imaging.frame import Bytes, Frame
from omnivision_ros.imaging.image_files import decode_as_stored, eight_bits, grey_if_colourless
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_STILL_IMAGE_MAGIC = re.compile(rb"\xff\xd8|\x89PNG|BM|P[1-6]\s|II[*+]\0|MM\0[*+]|RIFF")
_START_CODE = re.compile(rb"\0{2,}\x01(..)", re.DOTALL)  # of an H.264 or H.265 NAL unit, and then its header
_H265_NAL_HEADERS = (b"\x40\x01", b"\x42\x01", b"\x46\x01", b"\x4e\x01", b"\x02\x01", b"\x26\x01", b"\x28\x01")
# FFmpeg's name for each codec, and a pattern for its names in format strings.
_CODECS = {"h264": r"264|avc", "hevc": r"265|hevc", "vp8": r"vp8|libvpx$", "vp9": r"vp9", "av1": r"av1"}
_OTHER_CODECS = r"mpeg4|mpeg2video|ffv1"
_UNSUPPORTED = {"compresseddepth": "a depth image", "zstd": "packed by the zstd image transport"}
REPUBLISH = "turn it into raw images with `ros2 run image_transport republish`"


def video_codec(data: Bytes, format_string: str) -> str:
    """FFmpeg's name for the codec of a video packet. Empty for anything else."""
    start = bytes(data[:16])
    format_string = format_string.lower()
    if _STILL_IMAGE_MAGIC.match(start):
        return ""
    for name, spellings in _CODECS.items():
        if re.search(spellings, format_string):
            return name
    if other := re.search(_OTHER_CODECS, format_string):
        return other[0]
    nal_unit = _START_CODE.match(start)
    if nal_unit is None:
        return ""
    return "hevc" if nal_unit[1] in _H265_NAL_HEADERS else "h264"


def decoded_frame(image: Array, format_string: str) -> Frame:
    """A grey image is a Bayer mosaic if the format string, such as "bayer_rggb8; png compressed", says so."""
    pattern = re.search(r"bayer_(rggb|grbg|gbrg|bggr)", format_string.lower())
    if image.dtype.kind != "u" or image.itemsize != 2 or image.ndim == 3:
        image = grey_if_colourless(eight_bits(image))
    if pattern is None or image.ndim == 3:
        return Frame.from_decoded(eight_bits(image))
    height, width = image.shape
    return Frame.from_bytes(image, width, height, f"{pattern[0]}{8 * image.itemsize}", width * image.itemsize)


def compressed_frame(data: Bytes, format_string: str) -> Frame:
    """The frame of a still image. Only a Bayer image is decoded at once. Raises `InputError` for other content."""
    if codec := video_codec(data, format_string):
        raise InputError(f"the image is a packet of {codec} video, which is read only from bags; {REPUBLISH}")
    if not _STILL_IMAGE_MAGIC.match(bytes(data[:4])):
        for word, kind in _UNSUPPORTED.items():
            if word in format_string.lower():
                raise InputError(f"the image is {kind}, which is not read; {REPUBLISH}")
    if "bayer_" in format_string.lower():
        return decoded_frame(decode_as_stored(bytes(data)), format_string)
    return Frame.from_compressed(data)
