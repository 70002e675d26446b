"""A FireWire camera behind the common interface."""

from contextlib import ExitStack, closing, suppress

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import Control, Device, DeviceLostError, Listing, Request
from omnivision_ros.sources.firewire import bindings, controls, modes
from omnivision_ros.sources.firewire.camera import CallError, Camera, connected, parse_guid
from omnivision_ros.sources.firewire.capture import Stream
from omnivision_ros.sources.firewire.codings import BITS_PER_PIXEL, Unpacker
from omnivision_ros.support.errors import InputError

SCHEME = "firewire"
# A camera that sends nothing within this time plus these frame periods cannot be heard at the chosen speed.
_START_SECONDS = 0.5
_START_PERIODS = 2


class FirewireDevice(Device):
    """The address is the camera's GUID in hexadecimal, or empty for the lowest GUID on the bus."""

    def __init__(self, address: str, request: Request) -> None:
        with ExitStack() as stack:
            self._camera = stack.enter_context(closing(Camera(parse_guid(address))))
            supported = modes.read_supported_modes(self._camera)
            if not (self._camera.has_1394b and self._try_800_mbit(supported, request)):
                self._stream = self._start(supported, request, bindings.ISO_SPEED_400)
            stack.callback(self._stream.close)
            self._resources = stack.pop_all()

    @classmethod
    def listings(cls) -> list[Listing]:
        found = []
        for guid in connected():
            with suppress(DeviceLostError), closing(Camera(guid)) as camera:
                offered = modes.as_modes(modes.read_supported_modes(camera))
                source = f"{SCHEME}:{guid:016x}"
                found.append(Listing(source, camera.description, offered, controls.read_controls(camera)))
        return found

    def grab(self, timeout: float) -> Frame | None:
        frame = self._stream.grab(timeout)
        if frame and frame.encoding != self.granted.encoding:  # only a frame tells the order of its YUV bytes
            self.granted = self.granted._replace(encoding=frame.encoding)
        return frame

    def controls(self) -> list[Control]:
        return controls.read_controls(self._camera)

    def set_control(self, name: str, value: str) -> str:
        return controls.set_control(self._camera, name, value)

    def close(self) -> None:
        self._resources.close()

    def _try_800_mbit(self, supported: list[modes.SupportedMode], request: Request) -> bool:
        """Try 800 Mbit/s. A 1394b camera behind a 1394a port or cable may accept that speed, and then go unheard."""
        with suppress(CallError), ExitStack() as stack:
            self._stream = stack.enter_context(closing(self._start(supported, request, bindings.ISO_SPEED_800)))
            timeout = _START_SECONDS + _START_PERIODS / self.granted.fps
            if controls.awaits_trigger(self._camera) or self._stream.wait(timeout):
                stack.pop_all()
                return True
        return False

    def _start(self, supported: list[modes.SupportedMode], request: Request, speed: int) -> Stream:
        camera = self._camera
        modes.choose(camera.name, supported, request, speed)  # This refuses an impossible request before any change.
        camera.call("video_set_transmission", bindings.OFF)  # A program that crashed leaves it on.
        speed = self._set_speed(speed)
        chosen = modes.choose(camera.name, supported, request, speed)
        mode = modes.configure(camera, chosen, request, speed)
        rate_limit = controls.limit_frame_rate(
            camera, min(request.fps, mode.fps) if request.fps and chosen.grid else mode.fps
        )
        self.granted = mode._replace(fps=round(min(rate_limit or mode.fps, mode.fps), 3))
        try:
            return Stream(camera, Unpacker(chosen.coding, mode.encoding, request.is_full_range(device_says_full=True)))
        except CallError as error:
            # A failed allocation gives back its channel too, so either code can mean a lack of bandwidth.
            if error.code not in (bindings.NO_BANDWIDTH, bindings.NO_ISO_CHANNEL):
                raise
            needed = mode.width * mode.height * BITS_PER_PIXEL[chosen.coding] * mode.fps / 1e6
            raise InputError(
                f"the {modes.bus_mbit(speed)} Mbit/s bus has no bandwidth or channel left for {needed:.0f} Mbit/s from "
                f"{camera.name} ({mode.encoding} {mode.width}x{mode.height} at {self.granted.fps:g} fps): stop "
                f"other cameras on it, or lower the rate or size. It offers {modes.describe(supported)}"
            ) from error

    def _set_speed(self, speed: int) -> int:
        """Returns the speed that the camera took."""
        camera = self._camera
        if camera.has_1394b:
            fast = speed > bindings.ISO_SPEED_400
            operation = bindings.OPERATION_MODE_1394B if fast else bindings.OPERATION_MODE_LEGACY
            camera.call("video_set_operation_mode", operation)
        camera.call("video_set_iso_speed", speed)
        return camera.read("video_get_iso_speed")
