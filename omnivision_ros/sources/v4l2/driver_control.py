"""One control of the driver: its name, its range, and its value as text."""

import ctypes
import errno
import itertools
import re
import time
from collections.abc import Iterator

from omnivision_ros.sources.c_functions import decoded
from omnivision_ros.sources.device import Control
from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.sources.v4l2.handle import Handle
from omnivision_ros.support.errors import InputError

_NUMBERS = (abi.CTRL_TYPE_INTEGER, abi.CTRL_TYPE_INTEGER64, abi.CTRL_TYPE_BITMASK)
_MENUS = (abi.CTRL_TYPE_MENU, abi.CTRL_TYPE_INTEGER_MENU)
_TYPES = (*_NUMBERS, *_MENUS, abi.CTRL_TYPE_BOOLEAN, abi.CTRL_TYPE_BUTTON, abi.CTRL_TYPE_STRING)
_BOOLEANS = {"0": 0, "false": 0, "off": 0, "1": 1, "true": 1, "on": 1}
_CLASS_BASES = range(0x980900, 0xA60000, 0x10000)  # the first id of each class of standard controls
_CLASS_SIZE = 64  # ids, within which a class has its common controls
_MAX_SEARCH = 2.0  # seconds, for a USB camera that lets each question time out


def identifier(label: str) -> str:
    """A label as `v4l2-ctl` spells it: "Gain, Automatic" is `gain_automatic`."""
    return re.sub(r"[^a-z0-9]+", "_", label.lower()).strip("_")


def _parse_integer(value: str, unit: float = 1.0) -> int | None:
    """The nearest whole number of units, or None. Integers skip floating point, which would round 64 bits."""
    try:
        if unit == 1 and re.fullmatch(r"[-+]?(\d+|0x[\da-f]+)", value):
            return int(value, 16 if "x" in value else 10)
        return round(float(value) / unit)
    except (ValueError, OverflowError):
        return None


def _next_control(handle: Handle, after: int) -> abi.QueryExtCtrl | None:
    """A control that fails when queried does not give its id, so later ids are tried until one lies past it."""
    starts = [after, *(base - 1 for base in _CLASS_BASES if base > after)]
    deadline = time.monotonic() + _MAX_SEARCH
    for start, offset in itertools.product(starts, range(_CLASS_SIZE)):
        query = abi.QueryExtCtrl(id=start + offset | abi.CTRL_FLAG_NEXT_CTRL)
        if handle.try_call(abi.VIDIOC_QUERY_EXT_CTRL, query):
            return query if after < query.id < abi.CTRL_FLAG_NEXT_CTRL else None
        if time.monotonic() > deadline:
            break
    return None


