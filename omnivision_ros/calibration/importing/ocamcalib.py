"""OCamCalib's `calib_results.txt`."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from omnivision_ros.calibration.curves import SAMPLES, Formula, corner_radius, tabulate
from omnivision_ros.calibration.importing.imported import Hints, Imported, image_size
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.typed_text import COMMA_HINT, comma_hint

_MAX_COEFFICIENTS = 100
_SIGNATURE = re.compile(r"^[ \t]*#.*(direct mapping|ocam_model|affine parameters)", re.IGNORECASE | re.MULTILINE)


class _Line(NamedTuple):
    number: int
    words: list[str]


def _lines(text: str) -> list[_Line]:
    """Those that hold more than a comment."""
    numbered = (
        (number, line.partition("#")[0].split(maxsplit=10_000)) for number, line in enumerate(text.splitlines(), 1)
    )
    return [_Line(number, words) for number, words in numbered if words]


def is_ocamcalib(text: str) -> bool:
    """By its comments, or by its shape where they have been removed."""
    lines = [words for _, words in _lines(text[:10_000])]
    shaped = len(lines) in (4, 5) and [len(words) for words in lines[-3:]] == [2, 3, 2]
    return bool(_SIGNATURE.search(text)) or (shaped and lines[0][0] == str(len(lines[0]) - 1))


def _numbers(line: _Line, name: str, count: int | None = None) -> Array:
    """With no `count`, the line's first number says how many follow it, as in a polynomial."""
    number, words = line
    if len(words) > _MAX_COEFFICIENTS + 1:
        raise InputError(f"line {number}: {name} has {len(words) - 1} coefficients; the limit is {_MAX_COEFFICIENTS}")
    if any(map(comma_hint, words)):
        raise InputError(f"line {number}: in {name}, {COMMA_HINT}")
    try:
        values = np.array([float(word) for word in words])
    except ValueError:
        values = np.array([math.nan])
    if not np.isfinite(values).all():
        raise InputError(f"line {number}: {name} must be finite numbers, not {' '.join(words)[:60]!r}")
    if len(values) != (count := count or int(values[0]) + 1):
        raise InputError(f"line {number}: {name} has {len(values)} numbers, but must have {count}")
    return values


def read_ocamcalib(text: str, hints: Hints) -> Imported:
    """Only the direct polynomial is read: it is the calibration, and the inverse a fit to it that often fails."""
    lines = _lines(text)
    if len(lines) not in (4, 5):
        cause = "is it cut short?" if len(lines) < 4 else "a comment must start with #"
        raise InputError(f"holds {len(lines)} lines of numbers, but an OCamCalib file has 5; {cause}")
    direct_line, *_, centre_line, affine_line, size_line = lines
    direct = _numbers(direct_line, "the direct polynomial")[1:]
    row, column = _numbers(centre_line, "the centre", 2)
    c, d, e = _numbers(affine_line, "the affine parameters", 3)
    size = image_size(_numbers(size_line, "the image size", 2)[::-1], hints)
    if len(direct) < 2 or abs(direct[0]) < 1:
        raise InputError(f"line {direct_line.number}: the direct polynomial is empty or starts with 0")
    if not (c - d * e > 0.1 and max(abs(c), abs(d), abs(e)) < 10):
        raise InputError(f"line {affine_line.number}: the affine parameters must be near 1, 0 and 0")
    # OCamCalib's x runs along v and its y along u. Its z points away from the scene, but in some ports toward it.
    centre = np.array([column, row])
    affine = np.array([[1, e], [d, c]])
    radii = np.linspace(0, corner_radius(centre, affine, size) + 1, SAMPLES)
    with np.errstate(all="ignore"):
        angles = np.arctan2(radii, np.sign(direct[0]) * polyval(radii, direct))
    return Imported("OCamCalib", size, tabulate(Formula(centre, affine, angles, radii), size))
