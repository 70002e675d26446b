"""A USB3 Vision camera as a `Device`. It has the same features and formats as a GigE one."""

from omnivision_ros.sources.device import DeviceLostError, Listing, Request
from omnivision_ros.sources.gige.aravis import Handle, RefusedError, call, only_interface
from omnivision_ros.sources.gige.connection import Discovered, discover, release
from omnivision_ros.sources.gige.controls import read_controls
from omnivision_ros.sources.gige.device import AravisDevice
from omnivision_ros.sources.gige.features import Features
from omnivision_ros.sources.gige.modes import offered_modes
from omnivision_ros.support.errors import InputError

INTERFACE = "USB3Vision"
_ACCESS_ADVICE = "is there a udev rule that lets this user open it? See docs/gige.md"


def _cameras() -> list[Discovered]:
    if INTERFACE not in (call("arv_get_interface_id", index) for index in range(call("arv_get_n_interfaces"))):
        raise InputError("this Aravis was built without USB; Debian's and Ubuntu's libaravis-0.8-0 have it")
    return discover(INTERFACE)


def _connect(found: Discovered) -> Handle:
    try:
        with only_interface(INTERFACE):
            return call("arv_camera_new", found.id)
    except RefusedError as error:
        raise DeviceLostError(
            f"the USB3 Vision camera {found.serial} cannot be opened: {error}; {_ACCESS_ADVICE}"
        ) from None


def _listing(found: Discovered) -> Listing:
    source = f"usb3:{found.serial}"
    description = f"{found.vendor} {found.model}"
    camera = 0
    try:
        camera = _connect(found)
        return Listing(source, description, offered_modes(camera), read_controls(Features(camera)))
    except (DeviceLostError, InputError) as error:
        return Listing(source, f"{description}: {error}", (), ())
    finally:
        if camera:
            release(camera, "")


class Usb3Device(AravisDevice):
    """The address is a serial number, an Aravis device id, or empty for the first."""

    def __init__(self, address: str, request: Request) -> None:
        cameras = _cameras()
        found = next((camera for camera in cameras if address.strip() in ("", camera.serial, camera.id)), None)
        if found is None:
            others = ", ".join(camera.serial for camera in cameras)
            raise DeviceLostError(
                f"no USB3 Vision camera is called {address!r}; found {others}"
                if cameras
                else f"no USB3 Vision camera is connected; if one is, {_ACCESS_ADVICE}"
            )
        super().__init__(_connect(found), f"the USB3 Vision camera {found.serial}", "", request)

    @classmethod
    def listings(cls) -> list[Listing]:
        return [_listing(found) for found in _cameras()]
