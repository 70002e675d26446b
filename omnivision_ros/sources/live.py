"""A camera with a watchdog, which opens it again whenever it is lost."""

import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import EXPOSURE, Device, DeviceLostError, FrameDroppedError, Mode, Request
from omnivision_ros.sources.exposure import BY_FIELD, ExposureController
from omnivision_ros.sources.source import Dropped, Event, Notice, Outage, Source
from omnivision_ros.support.errors import InputError

_GRAB_TIMEOUT = 0.1  # seconds, which is how soon a changed control or request is noticed
# The watchdog's two limits on the time without a frame. For a slow camera, each counts frame periods instead.
_OUTAGE_SECONDS = 0.6
_OUTAGE_PERIODS = 3
_REOPEN_SECONDS = 2.0
_REOPEN_PERIODS = 6
_RETRY_DELAY = 0.3  # seconds between attempts to open the device
_RATE_TOLERANCE = 0.02  # share of the requested rate; 29.97 fps will do for 30


def describe(mode: Mode) -> str:
    return f"{mode.width}x{mode.height} {mode.encoding}" + (f" at {mode.fps:.4g} fps" if mode.fps else "")


def _matches_request(request: Request, granted: Mode) -> bool:
    same_format = FORMATS.get(request.encoding, request.encoding) == FORMATS.get(granted.encoding, granted.encoding)
    return (
        request.width in (0, granted.width)
        and request.height in (0, granted.height)
        and (not request.encoding or same_format)
        and (not request.fps or not granted.fps or abs(granted.fps / request.fps - 1) < _RATE_TOLERANCE)
    )


class LiveCamera(Source):
    """Any `Device` as a source. Other threads may call `set_control` and `reconfigure` while one reads the events."""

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
        self._open_device = open_device
        self._request = request
        self._rig = rig
        self._working_request: Request | None = None
        self._lock = threading.Lock()
        self._pending = dict(controls or {})
        self._controls: dict[str, str] = {}  # set again each time the device comes back
        self._exposure: ExposureController | None = None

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
                has_worked = request == self._working_request
                yield Outage(f"{self.name}: {error}") if has_worked else Notice(f"{self.name}: {error}")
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
            time.sleep(_RETRY_DELAY)

    def _stream(self, device: Device, request: Request) -> Iterator[Event]:
        """Read an open device until the request changes. Raises `DeviceLostError`."""
        with self._lock:
            self._pending = self._controls | self._pending
        checked_mode = None
        last_frame_at = time.monotonic()
        grace = device.start_time
        while request == self._request:
            if device.granted != checked_mode:
                checked_mode = device.granted
                if not _matches_request(request, checked_mode):
                    yield Notice(f"{self.name}: cannot do as asked, and gives {describe(checked_mode)}")
            period = 1 / device.granted.fps if device.granted.fps else 0.0
            yield from self._apply_controls(device)
            try:
                event: Event | None = device.grab(_GRAB_TIMEOUT)
            except FrameDroppedError as error:
                event = Dropped(f"{self.name}: {error}")
            if event is None:
                silence = time.monotonic() - last_frame_at
                if silence > max(_REOPEN_SECONDS, _REOPEN_PERIODS * period) + grace:
                    raise DeviceLostError("sends no frames")
                if silence > max(_OUTAGE_SECONDS, _OUTAGE_PERIODS * period) + grace:
                    yield Outage(f"{self.name}: sends no frames")
                continue
            yield event
            if isinstance(event, Frame) and self._exposure is not None:
                yield from self._update_exposure(self._exposure, event, device)
            last_frame_at = time.monotonic()
            grace = 0.0

    def _apply_controls(self, device: Device) -> Iterator[Event]:
        """Send the pending values. For one that is refused, the earlier value stays the one to restore."""
        with self._lock:
            pending = self._pending
            self._pending = {}
        before = dict(self._controls)
        self._controls |= pending
        for name, value in pending.items():
            try:
                if name == EXPOSURE and value == BY_FIELD:
                    self._exposure = ExposureController(self._rig, device)
                else:
                    device.set_control(name, value)
                    if name == EXPOSURE:
                        self._exposure = None
            except InputError as error:
                del self._controls[name]
                if before.get(name, value) != value:
                    self._controls[name] = before[name]
                yield Notice(f"{self.name}: {error}")

    def _update_exposure(self, controller: ExposureController, frame: Frame, device: Device) -> Iterator[Event]:
        try:
            controller.update(frame, device)
        except InputError as error:
            self._exposure = None
            yield Notice(f"{self.name}: exposure is no longer steered: {error}")
