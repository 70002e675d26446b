"""Finding cameras, taking control of one, and releasing it."""

import ipaddress
import time
from contextlib import suppress
from typing import NamedTuple

from omnivision_ros.sources.device import DeviceLostError, close_in_background
from omnivision_ros.sources.gige.aravis import GIGE, Handle, RefusedError, call, library, only_interface
from omnivision_ros.sources.gige.ping import await_answer

HEARTBEAT = 3.0  # seconds after which a camera frees itself from a silent controller; Aravis calls every second
_HEARTBEAT_REGISTER = 0x0938
_RELEASE_TIMEOUT = 0.5  # seconds that a caller waits for a release


class Discovered(NamedTuple):
    id: str
    ip: str
    serial: str
    mac: str
    vendor: str
    model: str


def discover(interface: str = GIGE) -> list[Discovered]:
    """List the cameras on one kind of bus. For GigE, this broadcasts on every network and listens for a second."""
    fields = ("id", "address", "serial_nbr", "physical_id", "vendor", "model")
    with only_interface(interface):
        call("arv_update_device_list")
        indices = range(call("arv_get_n_devices"))
        return sorted(Discovered(*(call(f"arv_get_device_{field}", index) for field in fields)) for index in indices)


def locate(address: str) -> str:
    """The IP address of a camera. Aravis would take a name to the DNS, and an all-digit serial for an IP address."""
    library()  # A missing library is reported before a missing camera.
    with suppress(ValueError):
        return str(ipaddress.IPv4Address(address))
    cameras = discover()
    for camera in cameras:
        if address in ("", camera.serial, camera.id) or address.lower() == camera.mac:
            return camera.ip
    if not cameras:
        raise DeviceLostError(f"no GigE camera answers{f' as {address!r}' if address else ''}")
    others = ", ".join(f"{camera.serial} at {camera.ip}" for camera in cameras)
    raise DeviceLostError(f"no GigE camera answers as {address!r}; found {others}")


def connect(ip: str) -> Handle:
    """Open a camera. If another program controls it, it can only be read."""
    await_answer(ip)
    try:
        with only_interface(GIGE):
            return call("arv_camera_new", ip)
    except RefusedError as error:
        raise DeviceLostError(f"the GigE camera at {ip} cannot be opened: {error}") from None


def require_control(camera: Handle, ip: str) -> None:
    device = call("arv_camera_get_device", camera)
    if not call("arv_gv_device_is_controller", device):
        raise DeviceLostError(f"the GigE camera at {ip} is in use by another program")
    with suppress(RefusedError):  # vendors' tools leave it at minutes, which would lock us out after a crash
        call("arv_device_write_register", device, _HEARTBEAT_REGISTER, round(1000 * HEARTBEAT))


def release(camera: Handle, ip: str, stream: Handle | None = None) -> None:
    """Stop and free a camera, which on USB has no `ip`. If it is gone, that goes on in the background."""
    close_in_background(lambda: _release(camera, ip, stream), "gige release", _RELEASE_TIMEOUT)


def _release(camera: Handle, ip: str, stream: Handle | None) -> None:
    # After a short cable pull the camera still obeys only this connection, so waiting for it to answer lets us hand
    # it back at once. If it has restarted and has a new controller by then, it ignores our commands.
    deadline = time.monotonic() + HEARTBEAT
    has_answered = False
    while not has_answered and time.monotonic() < deadline:
        with suppress(DeviceLostError, RefusedError, OSError):
            if ip:
                await_answer(ip)
            has_answered = True
            if stream:
                call("arv_camera_stop_acquisition", camera)
    if stream:
        call("g_object_unref", stream)
    call("g_object_unref", camera)
