"""Inspecting packets of H.264 and H.265, which are made of NAL (network abstraction layer) units."""

import re

CODECS = ("h264", "hevc")
_START_CODE = b"\0\0\1"
_ANNEX_B_START = re.compile(rb"\0{2,}\x01")
_LENGTH_BYTES = 4
_H264_TYPE_MASK = 0x1F  # of a unit's first byte
_H264_SLICE_TYPES = range(1, 6)
_H265_TYPE_SHIFT = 1
_H265_SLICE_TYPES = range(32)
_ZERO_RUN = bytes(4)  # within a unit, an encoder breaks up every run of more than two zeros


def _units(data: bytes) -> list[bytes]:
    """Split a packet. In MP4 and MKV each unit follows its length, and in an Annex B stream it follows a start code."""
    units = []
    position = 0
    while position < len(data) and (size := int.from_bytes(data[position : position + _LENGTH_BYTES], "big")):
        position += _LENGTH_BYTES + size
        units.append(data[position - size : position])
    return units if position == len(data) else data.split(_START_CODE)[1:]


def _is_slice(unit: bytes, codec: str) -> bool:
    if codec == "h264":
        return (unit[0] & _H264_TYPE_MASK) in _H264_SLICE_TYPES
    return (unit[0] >> _H265_TYPE_SHIFT) in _H265_SLICE_TYPES


def _slices(data: bytes, codec: str) -> list[bytes]:
    """The units that hold part of a picture."""
    return [unit for unit in _units(data) if unit and _is_slice(unit, codec)]


def holds_no_picture(data: bytes, codec: str) -> bool:
    """Whether it holds only a stream's parameters, or the like."""
    return codec in CODECS and bool(_ANNEX_B_START.match(data)) and not _slices(data, codec)


def has_hole(data: bytes, codec: str) -> bool:
    """Whether a stretch has been zeroed, as a failing disk leaves it. Zeros decode without complaint."""
    if codec not in CODECS or _ZERO_RUN not in data:
        return False
    # Encoders may pad a unit's end. H.264's decoder notices if that was picture, and H.265's does not.
    may_be_padded = codec == "h264" or _ANNEX_B_START.match(data)
    return any(_ZERO_RUN in (unit.rstrip(b"\0") if may_be_padded else unit) for unit in _slices(data, codec))
