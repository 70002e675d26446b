"""`omnivision_ros/Features` straight from and to its bytes on the wire."""

import math
import struct

import numpy as np

from omnivision_ros.messages import wire
from omnivision_ros.messages.packer import Packer
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import BLOB, Blob, Blobs, Features, blob_table

FEATURES = "omnivision_ros/Features"
_WIRE_BLOB = np.dtype([(name, {"colour": "u1", "pixels": "<u4"}.get(name, "<f4")) for name in Blob._fields], align=True)
_SIZES = ("pixels", "solid_angle", "width", "height", "foot_range")
_FINITE = [index for index, name in enumerate(Blob._fields) if name not in ("colour", "pixels", "foot_range")]


def _floats(values: Array) -> bytes:
    return struct.pack("<I", values.size) + values.astype("<f4").tobytes()


def pack_features(packer: Packer, stamp: int, features: Features) -> bytes:
    arrays = features.line_points, features.wall_points, features.obstacle_points, features.clear_ranges
    blobs, shift = features.blobs, features.mirror_shift or ()
    parts = [wire.aligned(wire.header(stamp, packer.base_frame)), *map(_floats, arrays), struct.pack("<I", len(blobs))]
    wire_blobs = np.zeros(len(blobs), _WIRE_BLOB)  # so that the padding is zero too
    wire_blobs[:] = blob_table(blobs)
    parts.append(wire_blobs.tobytes())
    return b"".join([*parts, struct.pack(f"<I{len(shift)}f", len(shift), *shift)])


def _valid_blobs(data: bytes, order: str) -> Blobs:
    table = np.frombuffer(data, _WIRE_BLOB.newbyteorder(">" if order == ">" else "<")).astype(BLOB)
    is_valid = np.logical_and.reduce([table[name] > 0 for name in _SIZES])
    is_valid &= np.isfinite(table.view(np.float64).reshape(-1, len(Blob._fields))[:, _FINITE]).all(axis=1)
    return Blobs(table[is_valid])


def unpack_features(serialized: bytes) -> Features:
    try:
        order, stamp, at = wire.read_header(serialized)
        sequences = []
        for size in (4, 4, 4, 4, _WIRE_BLOB.itemsize, 4):
            (count,) = struct.unpack_from(order + "I", serialized, at)
            sequences.append(serialized[at + 4 : (at := at + 4 + size * count)])
        struct.unpack_from(f"{at}x", serialized)
    except struct.error:
        raise InputError("a features message is cut short") from None
    blobs = _valid_blobs(sequences.pop(4), order)
    *points, clear, shift = (np.frombuffer(data, order + "f4").astype(float) for data in sequences)
    if any(len(each) % 4 or not math.isfinite(each.sum()) for each in points):
        raise InputError("a features message holds points that are not four finite numbers each")
    lines, walls, obstacles = (each.reshape(-1, 4) for each in points)
    moved = (float(shift[0]), float(shift[1])) if len(shift) == 2 else None
    return Features(stamp / 1e9, lines, walls, obstacles, clear, blobs, moved)
