"""The interface that each kind of camera implements. `live.py` adds the watchdog and the reconnecting."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.levels import FULL

AUTO = "auto"
USUAL_FPS = 30.0  # frames a second, assumed or sought wherever no rate is given
_NTSC_DENOMINATOR = 1001  # as in 30000/1001 fps, the largest denominator of any standard rate
SMALLEST_SIDE = 4  # pixels; a `Frame` cannot be narrower or lower
PRINTED_PRECISION = 1e-5  # relative; a control's limits are printed to six digits, and must be accepted as printed
CLOSE_TIMEOUT = 0.8  # seconds that `Device.close` waits for a library, to return within the second that it promises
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

    def is_full_range(self, device_says_full: bool) -> bool:
        return device_says_full if self.yuv_range == AUTO else self.yuv_range == FULL


class Mode(NamedTuple):
    """A pixel format, size and frame rate that a camera offers or has granted."""

    encoding: str
    width: int
    height: int
    fps: float  # 0 if unknown


class Region(NamedTuple):
    """A rectangle on the sensor, in pixels."""

    left: int
    top: int
    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height} at {self.left},{self.top}"


class Control(NamedTuple):
    """A camera's setting, with its present value and either its lowest and highest value or its choices."""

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


def rate_fraction(fps: float) -> Fraction:
    """A frame rate as drivers take it."""
    return Fraction(fps).limit_denominator(_NTSC_DENOMINATOR)


def close_in_background(close: Callable[[], None], thread_name: str, timeout: float) -> None:
    """Call `close`, but wait at most `timeout` seconds. A library may take far longer to release a hung camera."""
    thread = threading.Thread(target=close, name=thread_name, daemon=True)
    try:
        thread.start()
    except RuntimeError:  # The interpreter is exiting, which frees the camera too.
        return
    thread.join(timeout)


class Device(ABC):
    """A camera that is open and streaming. One thread uses it at a time.

    A subclass is built from `(address: str, request: Request)`; an empty address means the only or first camera. That
    raises `DeviceLostError` if no such camera answers, and `InputError` if trying again cannot help: the request is
    impossible (the message gives the valid values), or a system library is missing (it names the package).
    """

    granted: Mode  # may differ from the request, and may change with a frame
    start_time = 3.0  # seconds that the watchdog allows for the first frame, on top of its usual limits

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