class DriverControl:
    def __init__(self, handle: Handle, query: abi.QueryExtCtrl) -> None:
        self._handle = handle
        self._query = query
        self.id: int = query.id
        self.name = identifier(decoded(query.name))
        self.menu = dict(self._menu_items()) if query.type in _MENUS else {}

    @classmethod
    def all_of(cls, handle: Handle) -> Iterator["DriverControl"]:
        """Every control that holds one value."""
        latest = 0
        while query := _next_control(handle, latest):
            latest = query.id
            if query.type in _TYPES and not query.nr_of_dims and not query.flags & abi.CTRL_FLAG_DISABLED:
                yield cls(handle, query)

    def _menu_items(self) -> Iterator[tuple[int, str]]:
        for index in range(self._query.minimum, self._query.maximum + 1):
            item = abi.QueryMenu(id=self.id, index=index)
            if not self._handle.try_call(abi.VIDIOC_QUERYMENU, item):
                continue  # menus may have gaps
            raw = bytes(item.name)
            if self._query.type == abi.CTRL_TYPE_MENU:
                yield index, identifier(decoded(raw))
            else:
                yield index, str(ctypes.c_int64.from_buffer_copy(raw).value)

    def limits(self, unit: float = 1.0) -> tuple[float, float]:
        # Asked anew, as the range of exposure may follow the frame rate.
        query = abi.QueryExtCtrl(id=self.id)
        if self._handle.try_call(abi.VIDIOC_QUERY_EXT_CTRL, query):
            self._query = query
        return round(self._query.minimum * unit, 9), round(self._query.maximum * unit, 9)

    def describe(self) -> Control:
        limits = self.limits() if self._query.type in _NUMBERS else None
        choices = ("0", "1") if self._query.type == abi.CTRL_TYPE_BOOLEAN else tuple(self.menu.values())
        return Control(self.name, self.read_text(), limits, choices)

    def parse(self, value: str, unit: float = 1.0) -> int | bytes:
        """What to `write` for a value. Raises `InputError` that says what the control takes."""
        control_type = self._query.type
        word = value.strip().lower()
        if self._query.flags & abi.CTRL_FLAG_READ_ONLY:
            raise InputError("is read-only")
        if control_type == abi.CTRL_TYPE_BUTTON:
            return 0
        if control_type == abi.CTRL_TYPE_BOOLEAN:
            if word not in _BOOLEANS:
                raise InputError(f"takes {', '.join(_BOOLEANS)}")
            return _BOOLEANS[word]
        if control_type in _MENUS:
            return self._parse_choice(word)
        low, high = self.limits(unit)
        if control_type == abi.CTRL_TYPE_STRING:
            if not low <= len(value.encode()) <= high:
                raise InputError(f"takes {low:g} to {high:g} characters")
            return value.encode()
        number = _parse_integer(word, unit)
        if number is None or not self._query.minimum <= number <= self._query.maximum:
            raise InputError(f"takes a number from {low:.10g} to {high:.10g}")
        return number

    def _parse_choice(self, word: str) -> int:
        by_label = {label: index for index, label in self.menu.items()}
        if self._query.type == abi.CTRL_TYPE_MENU:
            by_label = {str(index): index for index in self.menu} | by_label
            word = word if word.startswith("-") else identifier(word)
        if word not in by_label:
            raise InputError(f"takes {', '.join(self.menu.values())}")
        return by_label[word]

    def read(self) -> int | bytes | None:
        """None for a button, or where the camera will not say."""
        if self._query.type == abi.CTRL_TYPE_BUTTON or self._query.flags & abi.CTRL_FLAG_WRITE_ONLY:
            return None
        try:
            return self._transfer(abi.VIDIOC_G_EXT_CTRLS, b"" if self._query.type == abi.CTRL_TYPE_STRING else 0)
        except OSError:
            return None

    def read_text(self, unit: float = 1.0) -> str:
        value = self.read()
        if not isinstance(value, int):
            return decoded(value or b"")
        return self.menu.get(value, str(value)) if unit == 1 else f"{value * unit:.10g}"

    def write(self, value: int | bytes) -> None:
        """Raises `InputError` if the driver refuses."""
        try:
            self._transfer(abi.VIDIOC_S_EXT_CTRLS, value)
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise InputError("cannot change while the camera streams") from error
            raise InputError(f"was refused by the driver ({error.strerror})") from error

    def _transfer(self, request: int, value: int | bytes) -> int | bytes:
        """Read or write the control by one ioctl. The type of `value` says whether it is a string or an integer."""
        control = abi.ExtControl(id=self.id)
        batch = abi.ExtControls(count=1, controls=ctypes.addressof(control))
        if isinstance(value, bytes):
            string = ctypes.create_string_buffer(value, self._query.maximum + 1)
            control.size = len(string)
            ctypes.c_void_p.from_buffer(control.value64).value = ctypes.addressof(string)
            self._handle.call(request, batch)
            return string.value
        integer = {abi.CTRL_TYPE_INTEGER64: ctypes.c_int64, abi.CTRL_TYPE_BITMASK: ctypes.c_uint32}
        number = integer.get(self._query.type, ctypes.c_int32).from_buffer(control.value64)  # type: ignore[attr-defined]
        number.value = value
        self._handle.call(request, batch)
        return number.value
