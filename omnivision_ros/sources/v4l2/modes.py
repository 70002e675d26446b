"""What a camera can capture, and agreeing with it on format, size, region and rate."""

import math
from fractions import Fraction
from typing import Any

from omnivision_ros.imaging.frame import COMPRESSED
from omnivision_ros.imaging.levels import BT601, BT709, BT2020, Weights
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import Mode, Request
from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.sources.v4l2.formats import READINGS, Picture
from omnivision_ros.sources.v4l2.handle import Handle, text
from omnivision_ros.support.errors import InputError

Box = tuple[int, int, int, int]  # left, top, width, height
_LARGEST_SIZE = 65535
_RATE_LIMITS = (0.001, 100_000.0)  # what fits the driver's fraction
_RATE_TOLERANCE = 0.99  # 29.97 will do for 30
_USUAL_RATE = 30.0  # what is sought where no rate is asked for


def check(request: Request) -> None:
    """Refuse what no camera could grant."""
    if request.encoding not in ("", COMPRESSED, *FORMATS):
        known = dict.fromkeys(reading.encoding for reading in READINGS.values())
        raise InputError(f"the encoding {request.encoding!r} is none of {', '.join(known)}")
    if not all(0 <= number <= _LARGEST_SIZE for number in (request.width, request.height, *(request.region or ()))):
        raise InputError(f"the width, height and region must be from 0 to {_LARGEST_SIZE}")
    if request.fps and not _RATE_LIMITS[0] <= request.fps <= _RATE_LIMITS[1]:
        raise InputError(
            f"the rate is {request.fps:g}, but must be 0 or from {_RATE_LIMITS[0]:g} to {_RATE_LIMITS[1]:g}"
        )
    if request.region is not None and not (request.width and request.height):
        raise InputError("a region needs a width and a height")


def list_modes(handle: Handle) -> list[Mode]:
    """Each readable format, size and rate. Of a range, the smallest and largest size, and the highest rate."""
    current = _pix(handle, _format(handle))
    modes = []
    for code in filter(READINGS.__contains__, _offered(handle)):
        corners = [corner for low, high in _size_ranges(handle, code) for corner in (low, high)]
        for size in dict.fromkeys(corners or [(current.width, current.height)]):
            modes += [Mode(READINGS[code].encoding, *size, fps) for fps in _rates(handle, code, size) or [0.0]]
    return list(dict.fromkeys(modes))


def negotiate(handle: Handle, request: Request) -> tuple[Picture, float]:
    """Set the camera as near to the request as it goes. Returns what it will send, and how often."""
    before = _pix(handle, _format(handle))
    size = (request.width or before.width, request.height or before.height)
    if bool(request.width) != bool(request.height) and before.width and before.height:
        scale = request.width / before.width or request.height / before.height
        size = (round(before.width * scale), round(before.height * scale))
    code = _choose(handle, request, size)
    if request.region is None:
        _uncrop(handle)
        _set_format(handle, code, size)
    else:
        _crop(handle, code, (*request.region, *size))
    picture, fps = _picture(handle, request), _set_rate(handle, request.fps)
    if not request.fps and 0 < fps < _RATE_TOLERANCE * _USUAL_RATE:  # a camera keeps the last program's rate
        rates = _rates(handle, code, (picture.width, picture.height))
        if rates and rates[0] > fps:
            fps = _set_rate(handle, min(rates[0], _USUAL_RATE))
    return picture, fps


def _offered(handle: Handle) -> dict[int, str]:
    entries = handle.each(abi.VIDIOC_ENUM_FMT, abi.FmtDesc, type=handle.buffer_type)
    return {entry.pixelformat: text(entry.description) for entry in entries}


def _size_ranges(handle: Handle, code: int) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    ranges = []
    for entry in handle.each(abi.VIDIOC_ENUM_FRAMESIZES, abi.FrmSizeEnum, pixel_format=code):
        if entry.type == abi.FRMSIZE_TYPE_DISCRETE:
            size = (entry.discrete.width, entry.discrete.height)
            ranges.append((size, size))
        else:
            span = entry.stepwise
            ranges.append(((span.min_width, span.min_height), (span.max_width, span.max_height)))
    return ranges


def _rate(interval: abi.Fract) -> float:
    return interval.denominator / interval.numerator if interval.numerator else 0.0


def _rates(handle: Handle, code: int, size: tuple[int, int]) -> list[float]:
    request = abi.VIDIOC_ENUM_FRAMEINTERVALS
    entries = handle.each(request, abi.FrmIvalEnum, pixel_format=code, width=size[0], height=size[1])
    return sorted((_rate(entry.discrete) for entry in entries), reverse=True)


def _choose(handle: Handle, request: Request, size: tuple[int, int]) -> int:
    offered = _offered(handle)
    readable = [code for code in READINGS if code in offered]
    if not readable:
        raise InputError(f"the camera offers no format that can be read, only: {', '.join(offered.values())}")

    # USB 2 cameras reach their larger sizes and rates only as JPEG.
    def shortfall(code: int) -> tuple[bool, bool, float]:
        ranges = _size_ranges(handle, code)
        fits = any(low[0] <= size[0] <= high[0] and low[1] <= size[1] <= high[1] for low, high in ranges)
        wanted = request.fps or _USUAL_RATE
        missing_rate = _RATE_TOLERANCE * wanted - max(_rates(handle, code, size), default=math.inf)
        return not READINGS[code].has_colour, bool(ranges) and not fits, max(missing_rate, 0.0)

    return min([code for code in readable if READINGS[code].gives(request.encoding)] or readable, key=shortfall)


