"""A table of pixel radius and floor distance, as people type it and spreadsheets save it."""

import csv
import re
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.importing.imported import DistanceTable, Hints, Imported, image_size
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import MAX_ROWS
from omnivision_ros.support.errors import InputError

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
UNITS = {"m": r"m|met(er|re)s?", "cm": r"cm|centimet(er|re)s?", "mm": r"mm|millimet(er|re)s?"}
OTHER_UNITS = r"ft|feet|foot|inch|inches|yd|yards?|dm|km|deg|degrees?|rad|radians?"
_PIXELS, _RADIUS = r"px|pix|pixels?", r"r|radius|radii|rho"
_DISTANCE = "|".join(["d|dist|distances?|range|floor|ground|world", *UNITS.values()])
NUMBER = re.compile(
    r"'?(?P<value>[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?) ?(?P<unit>px|mm|cm|m)?", re.IGNORECASE
)
COMMENT = re.compile(r"#(?!#+$|[A-Z][A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A, #DIV/0! or ####
MAX_TABLE_CHARACTERS = 1 << 19
_FARTHEST, _NEAREST = 50.0, 5.0  # m; a table with no unit that ends or starts past these is not in metres
_FARTHEST_WITH_UNIT = 2 * _FARTHEST  # m: as far as a rig file goes
_SHORTEST_TABLE = 0.3  # m: a table that ends sooner has the wrong unit
_MIN_LAST_RADIUS = 0.1  # share of the image's shorter side; with less, the columns are likely swapped
_DISTANCE_COLUMN, _LINE_COLUMN = 1, 2  # of `_measurements`, whose first column is the radius


class Row(NamedTuple):
    line: int  # its number in the file, from 1
    cells: list[str]


class _Columns(NamedTuple):
    radius: int
    distance: int
    unit: str | None


def _split(lines: list[str], delimiter: str) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        cells = (
            line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
        cells = [" ".join(cell.split()) for cell in cells]
        if any(cells):
            rows.append(Row(number, cells))
    return rows


def count_numbers(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)


def split_rows(text: str) -> list[Row]:
    """Split by whatever leaves the most rows of numbers. A tie goes against the comma, which may be decimal."""
    lines = text.splitlines()
    if (count := sum(bool(line.strip(' \t,;|"')) for line in lines)) > MAX_ROWS:
        raise InputError(f"has {count} rows; the limit is {MAX_ROWS}")
    if len(text) > MAX_TABLE_CHARACTERS:
        raise InputError(f"over {MAX_TABLE_CHARACTERS >> 10} KiB, which is too large for a table")
    splits = [_split(lines, delimiter) for delimiter in ";\t| ,"]
    return max(splits, key=lambda rows: sum(count_numbers(cells) >= 2 for _, cells in rows) - _ragged(rows))


def _ragged(rows: list[Row]) -> float:
    """A small penalty for numbers that keep a delimiter, as `50, 1` does when split at spaces."""
    return 0.5 * any(re.fullmatch(r"\d+,", cell) for _, cells in rows for cell in cells)


def has_word(cell: str, words: str) -> bool:
    """Whether a word of the cell matches the pattern `words`. A capital in camelCase starts a word too."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)
    return any(re.fullmatch(words, word, re.IGNORECASE) for word in re.findall(r"[^\W\d_]+", spaced))


def _named_columns(header: Row) -> _Columns | None:
    number, cells = header
    pixels = [i for i, cell in enumerate(cells) if has_word(cell, _PIXELS)]
    distances = [i for i, cell in enumerate(cells) if has_word(cell, _DISTANCE) and i not in pixels]
    radii = pixels or [i for i, cell in enumerate(cells) if has_word(cell, _RADIUS) and i not in distances]
    if len(filled := [i for i, cell in enumerate(cells) if cell]) == 2:  # one name settles both
        radii = radii or [i for i in filled if distances and i not in distances]
        distances = distances or [i for i in filled if radii and i not in radii]
    if not radii or not distances:
        return None
    if len(radii) > 1 or len(distances) > 1:
        raise InputError(f"line {number}: several columns could be the radius or the distance; keep one of each")
    if has_word(name := cells[distances[0]], OTHER_UNITS):
        raise InputError(f"line {number}: {name!r} is in a unit other than m, cm or mm")
    return _Columns(radii[0], distances[0], next((unit for unit in UNITS if has_word(name, UNITS[unit])), None))


def _body(rows: list[Row]) -> tuple[_Columns, list[Row]]:
    """The columns, and the rows below the header."""
    first = next((i for i, (_, cells) in enumerate(rows) if count_numbers(cells) >= 2), None)
    if first is None:
        raise InputError("is no OCamCalib, Kalibr, OpenCV or ROS calibration, and has no rows of radius and distance")
    number, cells = rows[first]
    filled = [i for i, cell in enumerate(cells) if NUMBER.fullmatch(cell)]
    for index in reversed(range(first)):
        if (columns := _named_columns(rows[index])) and {columns.radius, columns.distance} <= set(filled):
            if len(filled) > len(rows[index].cells):
                break
            return columns, rows[index + 1 :]
    if len(filled) > 2:
        raise InputError(
            f"line {number}: has {len(filled)} numbers, not a radius and a distance; name the columns radius_px and "
            "distance_m, and write decimals with a point where commas separate the columns"
        )
    above = " ".join(cell for _, cells in rows[:first] for cell in cells)
    units = [unit for unit in ("cm", "mm") if has_word(above, UNITS[unit])]
    return _Columns(filled[0], filled[1], units[0] if len(units) == 1 else None), rows


def _measurements(columns: _Columns, rows: list[Row], unit: str | None) -> tuple[Array, bool]:
    """Rows of radius, metres and line number, and whether each distance had a unit."""
    found: list[tuple[float, float, int]] = []
    has_units = True
    width = min((count_numbers(cells) for _, cells in rows if count_numbers(cells) >= 2), default=2)
    for number, cells in rows:
        pair = [cells[column] if column < len(cells) else "" for column in (columns.radius, columns.distance)]
        radius, distance = (NUMBER.fullmatch(cell) for cell in pair)
        if COMMENT.match(cells[0]) or not (radius or distance or (found and pair[0][:1].isdigit())):
            continue
        if not radius or not distance:
            raise InputError(
                f"line {number}: needs a pixel radius and a distance, not {pair[0][:20]!r} and {pair[1][:20]!r}"
            )
        if count_numbers(cells) > width:
            raise InputError(
                f"line {number}: has more numbers than other rows; write decimals with a point, not a comma"
            )
        cell_unit = (distance["unit"] or unit or "").lower()
        if (radius["unit"] or "px").lower() != "px" or cell_unit == "px":
            raise InputError(f"line {number}: the pixel radius must come before the distance")
        has_units &= bool(cell_unit)
        pixels, length = (float(match["value"].replace(",", ".")) for match in (radius, distance))
        found.append((pixels, round(length * METRES[cell_unit or "m"], 9), number))
    return np.array(found).reshape(-1, 3), has_units


def _checked(found: Array, has_units: bool, size: tuple[int, int]) -> Array:
    """The rows of radius and metres, sorted and without repeats. Raises `InputError` for an implausible table."""
    _, distinct = np.unique(found[:, :_LINE_COLUMN], axis=0, return_index=True)
    found = found[distinct]
    # Tables with a row for every pixel start with zeros, where the robot hides the floor.
    found = found[np.logical_or.accumulate(found[:, _DISTANCE_COLUMN] != 0)]
    radii, distances, lines = found.T
    if len(found) < 2:
        raise InputError("needs at least two rows of pixel radius and floor distance")
    if len(negative := np.flatnonzero((found < 0).any(axis=1))):
        raise InputError(f"line {lines[negative[0]]:g}: a radius or a distance is negative")
    if radii[0] == 0:
        raise InputError(f"line {lines[0]:g}: at a radius of 0 the distance must be 0")
    if not _MIN_LAST_RADIUS * min(size) <= radii[-1] <= np.hypot(*size):
        image = f"{size[0]}x{size[1]}"
        raise InputError(
            f"the radii reach {radii[-1]:g} px in a {image} image; the radius comes first, then the distance"
        )
    if len(falling := np.flatnonzero((np.diff(found[:, :_LINE_COLUMN], axis=0) <= 0).any(axis=1))):
        before, after = (
            f"line {line:g} has {metres:g} m at {radius:g} px" for radius, metres, line in found[falling[0] :][:2]
        )
        raise InputError(f"the distance must rise with the radius, but {before} and {after}")
    nearest, farthest = distances[0], distances[-1]
    is_too_large = farthest > _FARTHEST_WITH_UNIT if has_units else farthest > _FARTHEST or nearest > _NEAREST
    if farthest < _SHORTEST_TABLE or is_too_large:
        cause = (
            "is the unit right?" if has_units else "if they are centimetres or millimetres, give --unit cm or --unit mm"
        )
        raise InputError(f"the distances run from {nearest:g} to {farthest:g} m; {cause}")
    return np.asarray(found[:, :_LINE_COLUMN])


def read_distance_csv(text: str, hints: Hints) -> Imported:
    try:
        columns, rows = _body(split_rows(text))
    except csv.Error as error:
        raise InputError(f"not a readable table: {error}") from None
    if columns.unit and hints.unit not in (None, columns.unit):
        raise InputError(f"its header says {columns.unit}, but --unit says {hints.unit}")
    found, has_units = _measurements(columns, rows, columns.unit or hints.unit)
    size = image_size(None, hints)
    centre = np.array(hints.centre) if hints.centre else (np.array(size) - 1) / 2
    notes = () if hints.centre else ("check the centre: it is assumed to be the image's middle (--centre U V)",)
    return Imported("distance table", size, DistanceTable(centre, _checked(found, has_units, size)), notes=notes)
