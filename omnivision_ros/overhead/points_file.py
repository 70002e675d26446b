"""The CSV of marked floor points, `u,v,x,y`, as people type it and spreadsheets save it."""

import csv
from pathlib import Path

import numpy as np

from omnivision_ros.calibration.importing.distance_csv import (
    COMMENT,
    METRES,
    NUMBER,
    OTHER_UNITS,
    UNITS,
    Row,
    count_numbers,
    has_word,
    split_rows,
)
from omnivision_ros.calibration.importing.reader import read_text
from omnivision_ros.overhead.camera_fit import FloorPoints
from omnivision_ros.support.errors import InputError, naming

_NAMES = "uvxy"
_MAX_POINTS = 2000  # bounds the time of a fit
_MAX_VALUE = 1e6  # no pixel or length is larger, in any unit


def _named_columns(row: Row) -> list[int] | None:
    number, cells = row
    found = [[i for i, cell in enumerate(cells) if has_word(cell, name)] for name in _NAMES]
    if not all(found) or len({columns[0] for columns in found}) < 4:
        return None
    if repeated := [name for name, columns in zip(_NAMES, found, strict=True) if len(columns) > 1]:
        raise InputError(f"line {number}: several columns could be {repeated[0]}; keep one")
    return [columns[0] for columns in found]


def _unit(name: str) -> str:
    if has_word(name, OTHER_UNITS):
        raise InputError(f"{name!r} is in a unit other than m, cm or mm")
    return next((unit for unit, words in UNITS.items() if has_word(name, words)), "m")


def _value(cell: str, name: str, unit: str, line: int) -> float:
    found = NUMBER.fullmatch(cell)
    if found:
        cell_unit = (found["unit"] or unit).lower()
        value = float(found["value"].replace(",", "."))
        if (cell_unit == "px") == (unit == "px") and abs(value) <= _MAX_VALUE:
            return value * METRES.get(cell_unit, 1.0)
    raise InputError(f"line {line}: {name} must be a number{' of pixels' * (unit == 'px')}, not {cell[:20]!r}")


def _table(rows: list[Row]) -> list[list[float]]:
    first = next((i for i, (_, cells) in enumerate(rows) if count_numbers(cells) >= 4), None)
    if first is None:
        raise InputError("has no rows of u, v, x and y")
    header = next((i for i in reversed(range(first)) if _named_columns(rows[i])), None)
    units = ["px", "px", "m", "m"]
    columns = [i for i, cell in enumerate(rows[first].cells) if NUMBER.fullmatch(cell)]
    if header is not None:
        columns = _named_columns(rows[header]) or []
        units[2:] = [_unit(rows[header].cells[column]) for column in columns[2:]]
    elif any(len(cells) >= 4 and not count_numbers(cells) for _, cells in rows[:first][-1:]):
        raise InputError(f"line {rows[first - 1].line}: the header must name the columns u, v, x and y")
    width = 4 if header is None else len(rows[header].cells)
    table = []
    for line, cells in rows[0 if header is None else header + 1 :]:
        picked = [cells[column] if column < len(cells) else "" for column in columns]
        if COMMENT.match(cells[0]) or not count_numbers(picked):
            continue
        if count_numbers(cells) > width:
            raise InputError(f"line {line}: has more numbers than u, v, x and y; write decimals with a point")
        table.append([_value(*cell, line) for cell in zip(picked, _NAMES, units, strict=True)])
    return table


def load_points(path: Path) -> FloorPoints:
    """Raises `InputError`."""
    with naming(path):
        try:
            table = np.array(_table(split_rows(read_text(path)))).reshape(-1, 4)
        except csv.Error as error:
            raise InputError(f"not a readable table: {error}") from None
        if len(table) > _MAX_POINTS:
            raise InputError(f"has {len(table)} points; the limit is {_MAX_POINTS}")
    table = np.unique(table, axis=0)
    return FloorPoints(table[:, :2], table[:, 2:])
