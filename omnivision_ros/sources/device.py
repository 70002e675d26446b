"""What each kind of camera hardware offers. `live.py` adds the watchdog and the reconnecting."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.levels import FULL

AUTO = "auto"
# Every kind of camera knows these three, besides its own controls under their own names. Each takes `AUTO` or a number:
EXPOSURE = "exposure"  # seconds
GAIN = "gain"  # in the device's own unit
WHITE_BALANCE = "white_balance"  # kelvin, or "RED,BLUE" in the device's own unit where it has two gains instead


class DeviceLostError(Exception):
    """The camera is absent, busy, or has stopped answering. It may come back. The message is one line."""


class FrameDroppedError(Exception):
    """One frame arrived incomplete or flagged as faulty. The next may be whole."""


class Request(NamedTuple):
    """How to capture. 0 or "" leaves the choice to the device, which picks a colour format if it has one."""

    width: int = 0
    height: int = 0
    fps: float = 0.0
    encoding: str = ""  # a key of `pixels.FORMATS`, or `frame.COMPRESSED`
    region: tuple[int, int] | None = None  # the top left corner on the sensor, if width and height are to crop it
    yuv_range: str = AUTO  # `video` or `full` overrules what the device says of its YUV

    def is_full_range(self, by_device: bool) -> bool:
        return by_device if self.yuv_range == AUTO else self.yuv_range == FULL


class Mode(NamedTuple):
    encoding: str
    width: int
    height: int
    fps: float  # 0 if unknown


class Control(NamedTuple):
    name: str
    value: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


class Listing(NamedTuple):
    """One camera, as `omnivision cameras` shows it."""

    source: str  # the string that opens it
    description: str
    modes: Sequence[Mode]
    controls: Sequence[Control]


def close_in_background(close: Callable[[], None], name: str, patience: float) -> None:
    """Wait at most `patience` seconds. A library may take far longer to let go of a camera that has hung."""
    thread = threading.Thread(target=close, name=name, daemon=True)
    try:
        thread.start()
    except RuntimeError:  # the interpreter is exiting, which frees the camera too
        return
    thread.join(patience)


class Device(ABC):
    """A camera that is open and streaming. One thread uses it at a time.

    A subclass is built from `(address: str, request: Request)`; an empty address means the only or first camera. That
    raises `DeviceLostError` if no such camera answers, and `InputError` if trying again cannot help: the request is
    impossible (the message gives the valid values), or a system library is missing (it names the package).
    """

    granted: Mode  # may differ from the request, and may change with a frame
    start_time = 3.0  # seconds that the first frame may take longer than the others

    @classmethod
    @abstractmethod
    def listings(cls) -> list[Listing]:
        """The cameras of this kind that are connected. Raises `InputError` if a system library is missing."""

    @abstractmethod
    def grab(self, timeout: float) -> Frame | None:
        """The newest whole frame, or None after `timeout` seconds. Raises `FrameDroppedError` or `DeviceLostError`.

        The frame owns its bytes. Its stamp is the time of capture on the clock of `time.time()`.
        """

    @abstractmethod
    def controls(self) -> list[Control]:
        """`EXPOSURE`, `GAIN` and `WHITE_BALANCE` where the camera has them, then its own."""

    @abstractmethod
    def set_control(self, name: str, value: str) -> str:
        """Set a control while streaming, its automatic mode off first. Returns the value that the device took.

        Raises `InputError` that lists what exists for an unknown name or a bad value, or `DeviceLostError`.
        """

    @abstractmethod
    def close(self) -> None:
        """Free everything. It returns within a second and raises nothing, even if the camera is gone."""
