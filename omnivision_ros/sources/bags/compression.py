"""Decompressing bags, chunks and messages that may be cut off, or that may claim any size."""

import bz2
import io
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import lz4.frame

from omnivision_ros.support.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"(\xb5/\xfd"
MAX_RECORD_BYTES = 256 << 20  # of a message or a chunk, so that a damaged length cannot exhaust the memory
_INPUT_BYTES = 1 << 16  # that are read at a time
_OUTPUT_BYTES = 1 << 20  # that are produced at a time
_DECOMPRESSORS: dict[bytes, Any] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}


def decompress_pieces(compression: bytes, stream: BinaryIO) -> Iterator[bytes]:
    """Yield as much as can be decompressed. It stops silently at damage, and at an unknown compression."""
    if compression in (b"", b"none"):
        yield from iter(lambda: stream.read(_OUTPUT_BYTES), b"")
        return
    with suppress(KeyError, zstd.ZstdError, RuntimeError, OSError, EOFError):
        decompressor = _DECOMPRESSORS[compression]()
        while block := (decompressor.eof and decompressor.unused_data) or stream.read(_INPUT_BYTES):
            if decompressor.eof:  # Another compressed frame follows.
                decompressor = _DECOMPRESSORS[compression]()
            piece = decompressor.decompress(block, _OUTPUT_BYTES)
            yield piece
            while len(piece) == _OUTPUT_BYTES and not decompressor.eof:
                piece = decompressor.decompress(b"", _OUTPUT_BYTES)
                yield piece


def decompress_record(compression: bytes, stream: BinaryIO) -> io.BytesIO:
    """Decompress one message or chunk. Raises `InputError` if it exceeds `MAX_RECORD_BYTES`."""
    record = io.BytesIO()
    for piece in decompress_pieces(compression, stream):
        if record.tell() + len(piece) > MAX_RECORD_BYTES:
            raise InputError(f"a record unpacks to over {MAX_RECORD_BYTES >> 20} MiB, which is the limit")
        record.write(piece)
    record.seek(0)
    return record
