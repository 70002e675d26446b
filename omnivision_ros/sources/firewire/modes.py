"""What a camera offers, which offer suits a request, and setting it."""

import math
from typing import NamedTuple

from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import Mode, Request
from omnivision_ros.sources.firewire import bindings, format7
from omnivision_ros.sources.firewire.bindings import Coding
from omnivision_ros.sources.firewire.camera import Camera
from omnivision_ros.sources.firewire.codings import BITS, GREY, RAW, encoding_of
from omnivision_ros.sources.firewire.format7 import Grid
from omnivision_ros.support.errors import InputError

USEFUL_FPS = 30.0  # with no rate requested, size is not bought with a rate below this
_SLOWEST_FPS = 1.875
_FIXED_PACKETS_A_SECOND = 7200  # fixed modes leave up to a tenth of the bus's cycles empty


class Offer(NamedTuple):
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
        down = 2 if encoding.startswith("bayer_") else 1
        across = 4 if self.coding == Coding.YUV411 else 2 if encoding == "yuv422" else down
        return Grid(self.grid.across.in_groups(across), self.grid.down.in_groups(down))


def read_offers(camera: Camera) -> list[Offer]:
    video_modes = bindings.VideoModes()
    camera.call("video_get_supported_modes", video_modes)
    offers = []
    for mode in video_modes.values():
        if mode >= bindings.VIDEO_MODE_FORMAT7_0:
            offers += _scalable_offers(camera, mode)
        elif mode != bindings.VIDEO_MODE_EXIF:
            rates = bindings.Framerates()
            camera.call("video_get_supported_framerates", mode, rates)
            coding = Coding(camera.read("get_color_coding_from_video_mode", mode))
            size = camera.read_pair("get_image_size_from_video_mode", mode)
            offers.append(Offer(mode, coding, *size, tuple(map(_fps, rates.values()))))
    return offers


def _scalable_offers(camera: Camera, mode: int) -> list[Offer]:
    codings = bindings.Codings()
    camera.call("format7_get_color_codings", mode, codings)
    grid, pattern = format7.read_grid(camera, mode), format7.read_pattern(camera, mode)
    # The filter's register reads as RGGB on a grey camera too, so it counts for RAW alone.
    return [
        Offer(mode, coding, grid.across.length, grid.down.length, (), grid, pattern if coding in RAW else "")
        for coding in BITS
        if coding in codings.values() and grid.across.length and grid.down.length
    ]


def _fps(framerate: int) -> float:
    return _SLOWEST_FPS * 2.0 ** (framerate - bindings.FRAMERATE_1_875)


def listed(offers: list[Offer]) -> list[Mode]:
    """Each fixed mode at each rate, and each Format7 coding at full size with a rate of 0."""
    modes = (
        Mode(offer.encoding(), offer.width, offer.height, fps)
        for offer in offers
        for fps in ((0.0,) if offer.grid else offer.rates)
    )
    return list(dict.fromkeys(modes))


def describe(offers: list[Offer]) -> str:
    parts = (
        f"{offer.encoding()} up to {offer.width}x{offer.height} (Format7)"
        if offer.grid
        else f"{offer.encoding()} {offer.width}x{offer.height} at {'/'.join(f'{fps:g}' for fps in offer.rates)} fps"
        for offer in offers
    )
    return ", ".join(dict.fromkeys(parts)) or "no video mode"


def _largest_packet(speed: int) -> int:
    return 1024 << speed


def _size(offer: Offer, request: Request) -> tuple[int, int]:
    grid = offer.grid_for(request)
    return grid.window(request)[2:] if grid else (offer.width, offer.height)


def _rate(offer: Offer, request: Request, speed: int) -> float:
    """The nearest to the requested rate, or else the highest, that the bus can carry. 0 if there is none."""
    packets_a_frame = max(math.prod(_size(offer, request)), 1) * BITS[offer.coding] / 8 / _largest_packet(speed)
    if offer.grid:
        return min(format7.PACKETS_A_SECOND / packets_a_frame, request.fps or math.inf)
    rates = [fps for fps in offer.rates if fps * packets_a_frame <= _FIXED_PACKETS_A_SECOND]
    return min(rates, key=lambda fps: (abs(fps - request.fps) if request.fps else 0, -fps), default=0.0)