def _format(handle: Handle) -> abi.Format:
    current = abi.Format(type=handle.buffer_type)
    handle.call(abi.VIDIOC_G_FMT, current)
    return current


def _pix(handle: Handle, whole: abi.Format) -> Any:
    return whole.fmt.pix_mp if handle.multiplanar else whole.fmt.pix


def _set_format(handle: Handle, code: int, size: tuple[int, int]) -> None:
    wanted = _format(handle)
    pix = _pix(handle, wanted)
    if (pix.pixelformat, pix.width, pix.height) != (code, *size):  # else keep the padding that was set up
        wanted = abi.Format(type=handle.buffer_type)
        pix = _pix(handle, wanted)
        pix.pixelformat, pix.width, pix.height = code, *size
    pix.field = abi.FIELD_NONE
    handle.call(abi.VIDIOC_S_FMT, wanted)
    whole = (0, 0, pix.width, pix.height)
    if _selection(handle, abi.SEL_TGT_COMPOSE) not in (None, whole):  # some drivers go on filling the former size
        _select(handle, abi.SEL_TGT_COMPOSE, whole)


def _yuv_coding(pix: Any) -> tuple[bool, Weights]:
    """Whether the range is full, and the matrix. Where the driver leaves either at 0, its colour space implies it."""
    is_full = (
        pix.quantization == abi.QUANTIZATION_FULL_RANGE if pix.quantization else pix.colorspace == abi.COLORSPACE_JPEG
    )
    if pix.ycbcr_enc:
        return is_full, {abi.YCBCR_ENC_709: BT709, abi.YCBCR_ENC_BT2020: BT2020}.get(pix.ycbcr_enc, BT601)
    return is_full, {abi.COLORSPACE_REC709: BT709, abi.COLORSPACE_BT2020: BT2020}.get(pix.colorspace, BT601)


def _picture(handle: Handle, request: Request) -> Picture:
    pix = _pix(handle, _format(handle))
    if pix.pixelformat not in READINGS:
        letters = text(pix.pixelformat.to_bytes(4, "little"))
        raise InputError(f"the driver insists on the format {letters}, which cannot be read")
    reading = READINGS[pix.pixelformat]
    if reading.gives(request.encoding):
        reading = reading._replace(encoding=request.encoding)
    tight = pix.width * FORMATS[reading.encoding].pixel_bytes if reading.encoding in FORMATS else 0
    planes = pix.plane_fmt[: pix.num_planes] if handle.multiplanar else [pix]
    steps = tuple(plane.bytesperline or tight for plane in planes)
    is_full, weights = _yuv_coding(pix)
    return Picture(reading, pix.width, pix.height, steps, request.is_full_range(is_full), weights, reading.new_depth())


def _selection(handle: Handle, target: int) -> Box | None:
    # Selections take the single-planar type on every kernel, and the other only on later ones.
    found = abi.Selection(type=abi.BUF_TYPE_VIDEO_CAPTURE, target=target)
    if not handle.attempt(abi.VIDIOC_G_SELECTION, found):
        return None
    return found.r.left, found.r.top, found.r.width, found.r.height


def _select(handle: Handle, target: int, box: Box) -> bool:
    wanted = abi.Selection(type=abi.BUF_TYPE_VIDEO_CAPTURE, target=target, r=abi.Rect(*box))
    return handle.attempt(abi.VIDIOC_S_SELECTION, wanted)


def _uncrop(handle: Handle) -> None:
    """A region outlives the program that set it."""
    whole = _selection(handle, abi.SEL_TGT_CROP_DEFAULT)
    if whole is not None and whole != _selection(handle, abi.SEL_TGT_CROP):
        _select(handle, abi.SEL_TGT_CROP, whole)


def _crop(handle: Handle, code: int, box: Box) -> None:
    """A region must be granted exactly: any other would silently move the mirror's centre."""
    # The format comes first because it shows a busy camera, and again last because cropping may have changed it.
    _set_format(handle, code, box[2:])
    bounds = _selection(handle, abi.SEL_TGT_CROP_BOUNDS)
    if bounds is None or not _select(handle, abi.SEL_TGT_CROP, box):
        raise InputError("the camera cannot capture a region; leave it out")
    _set_format(handle, code, box[2:])
    granted = _selection(handle, abi.SEL_TGT_CROP) or bounds
    if granted != box:
        asked, nearest, sensor = ("{2}x{3} at {0},{1}".format(*each) for each in (box, granted, bounds))
        raise InputError(f"cannot capture {asked}: the nearest is {nearest}, and the sensor is {sensor}")


def _set_rate(handle: Handle, fps: float) -> float:
    settings = abi.StreamParm(type=handle.buffer_type)
    if not handle.attempt(abi.VIDIOC_G_PARM, settings):
        return 0.0
    capture = settings.parm.capture
    if fps and capture.capability & abi.CAP_TIMEPERFRAME:
        rate = Fraction(fps).limit_denominator(1001)
        capture.timeperframe = abi.Fract(rate.denominator, rate.numerator)
        handle.call(abi.VIDIOC_S_PARM, settings)
    return _rate(capture.timeperframe)
