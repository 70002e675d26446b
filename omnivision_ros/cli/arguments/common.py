"""The kinds of value that arguments take, and the help texts that several commands share."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable

from omnivision_ros.support.typed_text import METRES_HINT, comma_hint

AddCommand = Callable[[str, str], ArgumentParser]  # from a name and a summary
RIG_HELP = "a rig file, or the preset demo"
FIELD_HELP = "a field file, or a preset: msl22, msl18, classic, legged, junior"


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def count(text: str) -> int:
    if (value := int(text)) < 1:
        raise ValueError(text)
    return value


def within(low: float, high: float, unit: str, hint: str = "") -> Callable[[str], float]:
    def parse(text: str) -> float:
        if hint_at_comma := comma_hint(text):
            raise ArgumentTypeError(f"is {text}{hint_at_comma}")
        if not low <= (value := float(text)) <= high:
            cause = f"; {hint}" if hint and abs(value) > high else ""
            raise ArgumentTypeError(f"is {text}, but must lie between {low:g} and {high:g} {unit}{cause}")
        return value

    return parse


def metres(low: float, high: float) -> Callable[[str], float]:
    return within(low, high, "m", METRES_HINT)


def count_pair(low: int, high: int, example: str) -> Callable[[str], tuple[int, int]]:
    def counts(text: str) -> tuple[int, int]:
        found = re.fullmatch(r"(\d+) ?[xX\u00d7] ?(\d+)", text.strip())
        if not found or not all(low <= int(part) <= high for part in found.groups()):
            raise ArgumentTypeError(f"is {text!r}, but must be two counts from {low} to {high}, such as {example}")
        return int(found[1]), int(found[2])

    return counts
