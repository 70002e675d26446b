"""Other tools' YAML and XML, read with the checks and messages of our own files."""

import difflib
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import Section
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.typed_text import COMMA_HINT, MAX_DEPTH, MAX_VALUES, parse_mapping

MISSPELLING_LIKENESS = 0.85  # difflib's ratio, from which a key is taken for a misspelling of another


class ToolSection(Section):
    """Unknown keys are allowed, so a misspelt one is noticed only when the right key turns out to be missing."""

    _words_read = 0

    @property
    def names(self) -> list[str]:
        return list(self._content)

    def first(self, *keys: str) -> str:
        """The key that is present, of several that mean the same."""
        return next((key for key in keys if key in self), keys[0])

    def _get(self, key: str) -> Any:
        if key not in self._content and (
            close := difflib.get_close_matches(key, self._content, 1, MISSPELLING_LIKENESS)
        ):
            self.fail(key, f"is missing; is {close[0]!r} a misspelling of it?")
        return super()._get(key)

    def part(self, key: str) -> "ToolSection":
        if not isinstance(content := self._get(key), dict):
            self.fail(key, "must hold keys of its own")
        return ToolSection(self.path, content, f"{self._prefix}{key}.")

    def _flat(self, key: str, value: Any) -> Array:
        if isinstance(value, dict):
            matrix = ToolSection(self.path, value, f"{self._prefix}{key}.")
            data = self._flat(key, matrix._get("data"))
            channels = re.match(r"\W*(\d{1,3})", str(value.get("dt", "")))
            if "rows" in matrix and "cols" in matrix:
                count = matrix.number("rows") * matrix.number("cols") * (int(channels[1]) if channels else 1)
                if len(data) != count:
                    comma = f": {COMMA_HINT}" if len(data) > count else ""
                    self.fail(key, f"holds {len(data)} numbers, but its rows and cols make {count:g}{comma}")
            return data
        if isinstance(value, list):
            return np.concatenate([np.empty(0), *(self._flat(key, item) for item in value)])
        words = value.split(maxsplit=MAX_VALUES)
        self._words_read += len(words)  # an alias can repeat one long row of them
        if self._words_read > MAX_VALUES:
            self.fail(key, f"holds too many values; the limit is {MAX_VALUES}")
        return np.array([self._number(key, word) for word in words])

    def numbers(self, key: str, *counts: int) -> Array:
        """A number, a list or a matrix as ROS and OpenCV write it, flattened. Its length is one of `counts`."""
        values = self._flat(key, self._get(key))
        if len(values) not in counts:
            comma = f": {COMMA_HINT}" if len(values) > max(counts) else ""
            self.fail(key, f"holds {len(values)} numbers, but must hold {' or '.join(map(str, counts))}{comma}")
        return values

    def matrices(self, key: str) -> list[Array]:
        """A list of matrices, each flattened."""
        return [self._flat(f"{key}[{index}]", item) for index, item in enumerate(self._list(key))]


def _from_element(element: ElementTree.Element, depth: int = 0) -> Any:
    if depth > MAX_DEPTH:
        raise InputError(f"is nested too deeply; the limit is {MAX_DEPTH} levels")
    if not len(element):
        return (element.text or "").strip()
    if all(child.tag == "_" for child in element):
        return [_from_element(child, depth + 1) for child in element]
    return {child.tag: _from_element(child, depth + 1) for child in element}


def _parse_xml(text: str) -> Any:
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which no calibration does, and which can unfold without end")
    if text.count("<") + text.count("=") > 2 * MAX_VALUES:
        raise InputError(f"holds too many values; the limit is {MAX_VALUES}")
    try:
        return _from_element(ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", text)))
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None


def parse_tool_file(text: str, path: Path) -> ToolSection:
    if not text.lstrip().startswith("<"):
        text = re.sub(r"\A\s*%YAML.*", "", text)  # OpenCV's first line is not valid YAML
        return ToolSection(path, parse_mapping(text, path, "calibration"))
    with naming(path):
        content = _parse_xml(text)
    return ToolSection(path, content if isinstance(content, dict) else {})
