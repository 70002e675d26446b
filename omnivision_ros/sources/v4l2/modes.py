"""What a camera can capture, and agreeing with it on format, size, region and rate."""

import math
from typing import Any, NamedTuple

from omnivision_ros.imaging.frame import COMPRESSED
from omnivision_ros.imaging.levels import BT601, BT709, BT2020, Weights
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.c_functions import decoded
from omnivision_ros.sources.device import USUAL_FPS, Mode, Region, Request, rate_fraction
from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.sources.v4l2.formats import FOURCC_FORMATS, BufferLayout
from omnivision_ros.sources.v4l2.handle import Handle
from omnivision_ros.support.errors import InputError

_LARGEST_SIZE = 65535  # pixels; no sensor comes near it, and it fits the driver's integers
_LOWEST_FPS, _HIGHEST_FPS = 0.001, 100_000.0  # the rates that fit the driver's fraction
_RATE_TOLERANCE = 0.99  # share of a rate that counts as reaching it, so that 29.97 fps will do for 30


class _Size(NamedTuple):
    width: int
    height: int


class _SizeRange(NamedTuple):
    smallest: _Size
    largest: _Size

    def contains(self, size: _Size) -> bool:
        low, high = self
        return low.width <= size.width <= high.width and low.height <= size.height <= high.height


def check(request: Request) -> None:
    """Refuse what no camera could grant."""
    if request.encoding not in ("", COMPRESSED, *FORMATS):
        known = dict.fromkeys(pixel_format.encoding for pixel_format in FOURCC_FORMATS.values())
        raise InputError(f"the encoding {request.encoding!r} is none of {', '.join(known)}")
    if not all(0 <= number <= _LARGEST_SIZE for number in (request.width, request.height, *(request.region or ()))):
        raise InputError(f"the width, height and region must be from 0 to {_LARGEST_SIZE}")
    if request.fps and not _LOWEST_FPS <= request.fps <= _HIGHEST_FPS:
        raise InputError(f"the rate is {request.fps:g}, but must be 0 or from {_LOWEST_FPS:g} to {_HIGHEST_FPS:g}")
    if request.region is not None and not (request.width and request.height):
        raise InputError("a region needs a width and a height")


def list_modes(handle: Handle) -> list[Mode]:
    """List each readable format, size and rate. A range gives its smallest and largest size, and its highest rate."""
    current = _pix(handle, _get_format(handle))
    modes = []
    for code in filter(FOURCC_FORMATS.__contains__, _offered(handle)):
        sizes = [size for size_range in _size_ranges(handle, code) for size in size_range]
        for size in dict.fromkeys(sizes or [_Size(current.width, current.height)]):
            modes += [Mode(FOURCC_FORMATS[code].encoding, *size, fps) for fps in _rates(handle, code, size) or [0.0]]
    return list(dict.fromkeys(modes))


def negotiate(handle: Handle, request: Request) -> tuple[BufferLayout, float]:
    """Set the camera as near to the request as it goes. Returns what it will send, and how often."""
    before = _pix(handle, _get_format(handle))
    size = _Size(request.width or before.width, request.height or before.height)
    if bool(request.width) != bool(request.height) and before.width and before.height:
        scale = request.width / before.width or request.height / before.height  # One side alone keeps the shape.
        size = _Size(round(before.width * scale), round(before.height * scale))
    code = _choose_fourcc(handle, request, size)
    if request.region is None:
        _uncrop(handle)
        _set_format(handle, code, size)
    else:
        _crop(handle, code, Region(*request.region, *size))
    layout = _buffer_layout(handle, request)
    fps = _set_rate(handle, request.fps)
    if not request.fps and 0 < fps < _RATE_TOLERANCE * USUAL_FPS:  # A camera keeps the last program's rate.
        fastest = max(_rates(handle, code, _Size(layout.width, layout.height)), default=0.0)
        if fastest > fps:
            fps = _set_rate(handle, min(fastest, USUAL_FPS))
    return layout, fps


