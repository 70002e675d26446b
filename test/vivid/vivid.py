"""A pytest plug-in for the guest: the kernel's vivid driver, loaded afresh for each test."""

import contextlib
import subprocess
from pathlib import Path

import numpy as np
import pytest

from omnivision_ros.sources.device import Request
from omnivision_ros.sources.v4l2.controls import Controls
from omnivision_ros.sources.v4l2.device import V4l2Device
from omnivision_ros.sources.v4l2.handle import Handle

MODULE = "/run/vivid.ko"  # where `init` leaves it
PATH = "/dev/video0"
DEADLINE = 20.0  # seconds; emulation is slow
HDMI = {"num_inputs": 1, "input_types": 3}  # unlike the webcam input, it can crop
# White, yellow, cyan, green, magenta, red, blue, black.
BARS = 255 * np.array([[1, 1, 1], [0, 1, 1], [1, 1, 0], [0, 1, 0], [1, 0, 1], [0, 0, 1], [1, 0, 0], [0, 0, 0]])


class Vivid:
    def __init__(self):
        self._opened = contextlib.ExitStack()

    def plug(self, number=0, **options):
        options = {"node_types": 1, "vid_cap_nr": number} | options
        subprocess.run(["insmod", MODULE, *(f"{name}={value}" for name, value in options.items())], check=True)
        self.set(f"/dev/video{number}", test_pattern="100% Colorbar", osd_text_mode="none")

    def remove(self):
        """Fails if anything still holds the device or its buffers."""
        self._opened.close()
        if Path("/sys/module/vivid").exists():
            subprocess.run(["rmmod", "vivid"], check=True)

    def set(self, path=PATH, **values):
        """As another program would."""
        with contextlib.closing(Handle(path)) as handle:
            controls = Controls(handle)
            for name, value in values.items():
                controls.set(name, value)

    def open(self, address=PATH, **request):
        return self._opened.enter_context(contextlib.closing(V4l2Device(address, Request(**request))))


@pytest.fixture
def vivid():
    driver = Vivid()
    yield driver
    driver.remove()


def bars(frame, count=8):
    """The colour at the middle of each vertical bar, near the top and near the bottom."""
    image = frame.bgr().astype(int)
    columns = (2 * np.arange(count) + 1) * image.shape[1] // (2 * count)
    return image[[4, -5]][:, columns]


def colour_error(frame, expected=BARS):
    return np.abs(bars(frame, len(expected)) - expected).max()
