"""A look into packets of H.264 and H.265, which are made of NAL units."""

import re

CODECS = ("h264", "hevc")
_START_CODE = b"\0\0\1"
_BARE = re.compile(rb"\0{2,}\x01")
_LENGTH_BYTES = 4
_HOLE = bytes(4)  # within a unit, an encoder breaks up every run of more than two zeros


def _units(data: bytes) -> list[bytes]:
    """In MP4 and MKV each follows its length, and elsewhere a start code."""
    units, at = [], 0
    while at < len(data) and (size := int.from_bytes(data[at : at + _LENGTH_BYTES], "big")):
        at += _LENGTH_BYTES + size
        units.append(data[at - size : at])
    return units if at == len(data) else data.split(_START_CODE)[1:]


def _slices(data: bytes, codec: str) -> list[bytes]:
    """The units that hold part of a picture."""
    return [unit for unit in _units(data) if unit and (1 <= unit[0] & 31 <= 5 if codec == "h264" else unit[0] < 64)]


def holds_no_picture(data: bytes, codec: str) -> bool:
    """Whether it holds only a stream's parameters, or the like."""
    return codec in CODECS and bool(_BARE.match(data)) and not _slices(data, codec)


def has_hole(data: bytes, codec: str) -> bool:
    """Whether a stretch has been zeroed, as a failing disk leaves it. Zeros decode without complaint."""
    if codec not in CODECS or _HOLE not in data:
        return False
    # Encoders may pad a unit's end. H.264's decoder notices if that was picture, and H.265's does not.
    may_be_padded = codec == "h264" or _BARE.match(data)
    return any(_HOLE in (unit.rstrip(b"\0") if may_be_padded else unit) for unit in _slices(data, codec))
