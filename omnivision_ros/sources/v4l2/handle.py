"""Finding and opening a device file, and calling the driver behind it."""

import errno
import fcntl
import itertools
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from omnivision_ros.sources.c_functions import decoded
from omnivision_ros.sources.device import DeviceLostError
from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.support.errors import InputError

DEV = Path("/dev")
_VIDEO_MAJOR = 81  # the kernel's major device number for Video4Linux
_UNPLUGGED_ERRORS = (errno.ENODEV, errno.ENXIO, errno.ESHUTDOWN)


def video_paths() -> list[str]:
    """The device files /dev/videoN, in the order of their numbers."""
    numbers = {path: path.name.removeprefix("video") for path in DEV.glob("video*")}
    numbered = [path for path, number in numbers.items() if number.isdecimal()]
    return [str(path) for path in sorted(numbered, key=lambda path: int(numbers[path]))]


def persistent_path(path: str) -> str:
    """The link by which udev names a camera whatever its number, if there is one."""
    links = sorted((DEV / "v4l" / "by-id").glob("*"))
    return next((str(link) for link in links if os.path.realpath(link) == os.path.realpath(path)), path)


def as_device_lost(path: str, error: OSError) -> DeviceLostError:
    """Explain why a camera cannot be used for now.

    Even a denied permission may be temporary, since udev grants access just after the file appears.
    """
    if error.errno == errno.ENOENT:
        return DeviceLostError("no such device: is the camera plugged in?")
    if error.errno in _UNPLUGGED_ERRORS:
        return DeviceLostError("the camera is unplugged")
    if error.errno in (errno.EACCES, errno.EPERM):
        return DeviceLostError(
            f"permission denied for {path}; run `sudo usermod -aG video $USER` and log in again, "
            "or give the container the device"
        )
    if error.errno == errno.EBUSY:
        return DeviceLostError(f"the camera is busy: another program is using it (`fuser -v {path}` names it)")
    if error.errno == errno.ENOSPC:
        return DeviceLostError("USB bandwidth was refused: ask for a lower size or rate, or jpeg, or use another port")
    return DeviceLostError(f"the driver failed: {error.strerror}")


class Handle:
    """An open capture device. Opening one changes nothing, and does not disturb a program that streams from it."""

    def __init__(self, path: str) -> None:
        self.path = path
        try:
            status = os.stat(path)
            # Checked first because merely opening some other devices, such as a serial port, has effects.
            if not stat.S_ISCHR(status.st_mode) or os.major(status.st_rdev) != _VIDEO_MAJOR:
                raise InputError("not a V4L2 device; `omnivision cameras` lists those that are")
            self.fd = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        except OSError as error:
            raise as_device_lost(path, error) from error
        try:
            self._identify()
        except BaseException:
            self.close()
            raise

    def _identify(self) -> None:
        capability = abi.Capability()
        self.try_call(abi.VIDIOC_QUERYCAP, capability)
        # `capabilities` covers all files of one camera, including the one that gives only metadata.
        flags = capability.device_caps if capability.capabilities & abi.CAP_DEVICE_CAPS else capability.capabilities
        if not flags & (abi.CAP_VIDEO_CAPTURE | abi.CAP_VIDEO_CAPTURE_MPLANE) or not flags & abi.CAP_STREAMING:
            raise InputError(
                "not a video capture device (a USB camera's second file holds only metadata); "
                "`omnivision cameras` lists those that are"
            )
        self.description = f"{decoded(capability.card)} ({decoded(capability.driver)}, {decoded(capability.bus_info)})"
        self.multiplanar = not flags & abi.CAP_VIDEO_CAPTURE
        self.buffer_type = abi.BUF_TYPE_VIDEO_CAPTURE_MPLANE if self.multiplanar else abi.BUF_TYPE_VIDEO_CAPTURE

    def call(self, request: int, argument: Any) -> None:
        """One ioctl, which fills in `argument`. Raises `DeviceLostError` if the camera is gone, else `OSError`."""
        try:
            fcntl.ioctl(self.fd, request, argument)
        except OSError as error:
            if error.errno in _UNPLUGGED_ERRORS:
                raise as_device_lost(self.path, error) from error
            raise

    def try_call(self, request: int, argument: Any) -> bool:
        """Like `call`, for a request that a driver need not support. Returns whether it worked."""
        try:
            self.call(request, argument)
        except OSError:
            return False
        return True

    def enumerate_entries(self, request: int, structure: Any, **fields: int) -> Iterator[Any]:
        """The entries of one of the driver's numbered lists."""
        for index in itertools.count():
            entry = structure(index=index, **fields)
            if not self.try_call(request, entry):
                return
            yield entry

    def close(self) -> None:
        if self.fd >= 0:
            fd = self.fd
            self.fd = -1
            os.close(fd)
