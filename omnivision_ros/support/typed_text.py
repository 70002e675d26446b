"""Text as people type it and editors save it: its encoding, its numbers, and YAML within limits."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from omnivision_ros.support.errors import InputError, naming

MAX_DEPTH = 20
MAX_VALUES = 200_000
COMMA_HINT = "write decimals with a point, not a comma"
METRES_HINT = "lengths are in metres, not millimetres or centimetres"
_SPELLINGS = {"color": "colour", "colors": "colours", "center": "centre"}
_LOOKALIKES = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0x2212: "-"}  # that come with pasted text
_BAD_STARTS = {"\t": "indent with spaces, not tabs", "```": "remove the ``` lines that were pasted with it"}
_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode_text(data: bytes) -> str:
    """Text in any encoding that an editor or a spreadsheet saves, with plain spaces and line ends."""
    text = data.decode(_encoding(data), "replace").rstrip("\0\x1a").translate(_LOOKALIKES)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def spelt_our_way(name: str) -> str:
    return "_".join(_SPELLINGS.get(word, word) for word in name.split("_"))


def comma_hint(text: str) -> str:
    """The end of a message on text that is no number."""
    return f": {COMMA_HINT}" if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text.strip()) else ""


def _refusal(problem: str, event: yaml.Event) -> InputError:
    return InputError(f"line {event.start_mark.line + 1 if event.start_mark else 1}: {problem}")


class _Builder:
    """Leaves every scalar as text: YAML's own rules take `1e-3` for a word and `010` for eight.

    An alias counts as all that it stands for, so that a small file cannot unfold into a huge one.
    """

    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its count and its depth
        self._count = self._deepest = 0

    def build(self, event: Any, depth: int = 0) -> Any:
        before, deepest_outside = self._count, self._deepest
        is_alias = isinstance(event, yaml.AliasEvent)
        if is_alias and event.anchor not in self._anchors:
            raise _refusal(f"not valid YAML: *{event.anchor} refers to nothing", event)
        value, count, levels = self._anchors[event.anchor] if is_alias else (None, 1, 0)
        self._count, self._deepest = before + count, depth + levels
        if self._count > MAX_VALUES:
            raise _refusal(f"holds too many values; the limit is {MAX_VALUES}", event)
        if self._deepest > MAX_DEPTH:
            raise _refusal(f"is nested too deeply; the limit is {MAX_DEPTH} levels", event)
        if not is_alias:
            value = self._content(event, depth)
            if event.anchor:
                self._anchors[event.anchor] = value, self._count - before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_outside)
        return value

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _content(self, event: yaml.Event, depth: int) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            return event.value
        if isinstance(event, yaml.SequenceStartEvent):
            return [self.build(child, depth + 1) for child in self._children()]
        mapping: dict[str, Any] = {}
        for child in self._children():
            if not isinstance(key := self.build(child, depth + 1), str):
                raise _refusal("not valid YAML: a key must be a word", child)
            if (key := spelt_our_way(key.strip())) in mapping:
                raise _refusal(COMMA_HINT if key.isdigit() else f"the key {key!r} is given twice", child)
            mapping[key] = self.build(next(self._events), depth + 1)
        return mapping


def _only_document(text: str) -> Any:
    events, content = iter(yaml.parse(text, _PARSER)), ""
    builder = _Builder(events)
    for event in events:
        if isinstance(event, yaml.NodeEvent) and (document := builder.build(event)) != "":
            if content != "":
                raise _refusal("a second document starts here; keep one", event)
            content = document
    return content


def parse_mapping(text: str, path: Path, kind: str) -> dict[str, Any]:
    """YAML as dictionaries and lists of text. Raises `InputError`."""
    try:
        with naming(path):
            content = _only_document(text)
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(text.split("\n")[number : number + 1]).lstrip(" ")
        cause = next((hint for start, hint in _BAD_STARTS.items() if line.startswith(start)), error.problem)
        raise InputError(f"{path}: line {number + 1}: not valid YAML: {cause}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{path}: not a YAML {kind} file") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: not a {kind} file: it holds no `key: value` lines")
    return content
