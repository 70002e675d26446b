"""Reading a camera's video modes, choosing the one that suits a request, and setting it."""

import math
from typing import NamedTuple

from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import USUAL_FPS, Mode, Request
from omnivision_ros.sources.firewire import bindings, format7
from omnivision_ros.sources.firewire.bindings import Coding
from omnivision_ros.sources.firewire.camera import Camera
from omnivision_ros.sources.firewire.codings import BITS_PER_PIXEL, GREY, RAW, encoding_of
from omnivision_ros.sources.firewire.format7 import Grid
from omnivision_ros.support.errors import InputError

_SLOWEST_FPS = 1.875  # of IIDC's fixed rates, each of which doubles the one before
_FIXED_MODE_CYCLES_PER_SECOND = 7200  # fixed modes leave up to a tenth of the bus's cycles empty


class SupportedMode(NamedTuple):
    """A fixed mode, or one coding of a Format7 mode at its largest."""

    video_mode: int
    coding: Coding
    width: int
    height: int
    rates: tuple[float, ...] = ()
    grid: Grid | None = None
    pattern: str = ""

    def encoding(self, requested: str = "") -> str:
        return encoding_of(self.coding, self.pattern, requested)

    def grid_for(self, request: Request) -> Grid | None:
        """The grid, made coarse enough to split no pair of YUV pixels and to keep the Bayer pattern in phase."""
        if self.grid is None:
            return None
        encoding = self.encoding(request.encoding)
        across = down = 2 if encoding.startswith("bayer_") else 1
        if encoding == "yuv422":
            across = 4 if self.coding == Coding.YUV411 else 2  # pixels that share their colour
        return Grid(self.grid.across.aligned_to(across), self.grid.down.aligned_to(down))


def read_supported_modes(camera: Camera) -> list[SupportedMode]:
    video_modes = bindings.VideoModes()
    camera.call("video_get_supported_modes", video_modes)
    supported = []
    for mode in video_modes.values():
        if mode >= bindings.VIDEO_MODE_FORMAT7_0:
            supported += _format7_modes(camera, mode)
        elif mode != bindings.VIDEO_MODE_EXIF:
            rates = bindings.Framerates()
            camera.call("video_get_supported_framerates", mode, rates)
            coding = Coding(camera.read("get_color_coding_from_video_mode", mode))
            size = camera.read_pair("get_image_size_from_video_mode", mode)
            supported.append(SupportedMode(mode, coding, *size, tuple(map(_fps, rates.values()))))
    return supported


def _format7_modes(camera: Camera, mode: int) -> list[SupportedMode]:
    codings = bindings.Codings()
    camera.call("format7_get_color_codings", mode, codings)
    grid = format7.read_grid(camera, mode)
    pattern = format7.read_pattern(camera, mode)
    # The filter's register reads as RGGB on a grey camera too, so it counts for RAW alone.
    return [
        SupportedMode(mode, coding, grid.across.length, grid.down.length, (), grid, pattern if coding in RAW else "")
        for coding in BITS_PER_PIXEL
        if coding in codings.values() and grid.across.length and grid.down.length
    ]


def _fps(framerate: int) -> float:
    return _SLOWEST_FPS * 2.0 ** (framerate - bindings.FRAMERATE_1_875)


def as_modes(supported: list[SupportedMode]) -> list[Mode]:
    """Each fixed mode at each rate, and each Format7 coding at full size with a rate of 0."""
    modes = (
        Mode(option.encoding(), option.width, option.height, fps)
        for option in supported
        for fps in ((0.0,) if option.grid else option.rates)
    )
    return list(dict.fromkeys(modes))


def describe(supported: list[SupportedMode]) -> str:
    parts = (
        f"{option.encoding()} up to {option.width}x{option.height} (Format7)"
        if option.grid
        else f"{option.encoding()} {option.width}x{option.height} at {'/'.join(f'{fps:g}' for fps in option.rates)} fps"
        for option in supported
    )
    return ", ".join(dict.fromkeys(parts)) or "no video mode"


def bus_mbit(speed: int) -> int:
    """The bus's speed in Mbit/s. The library numbers the speeds from 0 for S100, and each doubles the one before."""
    return 100 << speed


def _largest_packet(speed: int) -> int:
    """The most bytes in an isochronous packet."""
    return 1024 << speed


def _size(option: SupportedMode, request: Request) -> tuple[int, int]:
    if grid := option.grid_for(request):
        region = grid.region(request)
        return region.width, region.height
    return option.width, option.height


