"""Finding a camera on the bus, owning its handle, and turning error codes into exceptions."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ctypes import POINTER, c_uint32
from typing import Any

from omnivision_ros.sources.device import DeviceLostError
from omnivision_ros.sources.firewire.bindings import CameraList, library
from omnivision_ros.support.errors import InputError


class CallError(DeviceLostError):
    """A call failed. The library's code seldom tells a refusal from a camera that has gone."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


def parse_guid(address: str) -> int | None:
    """Read an address as hexadecimal, even if it is all digits. None stands for the first camera."""
    if not address:
        return None
    if not re.fullmatch(r"(0x)?[0-9a-f]{1,16}", address, re.IGNORECASE):
        raise InputError(f"{address!r} is no FireWire GUID, which has 16 hex digits: `omnivision cameras` lists them")
    return int(address, 16)


@contextmanager
def _bus() -> Iterator[Any]:
    context = library()["new"]()  # null on a computer with neither FireWire nor USB
    try:
        yield context
    finally:
        if context:
            library()["free"](context)


def _guids(context: Any) -> list[int]:
    found = POINTER(CameraList)()
    if not context or library()["camera_enumerate"](context, found):
        return []
    guids = {camera.guid for camera in found.contents.ids[: found.contents.num]}
    library()["camera_free_list"](found)
    return sorted(guids)  # the bus's own order changes with each replug


def connected() -> list[int]:
    """The GUIDs of the cameras on the bus."""
    with _bus() as context:
        return _guids(context)


class Camera:
    """An open handle. Opening it leaves the camera's settings and stream alone."""

    def __init__(self, guid: int | None) -> None:
        self._functions = library()
        with ExitStack() as stack:
            context = stack.enter_context(_bus())
            guids = _guids(context)
            if not guids:
                raise DeviceLostError("no FireWire camera is connected, or this user may not open its /dev/fw* device")
            self.guid = guids[0] if guid is None else guid
            self.name = f"FireWire camera {self.guid:016x}"
            if self.guid not in guids:
                raise DeviceLostError(f"{self.name} is not connected; found {', '.join(f'{g:016x}' for g in guids)}")
            self._handle = self._functions["camera_new"](context, self.guid)
            if not self._handle:
                raise DeviceLostError(f"{self.name} does not answer")
            stack.callback(self._functions["camera_free"], self._handle)
            info = self._handle.contents
            self.description = " ".join(text.decode(errors="replace") for text in (info.vendor, info.model) if text)
            self.has_1394b = bool(info.bmode_capable)
            self._resources = stack.pop_all()

    def try_call(self, function: str, *arguments: object) -> int:
        """Call a function on this camera, and return its result unchecked."""
        if self._handle is None:
            raise DeviceLostError(f"{self.name} is closed")
        return self._functions[function](self._handle, *arguments)

    def check(self, function: str, code: int) -> None:
        if code:
            reason = (self._functions["error_get_string"](code) or b"unknown error").decode()
            raise CallError(f"{self.name} failed in dc1394_{function}: {reason}", code)

    def call(self, function: str, *arguments: object) -> None:
        """Call a function on this camera. Raises `CallError`."""
        self.check(function, self.try_call(function, *arguments))

    def read(self, function: str, *arguments: object) -> int:
        """Call a function that gives an integer through its last argument."""
        value = c_uint32()
        self.call(function, *arguments, value)
        return value.value

    def read_pair(self, function: str, *arguments: object) -> tuple[int, int]:
        first, second = c_uint32(), c_uint32()
        self.call(function, *arguments, first, second)
        return first.value, second.value

    def is_responding(self) -> bool:
        return not self.try_call("video_get_transmission", c_uint32())

    def close(self) -> None:
        self._handle = None
        self._resources.close()