def _offered(handle: Handle) -> dict[int, str]:
    entries = handle.enumerate_entries(abi.VIDIOC_ENUM_FMT, abi.FmtDesc, type=handle.buffer_type)
    return {entry.pixelformat: decoded(entry.description) for entry in entries}


def _size_ranges(handle: Handle, code: int) -> list[_SizeRange]:
    ranges = []
    for entry in handle.enumerate_entries(abi.VIDIOC_ENUM_FRAMESIZES, abi.FrmSizeEnum, pixel_format=code):
        if entry.type == abi.FRMSIZE_TYPE_DISCRETE:
            size = _Size(entry.discrete.width, entry.discrete.height)
            ranges.append(_SizeRange(size, size))
        else:
            span = entry.stepwise
            ranges.append(_SizeRange(_Size(span.min_width, span.min_height), _Size(span.max_width, span.max_height)))
    return ranges


def _rate(interval: abi.Fract) -> float:
    return interval.denominator / interval.numerator if interval.numerator else 0.0


def _rates(handle: Handle, code: int, size: _Size) -> list[float]:
    request = abi.VIDIOC_ENUM_FRAMEINTERVALS
    entries = handle.enumerate_entries(
        request, abi.FrmIvalEnum, pixel_format=code, width=size.width, height=size.height
    )
    return sorted((_rate(entry.discrete) for entry in entries), reverse=True)


def _choose_fourcc(handle: Handle, request: Request, size: _Size) -> int:
    offered = _offered(handle)
    readable = [code for code in FOURCC_FORMATS if code in offered]
    if not readable:
        raise InputError(f"the camera offers no format that can be read, only: {', '.join(offered.values())}")

    # USB 2 cameras reach their larger sizes and rates only as JPEG.
    def shortfall(code: int) -> tuple[bool, bool, float]:
        """Lacking colour is worst, then lacking the size, and then lacking the rate."""
        ranges = _size_ranges(handle, code)
        fits = any(size_range.contains(size) for size_range in ranges)
        wanted = request.fps or USUAL_FPS
        missing_rate = _RATE_TOLERANCE * wanted - max(_rates(handle, code, size), default=math.inf)
        return not FOURCC_FORMATS[code].has_colour, bool(ranges) and not fits, max(missing_rate, 0.0)

    requested = [code for code in readable if FOURCC_FORMATS[code].is_encoding(request.encoding)]
    return min(requested or readable, key=shortfall)


def _get_format(handle: Handle) -> abi.Format:
    current = abi.Format(type=handle.buffer_type)
    handle.call(abi.VIDIOC_G_FMT, current)
    return current


def _pix(handle: Handle, whole: abi.Format) -> Any:
    """The member of the format's union that this driver uses."""
    return whole.fmt.pix_mp if handle.multiplanar else whole.fmt.pix


def _set_format(handle: Handle, code: int, size: _Size) -> None:
    wanted = _get_format(handle)
    pix = _pix(handle, wanted)
    if (pix.pixelformat, pix.width, pix.height) != (code, *size):  # else keep the padding that was set up
        wanted = abi.Format(type=handle.buffer_type)
        pix = _pix(handle, wanted)
        pix.pixelformat, pix.width, pix.height = code, *size
    pix.field = abi.FIELD_NONE
    handle.call(abi.VIDIOC_S_FMT, wanted)
    whole = Region(0, 0, pix.width, pix.height)
    if _get_selection(handle, abi.SEL_TGT_COMPOSE) not in (None, whole):  # some drivers go on filling the former size
        _set_selection(handle, abi.SEL_TGT_COMPOSE, whole)


