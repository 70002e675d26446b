"""A V4L2 camera that is open and streaming."""

import contextlib

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import (
    CLOSE_TIMEOUT,
    Control,
    Device,
    DeviceLostError,
    Listing,
    Mode,
    Request,
    close_in_background,
)
from omnivision_ros.sources.v4l2 import modes
from omnivision_ros.sources.v4l2.controls import Controls
from omnivision_ros.sources.v4l2.handle import DEV, Handle, as_device_lost, persistent_path, video_paths
from omnivision_ros.sources.v4l2.stream import Stream
from omnivision_ros.support.errors import InputError


def _open(address: str) -> Handle:
    if address:
        return Handle(str(DEV / f"video{int(address)}") if address.isdecimal() else address)
    problems = []
    for path in video_paths():
        try:
            return Handle(path)
        except DeviceLostError as error:
            problems.append(error)
        except InputError:
            continue  # metadata, output or a codec
    raise problems[0] if problems else DeviceLostError("no V4L2 camera is connected")


def _listing(path: str) -> Listing:
    source = f"v4l2:{persistent_path(path)}"
    try:
        with contextlib.closing(Handle(path)) as handle:
            return Listing(source, handle.description, modes.list_modes(handle), Controls(handle).describe())
    except DeviceLostError as error:
        return Listing(source, str(error), (), ())
    except OSError as error:
        return Listing(source, str(as_device_lost(path, error)), (), ())


class V4l2Device(Device):
    """The address is a device file, a link to one, which is followed anew at each opening, or N for /dev/videoN."""

    def __init__(self, address: str, request: Request) -> None:
        modes.check(request)
        with contextlib.ExitStack() as stack:
            self._handle = stack.enter_context(contextlib.closing(_open(address)))
            try:
                layout, fps = modes.negotiate(self._handle, request)
                self._controls = Controls(self._handle)
                self._stream = stack.enter_context(contextlib.closing(Stream(self._handle, layout)))
            except OSError as error:
                raise as_device_lost(self._handle.path, error) from error
            self._resources = stack.pop_all()
        self.granted = Mode(layout.pixel_format.encoding, layout.width, layout.height, fps)

    @classmethod
    def listings(cls) -> list[Listing]:
        """A camera that cannot be opened is listed too, with the reason as its description."""
        found = []
        for path in video_paths():
            with contextlib.suppress(InputError):
                found.append(_listing(path))
        return found

    def grab(self, timeout: float) -> Frame | None:
        try:
            return self._stream.grab(timeout)
        except OSError as error:
            raise as_device_lost(self._handle.path, error) from error

    def controls(self) -> list[Control]:
        return self._controls.describe()

    def set_control(self, name: str, value: str) -> str:
        return self._controls.set(name, value)

    def close(self) -> None:
        # Stopping a USB camera that has hung waits out the driver's timeouts, which are seconds long.
        close_in_background(self._release, "v4l2-close", CLOSE_TIMEOUT)

    def _release(self) -> None:
        with contextlib.suppress(OSError):
            self._resources.close()
