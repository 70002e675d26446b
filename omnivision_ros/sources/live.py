"""A camera that is watched, and opened again whenever it is lost."""

import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import EXPOSURE, Device, DeviceLostError, FrameDroppedError, Mode, Request
from omnivision_ros.sources.exposure import BY_FIELD, ExposureSteering
from omnivision_ros.sources.source import Dropped, Event, Notice, Outage, Source
from omnivision_ros.support.errors import InputError

_POLL = 0.1
_SILENCE = 0.6  # seconds without a frame that count as an outage
_GIVE_UP = 2.0  # and after which the device is opened afresh
_RETRY = 0.3


def describe(mode: Mode) -> str:
    return f"{mode.width}x{mode.height} {mode.encoding}" + (f" at {mode.fps:.4g} fps" if mode.fps else "")


def _is_as_asked(request: Request, granted: Mode) -> bool:
    same_format = FORMATS.get(request.encoding, request.encoding) == FORMATS.get(granted.encoding, granted.encoding)
    return (
        request.width in (0, granted.width)
        and request.height in (0, granted.height)
        and (not request.encoding or same_format)
        and (not request.fps or not granted.fps or abs(granted.fps / request.fps - 1) < 0.02)
    )


class LiveCamera(Source):
    """`set_control` and `reconfigure` may be called from another thread than the one that reads the events."""

    is_live = True

    def __init__(
        self,
        name: str,
        open_device: Callable[[Request], Device],
        request: Request,
        controls: Mapping[str, str] | None = None,
        rig: Rig | None = None,
    ) -> None:
        self.name = name
        self._open_device, self._request, self._rig = open_device, request, rig
        self._working_request: Request | None = None
        self._lock = threading.Lock()
        self._pending = dict(controls or {})
        self._controls: dict[str, str] = {}  # set again each time the device comes back
        self._steering: ExposureSteering | None = None

    def set_control(self, name: str, value: str) -> None:
        """It takes effect before the next frame. A refusal comes as a `Notice`."""
        with self._lock:
            self._pending[name] = value

    def reconfigure(self, request: Request) -> None:
        """Restart the stream. If the device refuses, it goes back to the request that worked."""
        self._request = request

    def events(self) -> Generator[Event, None, None]:
        """Raises `InputError` if the device refuses the very first request."""
        while True:
            request = self._request
            try:
                device = self._open_device(request)
            except InputError as error:
                if self._working_request is None:
                    raise InputError(f"{self.name}: {error}") from None
                yield (Outage if request == self._working_request else Notice)(f"{self.name}: {error}")
                self._request = self._working_request
            except DeviceLostError as error:
                yield Outage(f"{self.name}: {error}")
            else:
                self._working_request = request
                try:
                    yield from self._stream(device, request)
                except DeviceLostError as error:
                    yield Outage(f"{self.name}: {error}")
                finally:
                    device.close()
            time.sleep(_RETRY)

    def _stream(self, device: Device, request: Request) -> Iterator[Event]:
        told = None
        with self._lock:
            self._pending = self._controls | self._pending
        heard, grace = time.monotonic(), device.start_time
        while request == self._request:
            if device.granted != told and not _is_as_asked(request, told := device.granted):
                yield Notice(f"{self.name}: cannot do as asked, and gives {describe(device.granted)}")
            periods = 3 / device.granted.fps if device.granted.fps else 0.0
            yield from self._apply_controls(device)
            try:
                event: Event | None = device.grab(_POLL)
            except FrameDroppedError as error:
                event = Dropped(f"{self.name}: {error}")
            if event is None:
                silence = time.monotonic() - heard
                if silence > max(_GIVE_UP, 2 * periods) + grace:
                    raise DeviceLostError("sends no frames")
                if silence > max(_SILENCE, periods) + grace:
                    yield Outage(f"{self.name}: sends no frames")
                continue
            yield event
            if isinstance(event, Frame) and self._steering is not None:
                yield from self._steer(self._steering, event, device)
            heard, grace = time.monotonic(), 0.0

    def _apply_controls(self, device: Device) -> Iterator[Event]:
        with self._lock:
            pending, self._pending = self._pending, {}
        before = dict(self._controls)
        self._controls |= pending
        for name, value in pending.items():
            try:
                if name == EXPOSURE and value == BY_FIELD:
                    self._steering = ExposureSteering(self._rig, device)
                else:
                    device.set_control(name, value)
                    self._steering = None if name == EXPOSURE else self._steering
            except InputError as error:
                del self._controls[name]
                if before.get(name, value) != value:
                    self._controls[name] = before[name]
                yield Notice(f"{self.name}: {error}")

    def _steer(self, steering: ExposureSteering, frame: Frame, device: Device) -> Iterator[Event]:
        try:
            steering.steer(frame, device)
        except InputError as error:
            self._steering = None
            yield Notice(f"{self.name}: exposure is no longer steered: {error}")
