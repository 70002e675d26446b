"""What a `CompressedImage` holds. Its format string is often wrong, so the bytes count first."""

import re

from omnivision_ros.imaging.frame import Bytes, Frame
from omnivision_ros.imaging.image_files import decode_as_stored, eight_bits, grey_if_colourless
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_STILL = re.compile(rb"\xff\xd8|\x89PNG|BM|P[1-6]\s|II[*+]\0|MM\0[*+]|RIFF")
_START_CODE = re.compile(rb"\0{2,}\x01(..)", re.DOTALL)
_H265_OPENINGS = (b"\x40\x01", b"\x42\x01", b"\x46\x01", b"\x4e\x01", b"\x02\x01", b"\x26\x01", b"\x28\x01")
# FFmpeg's name for each codec, and how format strings and encoders call it.
_CODECS = {"h264": r"264|avc", "hevc": r"265|hevc", "vp8": r"vp8|libvpx$", "vp9": r"vp9", "av1": r"av1"}
_OTHER_CODECS = r"mpeg4|mpeg2video|ffv1"
_UNREAD = {"compresseddepth": "a depth image", "zstd": "packed by the zstd image transport"}
REPUBLISH = "turn it into raw images with `ros2 run image_transport republish`"


def video_codec(data: Bytes, stated: str) -> str:
    """FFmpeg's name for the codec of a video packet. Empty for anything else."""
    start, stated = bytes(data[:16]), stated.lower()
    if _STILL.match(start):
        return ""
    for name, spellings in _CODECS.items():
        if re.search(spellings, stated):
            return name
    if other := re.search(_OTHER_CODECS, stated):
        return other[0]
    unit = _START_CODE.match(start)
    return "" if unit is None else "hevc" if unit[1] in _H265_OPENINGS else "h264"


def decoded_frame(image: Array, stated: str) -> Frame:
    """A grey image is a Bayer mosaic if the format string, such as "bayer_rggb8; png compressed", says so."""
    pattern = re.search(r"bayer_(rggb|grbg|gbrg|bggr)", stated.lower())
    if image.dtype.kind != "u" or image.itemsize != 2 or image.ndim == 3:
        image = grey_if_colourless(eight_bits(image))
    if pattern is None or image.ndim == 3:
        return Frame.from_decoded(eight_bits(image))
    height, width = image.shape
    return Frame.from_bytes(image, width, height, f"{pattern[0]}{8 * image.itemsize}", width * image.itemsize)


def compressed_frame(data: Bytes, stated: str) -> Frame:
    """Of a still image, which is decoded later if it can be. Raises `InputError`."""
    if codec := video_codec(data, stated):
        raise InputError(f"the image is a packet of {codec} video, which is read only from bags; {REPUBLISH}")
    if not _STILL.match(bytes(data[:4])):
        for word, kind in _UNREAD.items():
            if word in stated.lower():
                raise InputError(f"the image is {kind}, which is not read; {REPUBLISH}")
    if "bayer_" in stated.lower():
        return decoded_frame(decode_as_stored(bytes(data)), stated)
    return Frame.from_compressed(data)
