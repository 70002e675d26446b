"""Finding a camera, losing it, and getting it back."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from vivid import DEADLINE, PATH, bars, colour_error

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import DeviceLostError, Mode
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Notice, Outage
from omnivision_ros.sources.v4l2.device import V4l2Device
from omnivision_ros.support.errors import InputError

NOBODY = 65534
WITH_METADATA = {"node_types": 0x20001, "meta_cap_nr": 0}


@pytest.fixture
def link():
    """The guest has no udev, so the tests make its link."""
    path = Path("/dev/v4l/by-id/usb-Mirror_Camera-video-index0")
    path.parent.mkdir(parents=True, exist_ok=True)
    yield path
    path.unlink(missing_ok=True)


def next_of(events, kind):
    deadline = time.monotonic() + DEADLINE
    while not isinstance(event := next(events), kind):
        assert time.monotonic() < deadline, f"still {event}"
    return event


def live(name, **settings):
    return contextlib.closing(open_source(name, SourceSettings(**settings), None, None).events())


def test_a_number_or_no_address_opens_the_camera_and_metadata_is_passed_by(vivid):
    vivid.plug(3, **WITH_METADATA)
    for address in ("3", ""):
        device = vivid.open(address)
        assert colour_error(device.grab(DEADLINE)) <= 3
        device.close()
    with pytest.raises(InputError, match="not a video capture device"):
        vivid.open("0")


def test_a_busy_camera_says_so_and_keeps_streaming_for_its_owner(vivid):
    vivid.plug()
    owner = vivid.open()
    with pytest.raises(DeviceLostError, match="busy"):
        vivid.open()
    assert colour_error(owner.grab(DEADLINE)) <= 3


def test_a_user_without_access_is_told_of_the_video_group(vivid):
    vivid.plug()
    os.seteuid(NOBODY)
    try:
        with pytest.raises(DeviceLostError, match=r"permission denied.*usermod -aG video"):
            vivid.open("")
        assert "permission denied" in V4l2Device.listings()[0].description
    finally:
        os.seteuid(0)


@pytest.mark.parametrize("step", ["reqbufs", "qbuf", "streamon"])
def test_a_failed_start_frees_the_camera_for_the_next_try(vivid, step):
    vivid.plug()
    vivid.set(**{f"inject_vidioc_{step}_error": "1"})
    before = os.listdir("/proc/self/fd")
    with pytest.raises(DeviceLostError):
        vivid.open()
    assert os.listdir("/proc/self/fd") == before
    assert colour_error(vivid.open().grab(DEADLINE)) <= 3


@pytest.mark.parametrize("failure", ["disconnect", "inject_fatal_streaming_error"])
def test_a_camera_that_fails_while_streaming_is_lost_and_opens_again(vivid, failure):
    vivid.plug()
    device = vivid.open()
    device.grab(DEADLINE)
    vivid.set(**{failure: "1"})
    with pytest.raises(DeviceLostError):
        device.grab(DEADLINE)
    device.close()
    assert colour_error(vivid.open().grab(DEADLINE)) <= 3


def test_controls_of_an_unplugged_camera_say_that_it_is_lost(vivid):
    vivid.plug()
    device = vivid.open()
    vivid.set(disconnect="1")
    for use in (device.controls, lambda: device.set_control("gain", "1")):
        with pytest.raises(DeviceLostError, match="unplugged"):
            use()


def test_a_live_camera_appears_late_and_comes_back_under_another_number_with_its_controls(vivid, link):
    with live(f"v4l2:{link}", width=320, height=180, fps=15, encoding="bgr8", controls="horizontal_flip=1") as events:
        for number in (0, 7):
            assert "plugged in" in next(events).reason
            vivid.plug(number)
            link.symlink_to(f"../../video{number}")
            settled = next_of(events, Frame).stamp + 0.5
            while (frame := next_of(events, Frame)).stamp < settled:
                pass
            assert bars(frame)[0, [0, 1, -1]].tolist() == [[0, 0, 0], [255, 0, 0], [255, 255, 255]]
            vivid.set(str(link), disconnect="1")
            link.unlink()
            assert "unplugged" in next_of(events, Outage).reason
            next(events)  # by now it has let go of the device
            vivid.remove()


def test_a_live_camera_announces_a_format_other_than_asked(vivid):
    vivid.plug()
    with live(PATH, width=640, height=480, encoding="jpeg") as events:
        assert "640x480 yuv422_yuy2" in next_of(events, Notice).text
        assert next_of(events, Frame).encoding == "yuv422_yuy2"


def test_a_listing_names_the_lasting_link_and_leaves_a_stream_alone(vivid, link):
    vivid.plug(3, **WITH_METADATA)
    link.symlink_to("../../video3")
    owner = vivid.open("3")
    (listing,) = V4l2Device.listings()
    assert listing.source == f"v4l2:{link}" and "vivid" in listing.description
    assert {Mode("yuv422_yuy2", 640, 480, 15), Mode("bayer_rggb8", 1280, 720, 10)} <= set(listing.modes)
    assert listing.controls[0] == ("gain", "auto", (0, 255), ("auto",))
    assert colour_error(owner.grab(DEADLINE)) <= 3


def test_the_cameras_command_prints_formats_and_controls(vivid):
    vivid.plug()
    command = [sys.executable, "-m", "omnivision_ros", "cameras", "v4l2"]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    for part in (f"v4l2:{PATH}", "yuv422_yuy2 640x480", "brightness = 128"):
        assert part in printed
