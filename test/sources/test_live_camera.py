"""What all kinds of camera share: the watchdog, reconnecting, controls, and steered exposure."""

from contextlib import closing

import cv2
import numpy as np
import pytest
from staging import PERIOD, RIG, render

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources import live
from omnivision_ros.sources.device import Control, Device, DeviceLostError, FrameDroppedError, Mode, Request
from omnivision_ros.sources.live import LiveCamera
from omnivision_ros.sources.opening import SourceSettings
from omnivision_ros.sources.source import Dropped, Notice, Outage
from omnivision_ros.support.errors import InputError

IMAGE = render()
BEYOND_FLOOR = np.ascontiguousarray(~(np.hypot(*RIG.floor_map().T).T < 6), np.uint8)


class FakeTime:
    """Stands in for the module `time`. Time passes only while something sleeps."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(live, "time", fake := FakeTime())
    return fake


class FakeDevice(Device):
    """A camera whose picture is right at 5 ms, and that fails on demand."""

    def __init__(self):
        self.plugged = True
        self.fault = None
        self.light = 1.0
        self.surround = None
        self.opened = self.closed = self.frames = 0

    def open(self, request):
        if not self.plugged:
            raise DeviceLostError("is not there")
        if request.width > 2000:
            raise InputError("width must be at most 2000")
        self.granted = Mode("bgr8", 640, 480, 30.0)
        self.values = {"exposure": "auto", "gain": "0"}
        self.opened += 1
        return self

    @classmethod
    def listings(cls):
        return []

    def grab(self, timeout):
        if not self.plugged:
            raise DeviceLostError("was unplugged")
        if self.fault == "silent":
            return live.time.sleep(timeout)
        if self.fault == "incomplete":
            raise FrameDroppedError("a frame is incomplete")
        gain = 1.0 if self.values["exposure"] == "auto" else self.light * float(self.values["exposure"]) / 0.005
        image = cv2.convertScaleAbs(IMAGE, alpha=gain)
        self.frames = self.frames + 1
        if self.surround is not None:
            cv2.copyTo(np.full_like(image, self.surround), BEYOND_FLOOR, image)
        return Frame.from_bgr(image, self.frames * PERIOD)

    def controls(self):
        return [Control("exposure", self.values["exposure"], (1e-4, 0.5)), Control("gain", self.values["gain"])]

    def set_control(self, name, value):
        if name not in self.values:
            raise InputError(f"has no {name}; there are exposure, gain")
        self.values[name] = value
        return value

    def close(self):
        self.closed += 1


def next_of(events, kind):
    return next(event for event, _ in zip(events, range(100), strict=False) if isinstance(event, kind))


def test_a_camera_that_is_absent_or_unplugged_comes_back_unaided_with_its_controls():
    device = FakeDevice()
    device.plugged = False
    with closing(LiveCamera("cam", device.open, Request(), {"gain": "7"}).events()) as events:
        for reason in ("cam: is not there", "cam: was unplugged"):
            assert next(events) == Outage(reason)
            device.plugged = True
            assert isinstance(next(events), Frame) and device.values["gain"] == "7"
            device.plugged = False
    assert device.opened == device.closed == 2


def test_a_silent_camera_is_reported_within_a_second_and_then_opened_afresh(clock):
    device = FakeDevice()
    events = LiveCamera("cam", device.open, Request()).events()
    next(events)
    device.fault = "silent"
    assert next(events) == Outage("cam: sends no frames") and not device.closed
    assert 0.5 < clock.now < 1
    while not device.closed:
        next(events)
    device.fault = None
    assert next_of(events, Frame) and device.opened == 2


def test_an_incomplete_frame_is_dropped_and_the_next_arrives():
    device = FakeDevice()
    device.fault = "incomplete"
    events = LiveCamera("cam", device.open, Request()).events()
    assert next(events) == Dropped("cam: a frame is incomplete")
    device.fault = None
    assert isinstance(next(events), Frame)


def test_another_format_than_asked_and_an_unknown_control_are_told_and_frames_flow():
    events = LiveCamera("cam", FakeDevice().open, Request(800, 600, 0, "yuyv"), {"zoom": "2"}).events()
    assert next(events) == Notice("cam: cannot do as asked, and gives 640x480 bgr8 at 30 fps")
    assert next(events) == Notice("cam: has no zoom; there are exposure, gain")
    assert isinstance(next(events), Frame)


def test_an_impossible_request_is_an_error_at_the_start_but_only_a_notice_later():
    with pytest.raises(InputError, match="cam: width must be at most 2000"):
        next(LiveCamera("cam", FakeDevice().open, Request(4000)).events())
    camera = LiveCamera("cam", FakeDevice().open, Request())
    next(events := camera.events())
    camera.reconfigure(Request(4000))
    assert next(events) == Notice("cam: width must be at most 2000") and isinstance(next(events), Frame)


@pytest.mark.parametrize("surround", [0, 255])
def test_exposure_is_steered_by_the_field_whatever_surrounds_it(surround):
    device = FakeDevice()
    device.surround = surround
    events = LiveCamera("cam", device.open, Request(), {"exposure": "field"}, RIG).events()
    for device.light in (1.0, 0.25, 8.0):
        for _ in range(45):
            next(events)
        assert device.light * float(device.values["exposure"]) == pytest.approx(0.0053, rel=0.15)


def test_settings_become_a_request_and_controls():
    settings = SourceSettings(fps=30, encoding="MJPEG", region="8, 16", gain=2, controls="a=1 'b=two words'")
    assert settings.request(RIG) == Request(640, 480, 30.0, "jpeg", (8, 16))
    assert settings.control_values() == {"a": "1", "b": "two words", "gain": "2"}
