"""The V4L2 pixel formats that we read, and how a buffer of each becomes a `Frame`."""

from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.imaging.frame import COMPRESSED, Frame
from omnivision_ros.imaging.levels import BT601, BitDepth, Weights, in_video_range
from omnivision_ros.imaging.pixels import FORMATS, MONO
from omnivision_ros.sources.device import FrameDroppedError
from omnivision_ros.support.errors import InputError


class FourccFormat(NamedTuple):
    """The encoding that one of V4L2's four-character codes stands for."""

    encoding: str
    shift: int = 0  # bits by which a 16-bit value falls short of full scale

    @property
    def has_colour(self) -> bool:
        return self.encoding == COMPRESSED or FORMATS[self.encoding].family != MONO

    def new_depth(self) -> BitDepth:
        """V4L2 puts the bits at the bottom, but Jetson's drivers put them at the top under the same name."""
        return BitDepth(16 - self.shift, 16)

    def is_encoding(self, encoding: str) -> bool:
        """Whether it is this encoding, under any of the encoding's names."""
        return encoding == self.encoding or (encoding in FORMATS and FORMATS[encoding] == FORMATS.get(self.encoding))


def fourcc(letters: str) -> int:
    return int.from_bytes(letters.encode(), "little")


_BAYER = {  # at 8, 16, 14, 12 and 10 bits
    "rggb": ("RGGB", "RG16", "RG14", "RG12", "RG10"),
    "grbg": ("GRBG", "GR16", "GR14", "BA12", "BA10"),
    "gbrg": ("GBRG", "GB16", "GB14", "GB12", "GB10"),
    "bggr": ("BA81", "BYR2", "BG14", "BG12", "BG10"),
}
_GREY = ("GREY", "Y16 ", "Y14 ", "Y12 ", "Y10 ")
_DEPTHS = ((8, 0), (16, 0), (16, 2), (16, 4), (16, 6))  # the encoding's bits and the shift, for each of those codes
_JPEG_START, _JPEG_END = b"\xff\xd8", b"\xff\xd9"
_BY_LETTERS = {
    "YUYV": FourccFormat("yuv422_yuy2"),
    "UYVY": FourccFormat("yuv422"),
    **dict.fromkeys(("NV12", "NM12"), FourccFormat("nv12")),
    **dict.fromkeys(("NV21", "NM21"), FourccFormat("nv21")),
    "BGR3": FourccFormat("bgr8"),
    "RGB3": FourccFormat("rgb8"),
    **dict.fromkeys(("AR24", "XR24", "BGR4"), FourccFormat("bgra8")),
    **dict.fromkeys(("AB24", "XB24"), FourccFormat("rgba8")),
    **{
        codes[depth]: FourccFormat(f"bayer_{order}{bits}", shift)
        for depth, (bits, shift) in enumerate(_DEPTHS)
        for order, codes in _BAYER.items()
    },
    **dict.fromkeys(("MJPG", "JPEG"), FourccFormat(COMPRESSED)),
    **{code: FourccFormat(f"mono{bits}", shift) for code, (bits, shift) in zip(_GREY, _DEPTHS, strict=True)},
}
FOURCC_FORMATS = {fourcc(letters): pixel_format for letters, pixel_format in _BY_LETTERS.items()}  # the preferred first


class BufferLayout(NamedTuple):
    """What the driver puts in each buffer."""

    pixel_format: FourccFormat
    width: int
    height: int
    steps: tuple[int, ...]  # bytes in a row of each plane that has memory of its own
    is_full_range: bool = False
    weights: Weights = BT601
    depth: BitDepth | None = None  # which remembers what earlier frames have shown

    def frame(self, planes: Sequence[bytes], stamp: float) -> Frame:
        """Raises `FrameDroppedError` unless the planes hold a whole image."""
        data = planes[0]
        step = self.steps[0]
        if self.pixel_format.encoding == COMPRESSED:
            # A decoder would fill in the rest of a cut JPEG. Some cameras pad after the end marker.
            end = data.rfind(_JPEG_END)
            if not data.startswith(_JPEG_START) or end < 0:
                raise FrameDroppedError(f"a JPEG of {len(data)} bytes lacks its start or its end")
            return Frame.from_compressed(memoryview(data)[: end + len(_JPEG_END)], stamp)
        if len(planes) == 2:
            data = self._join_planes(*planes)
        try:
            frame = Frame.from_bytes(data, self.width, self.height, self.pixel_format.encoding, step, stamp)
        except InputError as error:
            raise FrameDroppedError(str(error)) from error
        frame = (self.depth or self.pixel_format.new_depth()).at_full_scale(frame)
        return in_video_range(frame, self.is_full_range, self.weights)

    def _join_planes(self, luma: bytes, chroma: bytes) -> bytes:
        step, chroma_step = self.steps
        rows = self.height // 2
        if len(luma) < step * self.height or len(chroma) < chroma_step * rows:
            raise FrameDroppedError(f"planes of {len(luma)} and {len(chroma)} bytes are too short for the image")
        if chroma_step != step:  # a frame has one step
            starts = range(0, chroma_step * rows, chroma_step)
            chroma = b"".join(chroma[start : start + self.width].ljust(step, b"\0") for start in starts)
        return luma[: step * self.height] + chroma