def _yuv_coding(pix: Any) -> tuple[bool, Weights]:
    """Whether the range is full, and the matrix. Where the driver leaves either at 0, its colour space implies it."""
    is_full = (
        pix.quantization == abi.QUANTIZATION_FULL_RANGE if pix.quantization else pix.colorspace == abi.COLORSPACE_JPEG
    )
    if pix.ycbcr_enc:
        return is_full, {abi.YCBCR_ENC_709: BT709, abi.YCBCR_ENC_BT2020: BT2020}.get(pix.ycbcr_enc, BT601)
    return is_full, {abi.COLORSPACE_REC709: BT709, abi.COLORSPACE_BT2020: BT2020}.get(pix.colorspace, BT601)


def _buffer_layout(handle: Handle, request: Request) -> BufferLayout:
    pix = _pix(handle, _get_format(handle))
    if pix.pixelformat not in FOURCC_FORMATS:
        letters = decoded(pix.pixelformat.to_bytes(4, "little"))
        raise InputError(f"the driver insists on the format {letters}, which cannot be read")
    pixel_format = FOURCC_FORMATS[pix.pixelformat]
    if pixel_format.is_encoding(request.encoding):
        pixel_format = pixel_format._replace(encoding=request.encoding)
    unpadded_step = pix.width * FORMATS[pixel_format.encoding].pixel_bytes if pixel_format.encoding in FORMATS else 0
    planes = pix.plane_fmt[: pix.num_planes] if handle.multiplanar else [pix]
    steps = tuple(plane.bytesperline or unpadded_step for plane in planes)
    is_full, weights = _yuv_coding(pix)
    return BufferLayout(
        pixel_format, pix.width, pix.height, steps, request.is_full_range(is_full), weights, pixel_format.new_depth()
    )


def _get_selection(handle: Handle, target: int) -> Region | None:
    # Selections take the single-planar type on every kernel, and the other only on later ones.
    found = abi.Selection(type=abi.BUF_TYPE_VIDEO_CAPTURE, target=target)
    if not handle.try_call(abi.VIDIOC_G_SELECTION, found):
        return None
    return Region(found.r.left, found.r.top, found.r.width, found.r.height)


def _set_selection(handle: Handle, target: int, region: Region) -> bool:
    wanted = abi.Selection(type=abi.BUF_TYPE_VIDEO_CAPTURE, target=target, r=abi.Rect(*region))
    return handle.try_call(abi.VIDIOC_S_SELECTION, wanted)


def _uncrop(handle: Handle) -> None:
    """Go back to the whole sensor, because a region outlives the program that set it."""
    whole = _get_selection(handle, abi.SEL_TGT_CROP_DEFAULT)
    if whole is not None and whole != _get_selection(handle, abi.SEL_TGT_CROP):
        _set_selection(handle, abi.SEL_TGT_CROP, whole)


def _crop(handle: Handle, code: int, region: Region) -> None:
    """A region must be granted exactly: any other would silently move the mirror's centre."""
    # The format comes first because it shows a busy camera, and again last because cropping may have changed it.
    _set_format(handle, code, _Size(region.width, region.height))
    bounds = _get_selection(handle, abi.SEL_TGT_CROP_BOUNDS)
    if bounds is None or not _set_selection(handle, abi.SEL_TGT_CROP, region):
        raise InputError("the camera cannot capture a region; leave it out")
    _set_format(handle, code, _Size(region.width, region.height))
    granted = _get_selection(handle, abi.SEL_TGT_CROP) or bounds
    if granted != region:
        raise InputError(f"cannot capture {region}: the nearest is {granted}, and the sensor is {bounds}")


def _set_rate(handle: Handle, fps: float) -> float:
    """Set the rate unless `fps` is 0. Return the rate in force, or 0 if the driver does not say."""
    settings = abi.StreamParm(type=handle.buffer_type)
    if not handle.try_call(abi.VIDIOC_G_PARM, settings):
        return 0.0
    capture = settings.parm.capture
    if fps and capture.capability & abi.CAP_TIMEPERFRAME:
        rate = rate_fraction(fps)
        capture.timeperframe = abi.Fract(rate.denominator, rate.numerator)
        handle.call(abi.VIDIOC_S_PARM, settings)
    return _rate(capture.timeperframe)
