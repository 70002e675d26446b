"""The GigE Vision pixel formats that we read. They go by number, because vendors differ in their names."""

from collections.abc import Iterable
from typing import NamedTuple

from omnivision_ros.imaging.pixels import FORMATS, MONO
from omnivision_ros.support.errors import InputError


class WireFormat(NamedTuple):
    encoding: str
    shift: int = 0  # bits to the left, which bring a 10-, 12- or 14-bit value to the full scale of 16


def _bayer(first: int, bits: int) -> dict[int, WireFormat]:
    """The four Bayer patterns of one depth, whose codes follow one another from `first`."""
    depth = 8 if bits == 8 else 16
    orders = enumerate(("grbg", "rggb", "gbrg", "bggr"))
    return {first + index: WireFormat(f"bayer_{order}{depth}", depth - bits) for index, order in orders}


# Best first: colour, with the fewest bytes on the wire, then with the most bits.
WIRE_FORMATS = {
    **_bayer(0x01080008, 8),
    0x0210001F: WireFormat("yuv422"),
    0x02100032: WireFormat("yuv422_yuy2"),
    0x02180014: WireFormat("rgb8"),
    0x02180015: WireFormat("bgr8"),
    0x02200016: WireFormat("rgba8"),
    0x02200017: WireFormat("bgra8"),
    **_bayer(0x0110002E, 16),
    **_bayer(0x01100010, 12),
    **_bayer(0x0110000C, 10),
    0x01080001: WireFormat("mono8"),
    0x01100007: WireFormat("mono16"),
    0x01100025: WireFormat("mono16", 2),
    0x01100005: WireFormat("mono16", 4),
    0x01100003: WireFormat("mono16", 6),
}


def readable(offered: Iterable[int]) -> dict[str, int]:
    """For each encoding that a camera can give, its best format; the best encoding comes first."""
    codes = set(offered)
    best: dict[str, int] = {}
    for code, wire in WIRE_FORMATS.items():
        if code in codes:
            best.setdefault(wire.encoding, code)
    return best


def choose_format(offered: Iterable[int], current: int, encoding: str) -> int:
    """Return the code of the format for an encoding. With none asked for, a current colour format is kept."""
    best = readable(offered)
    if not best:
        raise InputError("the camera offers no unpacked Bayer, YUV 4:2:2, RGB or mono pixel format")
    if not encoding:
        in_colour = current in WIRE_FORMATS and FORMATS[WIRE_FORMATS[current].encoding].family != MONO
        return current if in_colour else next(iter(best.values()))
    for name, code in best.items():
        if FORMATS[name] == FORMATS.get(encoding):  # some encodings have two names
            return code
    raise InputError(f"the camera has no encoding {encoding!r}; it has {', '.join(best)}")
