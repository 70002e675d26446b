"""Reading the YAML files that people type, with errors that name the key and the likely cause."""

import difflib
import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import read_at_most, user_path
from omnivision_ros.support.typed_text import COMMA_HINT, METRES_HINT, comma_hint, decode_text, parse_mapping

FORMAT_VERSION = 1
MAX_BYTES = 1 << 20
PRESETS = Path(__file__).parents[1] / "presets"
MAX_ROWS = 10_000
_LARGEST_NUMBER = 1e18


def preset_names(kind: str) -> list[str]:
    """The names of the built-in files of a kind: "rig" or "field"."""
    return sorted(path.stem for path in (PRESETS / f"{kind}s").glob("*.yaml"))


def read_typed(source: str | Path, kind: str) -> tuple[Path, str]:
    """The path and the text of a file, given by its path or by a preset's name."""
    path = user_path(source)
    if not os.path.isfile(path) and str(source) in preset_names(kind):
        path = PRESETS / f"{kind}s" / f"{source}.yaml"
    try:
        data = read_at_most(path, MAX_BYTES, f"a {kind} file")
    except OSError as error:
        presets = ", ".join(preset_names(kind))
        hint = f" (presets: {presets})" if presets else ""
        raise InputError(f"{source}: cannot read the {kind} file: {error.strerror}{hint}") from None
    return path, decode_text(data)


def read_document(source: str | Path, kind: str) -> "Section":
    """The top level of such a file."""
    path, text = read_typed(source, kind)
    return parse_document(text, path, kind)


def parse_document(text: str, path: Path, kind: str) -> "Section":
    """As `read_document`, for text that is, or is to be, at `path`."""
    content = parse_mapping(text, path, kind)
    document = Section(path, content)
    if "version" in document and document.number("version") != FORMAT_VERSION:
        document.fail("version", f"is {content['version']}, but this release reads version {FORMAT_VERSION}")
    return document


class Section:
    """One mapping of a document. Each getter checks its value, and raises `InputError`."""

    def __init__(self, path: Path, content: dict[str, Any], prefix: str = "") -> None:
        self.path = path
        self._content = content
        self._prefix = prefix

    def __contains__(self, key: str) -> bool:
        return self._content.get(key, "") not in ("", "~", "null")

    def fail(self, key: str, problem: str) -> NoReturn:
        raise InputError(f"{self.path}: {self._prefix}{key} {problem}")

    def allow(self, *keys: str) -> None:
        """Refuse every other key, so that a misspelt one is never silently ignored."""
        previous = ""
        for key in self._content:
            if key.isdigit() and previous:  # {radius: 0,25}
                self.fail(previous, f"is followed by a stray {key}: {COMMA_HINT}")
            if key not in keys:
                close = difflib.get_close_matches(key.lower(), keys, n=1)
                hint = f"did you mean {close[0]!r}?" if close else f"the keys here are {', '.join(keys)}"
                self.fail(" ".join(key.split())[:40], f"is not a known key; {hint}")
            previous = key

    def _get(self, key: str) -> Any:
        if key not in self:
            self.fail(key, "is missing")
        return self._content[key]

    def _child(self, name: str, content: Any, keys: tuple[str, ...]) -> "Section":
        if not isinstance(content, dict):
            self.fail(name, f"must hold the keys {', '.join(keys)}")
        child = Section(self.path, content, f"{self._prefix}{name}.")
        child.allow(*keys)
        return child

    def section(self, key: str, *keys: str) -> "Section":
        return self._child(key, self._get(key), keys)

    def sections(self, key: str, *keys: str) -> list["Section"]:
        return [self._child(f"{key}[{i}]", item, keys) for i, item in enumerate(self._list(key))]

    def _list(self, key: str) -> list[Any]:
        items = self._content[key] if key in self else []
        if not isinstance(items, list):
            self.fail(key, "must be a list")
        if len(items) > MAX_ROWS:
            self.fail(key, f"has {len(items)} rows; the limit is {MAX_ROWS}")
        return items

    def is_list(self, key: str) -> bool:
        return isinstance(self._content.get(key), list)

    def text(self, key: str) -> str:
        value = self._get(key)
        if not isinstance(value, str):
            self.fail(key, "must be a single value")
        return value.strip()

    def choice(self, key: str, choices: Collection[str]) -> str:
        value = self.text(key).lower()
        if value not in choices:
            self.fail(key, f"is {value[:40]!r}, but must be one of {', '.join(choices)}")
        return value

    def choices(self, key: str, choices: Collection[str]) -> tuple[str, ...]:
        """One choice, or a list of them."""
        values = self._get(key) if isinstance(self._get(key), list) else [self._get(key)]
        parts = [Section(self.path, {key: value}, self._prefix) for value in values or [""]]
        return tuple(part.choice(key, choices) for part in parts)

    def flag(self, key: str) -> bool:
        return key in self and self.choice(key, ("true", "false", "yes", "no")) in ("true", "yes")

    def _number(self, name: str, value: Any) -> float:
        if not isinstance(value, str):
            self.fail(name, "must be a single number")
        try:
            number = float(value)
        except ValueError:
            self.fail(name, f"must be a number, not {value[:40]!r}{comma_hint(value)}")
        if not abs(number) <= _LARGEST_NUMBER:  # its square would overflow
            self.fail(name, f"must be a finite number, not {value[:40]}")
        return number

    def number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float:
        number = self._number(key, self._get(key))
        if not low <= number <= high:
            self.fail(key, f"is {number:g}, but must lie between {low:g} and {high:g}")
        return number

    def whole_number(self, key: str, low: int, high: int) -> int:
        number = self.number(key, low, high)
        if not number.is_integer():
            self.fail(key, f"is {number:g}, but must be a whole number")
        return int(number)

    def check_metres(self, key: str, values: Array | float, low: float, high: float) -> None:
        for value in np.ravel(values):
            if not low <= value <= high:
                hint = f"; {METRES_HINT}" if abs(value) > high else ""
                self.fail(key, f"holds {value:g}, but must lie between {low:g} and {high:g} m{hint}")

    def metres(self, key: str, low: float, high: float) -> float:
        number = self.number(key)
        self.check_metres(key, number, low, high)
        return number

    def check_radians(self, key: str, values: Array | float) -> None:
        if np.abs(values).max() > math.tau + 1e-3:
            self.fail(key, "is more than a full turn; angles are in radians, not degrees")

    def _numbers(self, name: str, row: Any, counts: tuple[int, ...]) -> list[float]:
        if not isinstance(row, list) or len(row) not in counts:
            comma = f": {COMMA_HINT}" if isinstance(row, list) and len(row) > max(counts) else ""
            self.fail(name, f"must be a list of {' or '.join(map(str, counts))} numbers{comma}")
        return [self._number(name, value) for value in row]

    def vector(self, key: str, *counts: int) -> Array:
        return np.array(self._numbers(key, self._get(key), counts))

    def rows(self, key: str, columns: int) -> Array:
        """A table of numbers; empty if the key is absent."""
        rows = [self._numbers(f"{key} row {i + 1}", row, (columns,)) for i, row in enumerate(self._list(key))]
        return np.array(rows, dtype=float).reshape(-1, columns)
