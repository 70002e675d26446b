"""What the ctypes bindings of the camera and video libraries share."""

from ctypes import Structure, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint, c_uint32, c_uint64, c_void_p
from typing import Any


class Rational(Structure):
    """FFmpeg's `AVRational`."""

    _fields_ = (("num", c_int), ("den", c_int))

    def __float__(self) -> float:
        return float(self.num / self.den) if self.den else 0.0


class GError(Structure):
    """GLib's error record, which both Aravis and GStreamer return."""

    _fields_ = (("domain", c_uint), ("code", c_int), ("message", c_char_p))

    def one_line(self) -> str:
        return " ".join(decoded(self.message).split())


_TYPES_BY_LETTER: dict[str, Any] = {
    "-": None,  # void
    "p": c_void_p,
    "!": c_void_p,  # a `GError **`
    "s": c_char_p,
    "d": c_double,
    "r": Rational,
    "i": c_int,
    "u": c_uint,
    "l": c_int64,
    "L": c_uint64,
    "z": c_size_t,
}


def declare(function: Any, signature: str) -> Any:
    """Set a function's C types. The signature "i ps" means that it returns an int, and takes a pointer and a string."""
    result, _, arguments = signature.partition(" ")
    function.restype = _TYPES_BY_LETTER[result]
    function.argtypes = [_TYPES_BY_LETTER[letter] for letter in arguments]
    return function


def uint32_fields(names: str) -> list[tuple[str, Any]]:
    """A structure's fields of 32 unsigned bits, which C's enums also have. Spaces separate the names."""
    return [(name, c_uint32) for name in names.split()]


def decoded(string: bytes | None) -> str:
    """The text of a C string, up to its terminating zero. A null pointer gives ""."""
    return (string or b"").partition(b"\0")[0].decode(errors="replace")