def _has_encoding(offer: Offer, requested: str) -> bool:
    """The order of bytes is the camera's affair: YUYV is granted as UYVY, and BGR as RGB."""
    if requested not in FORMATS:
        return not requested
    wanted, offered = FORMATS[requested], FORMATS[offer.encoding(requested)]
    return (wanted.family, wanted.depth) == (offered.family, offered.depth)


def _has_size(offer: Offer, request: Request) -> bool:
    if grid := offer.grid_for(request):
        return grid.holds(grid.window(request))
    return request.width in (0, offer.width) and request.height in (0, offer.height)


def _cost(offer: Offer, request: Request, speed: int) -> tuple[float, ...]:
    width, height = _size(offer, request)
    fps = _rate(offer, request, speed)
    cropped = request.width not in (0, offer.width) or request.height not in (0, offer.height)
    return (
        not request.encoding and offer.encoding().startswith("mono"),
        request.encoding.startswith("bayer_") and offer.coding in GREY,  # beside RAW, MONO is truly grey
        offer.video_mode if request.region else 0,  # later Format7 modes bin pixels, which would move the region
        offer.width * offer.height if cropped else 0,  # lose the least of the mirror
        abs(fps - request.fps) if request.fps else max(USEFUL_FPS - fps, 0),
        -width * height,
        list(BITS).index(offer.coding),
        offer.video_mode,
    )


def choose(name: str, offers: list[Offer], request: Request, speed: int) -> Offer:
    """The best offer for camera `name`. Raises `InputError` with the valid values if none will do."""
    if not (math.isfinite(request.fps) and min(request.width, request.height, request.fps) >= 0):
        raise InputError(f"{name} has no mode {request.width}x{request.height} at {request.fps:g} fps")
    usable = [offer for offer in offers if _has_encoding(offer, request.encoding) and _rate(offer, request, speed)]
    usable.sort(key=lambda offer: _cost(offer, request, speed))
    if request.region:
        usable = [offer for offer in usable if offer.grid]
        usable = [offer for offer in usable if offer.video_mode == usable[0].video_mode]
    for offer in usable:
        if _has_size(offer, request):
            return offer
    for offer in usable:
        if grid := offer.grid_for(request):
            window = grid.window(request)
            others = "" if request.region else f". It offers {describe(offers)}"
            raise InputError(f"{name} has no Format7 region {window}: {grid.advice(window)}{others}")
    size = f"{request.width or 'any'}x{request.height or 'any'}" if request.width or request.height else ""
    wanted = " ".join(filter(None, (request.encoding, size, "Format7" if request.region else "", "mode")))
    raise InputError(f"{name} has no {wanted} at {100 << speed} Mbit/s. It offers {describe(offers)}")


def configure(camera: Camera, offer: Offer, request: Request, speed: int) -> Mode:
    """Set the mode, and read back what the camera made of it. In Format7 the rate is what the packets can carry."""
    camera.call("video_set_mode", offer.video_mode)
    if grid := offer.grid_for(request):
        window = grid.window(request)
        fps = format7.configure(camera, offer.video_mode, offer.coding, window, request.fps, _largest_packet(speed))
        if offer.coding in RAW:  # the filter's register is valid only once its mode is set
            offer = offer._replace(pattern=format7.read_pattern(camera, offer.video_mode))
    else:
        doublings = round(math.log2(_rate(offer, request, speed) / _SLOWEST_FPS))
        camera.call("video_set_framerate", bindings.FRAMERATE_1_875 + doublings)
        fps = _fps(camera.read("video_get_framerate"))
    width, height = camera.read_pair("get_image_size_from_video_mode", offer.video_mode)
    return Mode(offer.encoding(request.encoding), width, height, fps)
