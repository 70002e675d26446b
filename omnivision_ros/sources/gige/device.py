"""A GigE Vision camera as a `Device`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import Control, Device, DeviceLostError, Listing, Request
from omnivision_ros.sources.gige.aravis import Handle, RefusedError, call
from omnivision_ros.sources.gige.connection import Discovered, connect, discover, locate, release, require_control
from omnivision_ros.sources.gige.controls import find_control, read_controls, set_common, set_feature
from omnivision_ros.sources.gige.features import Feature, Features
from omnivision_ros.sources.gige.modes import configure, granted_mode, offered_modes
from omnivision_ros.sources.gige.ping import Pinger
from omnivision_ros.sources.gige.stream import Stream
from omnivision_ros.support.errors import InputError

# Features whose names start with these change the size of frames or packets, which a running stream cannot follow.
_RESIZING_PREFIXES = ("Binning", "Decimation", "Chunk", "GevSCPS", "DeviceStreamChannelPacketSize")


class AravisDevice(Device):
    """What GigE Vision and USB3 Vision cameras share. One on USB has no `ip`, and cannot be pinged."""

    def __init__(self, camera: Handle, name: str, ip: str, request: Request) -> None:
        self._camera = camera
        self._name = name
        self._ip = ip
        self._yuv_range = request.yuv_range
        self._stream: Stream | None = None
        self._pinger = Pinger(ip, in_control=True) if ip else None
        try:
            if ip:
                require_control(camera, ip)
            configure(camera, request)
            self._start()
        except RefusedError as error:
            self.close()
            raise InputError(f"{name} refused a setting: {error}") from None
        except BaseException:
            self.close()
            raise

    def grab(self, timeout: float) -> Frame | None:
        if self._stream is None:
            raise DeviceLostError(f"{self._name} is not streaming")
        return self._stream.grab(timeout)

    def controls(self) -> list[Control]:
        return read_controls(self._features())

    def set_control(self, name: str, value: str) -> str:
        features = self._features()
        value = value.strip()
        try:
            feature = find_control(features, name)
            return self._set_native(features, feature, value) if feature else set_common(features, name, value)
        except RefusedError as error:
            raise InputError(f"the camera refused {name}={value}: {error}") from None

    def close(self) -> None:
        camera = self._camera
        stream = self._stream
        self._camera = 0
        self._stream = None
        if self._pinger:
            self._pinger.close()
        if camera:
            release(camera, self._ip, stream.handle if stream else None)

    def _features(self) -> Features:
        if not self._camera:
            raise DeviceLostError(f"{self._name} is closed")
        if self._pinger:
            self._pinger.wait()
        return Features(self._camera)

    def _set_native(self, features: Features, feature: Feature, value: str) -> str:
        """Set one of the camera's own features while it streams, or with the stream stopped if that is needed."""
        if not feature.name.startswith(_RESIZING_PREFIXES):
            with suppress(RefusedError):  # many features are locked only while the camera runs
                accepted = set_feature(features, feature, value)
                if self._stream and self._stream.payload == call("arv_camera_get_payload", self._camera):
                    self.granted = granted_mode(self._camera)
                    return accepted
        with self._paused():
            return set_feature(features, feature, value)

    def _start(self) -> None:
        self.granted = granted_mode(self._camera)
        self._stream = Stream(self._camera, self._pinger, self._yuv_range)
        call("arv_camera_start_acquisition", self._camera)

    @contextmanager
    def _paused(self) -> Iterator[None]:
        call("arv_camera_stop_acquisition", self._camera)
        stream = self._stream
        self._stream = None
        if stream:
            call("g_object_unref", stream.handle)
        try:
            yield
        finally:
            self._start()


class GigeDevice(AravisDevice):
    """The address is an IP address, a serial number, an Aravis device id, a MAC address, or empty for the first."""

    def __init__(self, address: str, request: Request) -> None:
        ip = locate(address.strip())
        super().__init__(connect(ip), f"the GigE camera at {ip}", ip, request)

    @classmethod
    def listings(cls) -> list[Listing]:
        return [_listing(found) for found in discover()]


def _listing(found: Discovered) -> Listing:
    source = f"gige:{found.serial}"
    description = f"{found.vendor} {found.model} at {found.ip}"
    try:
        camera = connect(found.ip)
    except DeviceLostError:
        return Listing(source, f"{description}, which cannot be opened: is it on another subnet?", (), ())
    try:
        if not call("arv_gv_device_is_controller", call("arv_camera_get_device", camera)):
            return Listing(source, f"{description}, in use", offered_modes(camera), ())
        return Listing(source, description, offered_modes(camera), read_controls(Features(camera)))
    except (DeviceLostError, InputError) as error:
        return Listing(source, f"{description}: {error}", (), ())
    finally:
        release(camera, found.ip)