def _rate(option: SupportedMode, request: Request, speed: int) -> float:
    """The nearest to the requested rate, or else the highest, that the bus can carry. 0 if there is none."""
    packets_per_frame = (
        max(math.prod(_size(option, request)), 1) * BITS_PER_PIXEL[option.coding] / 8 / _largest_packet(speed)
    )
    if option.grid:
        return min(format7.BUS_CYCLES_PER_SECOND / packets_per_frame, request.fps or math.inf)
    rates = [fps for fps in option.rates if fps * packets_per_frame <= _FIXED_MODE_CYCLES_PER_SECOND]
    return min(rates, key=lambda fps: (abs(fps - request.fps) if request.fps else 0, -fps), default=0.0)


def _has_encoding(option: SupportedMode, requested: str) -> bool:
    """The order of bytes does not count: YUYV is granted as UYVY, and BGR as RGB."""
    if requested not in FORMATS:
        return not requested
    wanted = FORMATS[requested]
    offered = FORMATS[option.encoding(requested)]
    return (wanted.family, wanted.depth) == (offered.family, offered.depth)


def _has_size(option: SupportedMode, request: Request) -> bool:
    if grid := option.grid_for(request):
        return grid.allows(grid.region(request))
    return request.width in (0, option.width) and request.height in (0, option.height)


class _Cost(NamedTuple):
    """How badly a mode suits a request. Costs are compared field by field, so the first matters most."""

    is_grey_unasked: bool
    is_grey_for_bayer: bool  # a camera that has a RAW coding gives real grey in its MONO coding
    binning: int  # later Format7 modes bin pixels, which would move a requested region
    area_to_crop: int  # cropping the smallest mode that fits loses the least of the mirror
    rate_error: float  # with no rate requested, a larger image is not worth falling below the usual rate
    negative_area: int
    coding_rank: int
    video_mode: int


def _cost(option: SupportedMode, request: Request, speed: int) -> _Cost:
    width, height = _size(option, request)
    fps = _rate(option, request, speed)
    is_cropped = request.width not in (0, option.width) or request.height not in (0, option.height)
    return _Cost(
        is_grey_unasked=not request.encoding and option.encoding().startswith("mono"),
        is_grey_for_bayer=request.encoding.startswith("bayer_") and option.coding in GREY,
        binning=option.video_mode if request.region else 0,
        area_to_crop=option.width * option.height if is_cropped else 0,
        rate_error=abs(fps - request.fps) if request.fps else max(USUAL_FPS - fps, 0),
        negative_area=-width * height,
        coding_rank=list(BITS_PER_PIXEL).index(option.coding),
        video_mode=option.video_mode,
    )


def choose(name: str, supported: list[SupportedMode], request: Request, speed: int) -> SupportedMode:
    """Return the best mode for the camera called `name`. Raises `InputError` with the valid values if none will do."""
    if not (math.isfinite(request.fps) and min(request.width, request.height, request.fps) >= 0):
        raise InputError(f"{name} has no mode {request.width}x{request.height} at {request.fps:g} fps")
    usable = [
        option for option in supported if _has_encoding(option, request.encoding) and _rate(option, request, speed)
    ]
    usable.sort(key=lambda option: _cost(option, request, speed))
    if request.region:
        usable = [option for option in usable if option.grid]
        usable = [option for option in usable if option.video_mode == usable[0].video_mode]
    for option in usable:
        if _has_size(option, request):
            return option
    for option in usable:
        if grid := option.grid_for(request):
            region = grid.region(request)
            others = "" if request.region else f". It offers {describe(supported)}"
            raise InputError(f"{name} has no Format7 region {region}: {grid.advice(region)}{others}")
    size = f"{request.width or 'any'}x{request.height or 'any'}" if request.width or request.height else ""
    wanted = " ".join(filter(None, (request.encoding, size, "Format7" if request.region else "", "mode")))
    raise InputError(f"{name} has no {wanted} at {bus_mbit(speed)} Mbit/s. It offers {describe(supported)}")


def configure(camera: Camera, option: SupportedMode, request: Request, speed: int) -> Mode:
    """Set the mode, and read back what the camera made of it. In Format7 the rate is what the packets can carry."""
    camera.call("video_set_mode", option.video_mode)
    if grid := option.grid_for(request):
        region = grid.region(request)
        fps = format7.configure(camera, option.video_mode, option.coding, region, request.fps, _largest_packet(speed))
        if option.coding in RAW:  # the filter's register is valid only once its mode is set
            option = option._replace(pattern=format7.read_pattern(camera, option.video_mode))
    else:
        doublings = round(math.log2(_rate(option, request, speed) / _SLOWEST_FPS))
        camera.call("video_set_framerate", bindings.FRAMERATE_1_875 + doublings)
        fps = _fps(camera.read("video_get_framerate"))
    width, height = camera.read_pair("get_image_size_from_video_mode", option.video_mode)
    return Mode(option.encoding(request.encoding), width, height, fps)
