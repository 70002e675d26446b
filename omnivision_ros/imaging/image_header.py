"""The size that an image file claims, read before any memory is spent on its pixels."""

import re
import struct

Size = tuple[int, int]
_JPEG_MARKER = re.compile(rb"\xff([^\x00\xff])")
_JPEG_START_OF_FRAME = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_JPEG_STANDALONE = {0x01, *range(0xD0, 0xDA)}  # markers with no length
_TIFF_INTEGERS = {1: "B", 3: "H", 4: "I", 16: "Q"}  # `struct` formats by field type
_TIFF_WIDTHS, _TIFF_HEIGHTS = (256, 322), (257, 323)  # tags for the image, and for a tile
_MAX_TEXT_HEADER_BYTES = 1 << 16
_MAX_TIFF_ENTRIES = 1 << 16  # bounds the time spent on a damaged file
_BMP_HEADER_LENGTH_AT, _BMP_SIZE_AT = 14, 18  # bytes from the start of the file
_BMP_OS2_HEADER_BYTES = 12  # this old header holds the size in 16 bits


def _jpeg(data: bytes) -> Size | None:
    at = 2
    while marker := _JPEG_MARKER.search(data, at):
        code, at = marker[1][0], marker.end()
        if code in _JPEG_START_OF_FRAME:
            height, width = struct.unpack_from(">HH", data, at + 3)
            return width, height
        at += 0 if code in _JPEG_STANDALONE else struct.unpack_from(">H", data, at)[0]
    return None


def _bmp(data: bytes) -> Size:
    layout = "<HH" if data[_BMP_HEADER_LENGTH_AT] == _BMP_OS2_HEADER_BYTES else "<ii"
    width, height = struct.unpack_from(layout, data, _BMP_SIZE_AT)
    return abs(width), abs(height)


def _pnm(data: bytes) -> Size:
    width, height = re.sub(rb"#[^\r\n]*", b" ", data[2:_MAX_TEXT_HEADER_BYTES]).split()[:2]
    return abs(int(width[:20])), abs(int(height[:20]))


def _tiff(data: bytes) -> Size:
    order = "<" if data[0] == ord("I") else ">"
    is_big_tiff = b"+" in data[2:4]
    offset_format = order + ("Q" if is_big_tiff else "I")
    count_format = order + ("Q" if is_big_tiff else "H")
    word = struct.calcsize(offset_format)
    (at,) = struct.unpack_from(offset_format, data, word)  # the first image file directory
    width = height = 0
    for index in range(min(struct.unpack_from(count_format, data, at)[0], _MAX_TIFF_ENTRIES)):
        entry = at + struct.calcsize(count_format) + index * (4 + 2 * word)
        tag, kind = struct.unpack_from(order + "HH", data, entry)
        if tag in _TIFF_WIDTHS + _TIFF_HEIGHTS:
            (side,) = struct.unpack_from(order + _TIFF_INTEGERS[kind], data, entry + 4 + word)
            width, height = (max(width, side), height) if tag in _TIFF_WIDTHS else (width, max(height, side))
    return width, height


def _webp(data: bytes) -> Size:
    if data[12:16] == b"VP8X":
        return int.from_bytes(data[24:27], "little") + 1, int.from_bytes(data[27:30], "little") + 1
    if data[12:16] == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    width, height = struct.unpack_from("<HH", data, 26)
    return width & 0x3FFF, height & 0x3FFF


def claimed_size(data: bytes) -> Size | None:
    """Width and height of a PNG, JPEG, BMP, PNM, TIFF or WebP. None for anything else, or a broken header."""
    try:
        if data.startswith(b"\xff\xd8"):
            return _jpeg(data)
        if data.startswith(b"\x89PNG\r\n\x1a\n") and data[12:16] == b"IHDR":
            width, height = struct.unpack_from(">II", data, 16)
            return width, height
        if data.startswith(b"BM"):
            return _bmp(data)
        if re.match(rb"P[1-6]\s", data):
            return _pnm(data)
        if data.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            return _tiff(data)
        if data.startswith(b"RIFF") and data[8:12] == b"WEBP":
            return _webp(data)
    except (struct.error, LookupError, ValueError, OverflowError):
        pass
    return None
