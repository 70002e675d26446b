"""Tunable values, each declared once. ROS parameters, `--set` and the docs all come from here."""

import dataclasses
import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from omnivision_ros.support.errors import InputError
from omnivision_ros.support.typed_text import METRES_HINT, comma_hint, spelt_our_way

Value = TypeVar("Value", bool, int, float, str)
Group = TypeVar("Group", bound="Settings")
Result = TypeVar("Result")
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class Setting:
    """What is known about one tunable value."""

    name: str
    default: Any
    description: str
    limits: tuple[float, float] | None
    choices: tuple[str, ...]
    live: bool

    def parse(self, value: object) -> Any:
        """`value` as this setting's type. Text and whole numbers are converted."""
        kind = type(self.default)
        if kind is str:
            value = str(value).lower() if self.choices else value
            if self.choices and value not in self.choices:
                raise InputError(f"{self.name} must be one of {', '.join(self.choices)}, not {value!r}")
            return str(value)
        if kind is bool:
            if str(value).lower() not in _TRUTH:
                raise InputError(f"{self.name} must be true or false, not {value!r}")
            return _TRUTH[str(value).lower()]
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{self.name} must be a number, not {value!r}{comma_hint(str(value))}")
        low, high = self.limits or (number, number)
        if not low <= number <= high:
            hint = f"; {METRES_HINT}" if number > high and re.search(r"\bin m\b(?!/)", self.description) else ""
            raise InputError(f"{self.name} must lie between {low:g} and {high:g}, not {value}{hint}")
        if kind is int and not number.is_integer():
            raise InputError(f"{self.name} must be a whole number, not {value}")
        return kind(number)


def setting(
    default: Value,
    description: str,
    limits: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    live: bool = True,
) -> Value:
    """Declare a field of a `Settings` dataclass. One that is not `live` is read once, at the start."""
    about = {"description": description, "limits": limits, "choices": choices, "live": live}
    return dataclasses.field(default=default, metadata=about)


@dataclass
class Settings:
    """Base of every stage's settings. Each assignment is checked, and counts from the next frame."""

    assignments: ClassVar[int] = 0  # so far, to any settings

    @classmethod
    def declared(cls) -> Iterator[Setting]:
        for field in dataclasses.fields(cls):
            yield Setting(field.name, field.default, **field.metadata)

    def at_scale(self, name: str, scale: float) -> float:
        """A length in m. While it is left at its default, it grows with the robot's `scale`."""
        value: float = getattr(self, name)
        return value * scale if value == getattr(type(self), name) else value

    def __setattr__(self, name: str, value: object) -> None:
        for declared in self.declared():
            if declared.name == name:
                super().__setattr__(name, declared.parse(value))
                Settings.assignments += 1
                return
        raise InputError(f"{type(self).__name__} has no setting {name!r}")


class Derived(Generic[Group, Result]):
    """A function of settings that is worked out again only after an assignment, so that a frame does not pay for it."""

    def __init__(self, function: Callable[[Group], Result]) -> None:
        self._function = function
        self._settings: Group | None = None
        self._assignments = -1

    def __call__(self, settings: Group) -> Result:
        if settings is not self._settings or self._assignments != Settings.assignments:
            self._settings, self._assignments = settings, Settings.assignments
            self._result = self._function(settings)
        return self._result


def known_name(typed: str, names: Collection[str]) -> str:
    """The setting that was meant. Raises `InputError` for a misspelt one."""
    if (name := spelt_our_way(typed)) not in names:
        close = difflib.get_close_matches(name.lower()[:100], names, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(names)}"
        raise InputError(f"no setting is called {typed[:40]!r}; {hint}")
    return name


def assign(groups: Iterable[Settings], values: Mapping[str, object]) -> None:
    """Give each value to the group that declares its name."""
    owners = {declared.name: group for group in groups for declared in group.declared()}
    for typed, value in values.items():
        name = known_name(typed, owners)
        setattr(owners[name], name, value)
