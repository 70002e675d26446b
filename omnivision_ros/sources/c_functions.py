"""Telling ctypes what a C function takes and gives."""

from ctypes import Structure, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint, c_uint64, c_void_p
from typing import Any


class Rational(Structure):
    _fields_ = (("num", c_int), ("den", c_int))

    def __float__(self) -> float:
        return float(self.num / self.den) if self.den else 0.0


_TYPES: dict[str, Any] = {"-": None, "p": c_void_p, "!": c_void_p, "s": c_char_p, "d": c_double, "r": Rational}
_TYPES |= {"i": c_int, "u": c_uint, "l": c_int64, "L": c_uint64, "z": c_size_t}


def declare(function: Any, signature: str) -> Any:
    """A signature such as "i ps" is the result, a space, and the arguments, by their letters in `_TYPES`."""
    function.restype, function.argtypes = _TYPES[signature[0]], [_TYPES[letter] for letter in signature[2:]]
    return function
