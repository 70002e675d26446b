"""Frames and failures, against the test double."""

import threading
import time
from contextlib import suppress

import numpy as np
import pytest
from firewire.harness import CORRUPT, FAILED, codings, double_fixture  # noqa: F401

from omnivision_ros.sources.device import DeviceLostError, FrameDroppedError
from omnivision_ros.sources.firewire import bindings, capture
from omnivision_ros.sources.firewire.bindings import Coding
from omnivision_ros.support.errors import InputError

WIDTH, HEIGHT = 16, 8
RED, GREEN, BLUE = 230, 110, 30
Y, U, V = 137, 68, 194  # the same orange, in IIDC's YUV, which has the full range


@pytest.fixture(autouse=True)
def _frames_never_too_old(monkeypatch):
    """However long the test waits for the processor."""
    monkeypatch.setattr(capture, "BUS_CLOCK_WRAP", 1e6)


def open_small(double, coding, **request):
    double.set(format7_codings=codings(coding))
    return double.open(width=WIDTH, height=HEIGHT, region=(0, 0), **request)


def tiled(rows, row_bytes):
    tile = np.array(rows, np.uint8)
    return np.tile(tile, (HEIGHT // len(tile), row_bytes // tile.shape[1]))


def is_orange(frame):
    return frame.bgr().shape == (HEIGHT, WIDTH, 3) and np.abs(frame.bgr() - np.array([BLUE, GREEN, RED])).max() <= 3


@pytest.mark.parametrize("padding", [0, 6])
@pytest.mark.parametrize(
    ("coding", "camera", "rows", "pixel_bytes", "encoding"),
    [
        (Coding.YUV422, {}, [[U, Y, V, Y]], 2, "yuv422"),
        (Coding.YUV422, {"byte_order": bindings.BYTE_ORDER_YUYV}, [[Y, U, Y, V]], 2, "yuv422_yuy2"),
        (Coding.YUV411, {}, [[U, Y, Y, V, Y, Y]], 1.5, "yuv422"),
        (Coding.YUV444, {}, [[U, Y, V]], 3, "yuv422"),
        (Coding.RGB8, {}, [[RED, GREEN, BLUE]], 3, "rgb8"),
        (Coding.RGB16, {"depth": 16}, [[RED, 0, GREEN, 0, BLUE, 0]], 6, "rgb16"),
        (Coding.RAW8, {"filter": 512}, [[RED, GREEN], [GREEN, BLUE]], 1, "bayer_rggb8"),
        (Coding.RAW8, {"filter": 513}, [[GREEN, BLUE], [RED, GREEN]], 1, "bayer_gbrg8"),
        (Coding.RAW8, {"filter": 514}, [[GREEN, RED], [BLUE, GREEN]], 1, "bayer_grbg8"),
        (Coding.RAW8, {"filter": 515}, [[BLUE, GREEN], [GREEN, RED]], 1, "bayer_bggr8"),
        (Coding.RAW16, {"depth": 16}, [[GREEN, 0, RED, 0], [BLUE, 0, GREEN, 0]], 2, "bayer_grbg16"),
    ],
)
def test_every_coding_shows_the_same_colour(double, coding, camera, rows, pixel_bytes, encoding, padding):
    double.set(row_padding=padding, **camera)
    device = open_small(double, coding)
    double.send(np.pad(tiled(rows, int(WIDTH * pixel_bytes)), ((0, 0), (0, padding))))
    frame = device.grab(1)
    assert frame.encoding == device.granted.encoding == encoding
    device.close()  # the frame outlives the ring
    assert is_orange(frame)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("depth", [8, 10, 12, 14, 16])
def test_fewer_significant_bits_are_scaled_to_the_full_range(double, depth, order):
    double.set(depth=depth, little_endian=order == "<")
    device = open_small(double, Coding.RAW16)
    sent = np.linspace(0, 2**depth - 1, WIDTH * HEIGHT).astype(f"{order}u2")
    double.send(sent)
    frame = device.grab(1)
    values = frame.data.view(">u2" if frame.big_endian else "<u2")
    assert (values[0], values[-1]) == (0, 65535)
    assert np.abs(values - sent / (2**depth - 1) * 65535).max() < 1


def test_a_camera_that_scales_its_own_values_is_left_alone_even_in_the_dark(double):
    double.set(depth=12)
    device = open_small(double, Coding.RAW16)
    for value in (0xABC0, 0x0120):
        double.send(np.full(WIDTH * HEIGHT, value, ">u2"))
        assert set(device.grab(1).data.view("<u2")) == {value}


def test_with_no_frame_grab_waits_out_its_timeout(double):
    device = double.open()
    start = time.monotonic()
    assert device.grab(0.05) is None
    assert time.monotonic() - start >= 0.05
    assert device.grab(0) is device.grab(-1) is None


def test_a_frame_that_comes_during_the_wait_is_returned(double):
    device = double.open(yuv_range="video")  # which leaves the bytes as they are
    sender = threading.Timer(0.05, double.send, [b"\x07"])
    sender.start()
    assert device.grab(30).data[0] == 7
    sender.join()


def test_the_newest_frame_wins_and_all_buffers_go_back(double):
    device = open_small(double, Coding.RAW8)
    for first in range(0, 30, 3):
        assert all(double.send([first + later]) for later in range(3))
        assert (device.grab(0).data[0], double["lent"]) == (first + 2, 0)
    assert device.grab(0) is None


def fill_ring(double):
    count = 0
    while double.send([count]):
        count += 1
    return count


def test_after_the_ring_overflowed_a_fresh_frame_is_awaited(double):
    device = open_small(double, Coding.RAW8)
    fill_ring(double)

    def send_when_there_is_room():
        while not double.send([99]):
            time.sleep(0.01)

    sender = threading.Thread(target=send_when_there_is_room, daemon=True)
    sender.start()
    assert device.grab(30).data[0] == 99
    sender.join()


def test_after_the_ring_overflowed_its_last_frame_is_better_than_none(double):
    device = open_small(double, Coding.RAW8)
    count = fill_ring(double)
    assert device.grab(0).data[0] == count - 1


def test_frames_older_than_the_bus_clock_can_date_are_discarded(double, monkeypatch):
    monkeypatch.setattr(capture, "BUS_CLOCK_WRAP", 0.0)
    device = open_small(double, Coding.RAW8)
    fill_ring(double)
    assert device.grab(0) is None


def test_a_late_frame_keeps_its_capture_time(double):
    device = double.open()
    captured = time.time() - 0.25
    double.send(stamp=captured)
    assert device.grab(1).stamp == pytest.approx(captured, abs=2e-6)


@pytest.mark.parametrize("stamp", [0, 1234.5, 1e11])
def test_a_missing_or_impossible_stamp_becomes_the_time_of_arrival(double, stamp):
    device = double.open()
    before = time.time()
    double.send(stamp=stamp)
    assert before <= device.grab(1).stamp <= time.time()


@pytest.mark.parametrize("state", [CORRUPT, FAILED])
def test_a_faulty_frame_is_dropped_and_the_next_works(double, state):
    device = open_small(double, Coding.RAW8)
    for _ in range(2 * capture.BUFFERS):
        assert double.send([1], state=state)
        with pytest.raises(FrameDroppedError, match="corrupt"):
            device.grab(1)
    double.send([2])
    double.send([3], state=state)
    assert device.grab(1).data[0] == 2


def test_a_buffer_too_short_for_its_image_is_dropped(double):
    double.set(missing_bytes=10)
    device = open_small(double, Coding.YUV411)
    double.send()
    with pytest.raises(FrameDroppedError, match="182 bytes is no 16x8 YUV411"):
        device.grab(1)
    assert double["lent"] == 0


def test_unplugging_ends_a_wait_and_the_camera_opens_again_when_back(double):
    device = double.open()
    puller = threading.Timer(0.05, double.unplug)
    puller.start()
    with pytest.raises(DeviceLostError, match="unplugged"):
        device.grab(30)
    puller.join()
    device.close()
    assert double.held() == {}
    double.set(plugged=1)
    device = double.open(yuv_range="video")
    double.send([5])
    assert device.grab(1).data[0] == 5


def test_closing_stops_the_camera_and_later_calls_fail_safely(double):
    device = double.open()
    device.close()
    device.close()
    assert (double.held(), double["transmitting"]) == ({}, 0)
    for call in (lambda: device.grab(0), device.controls, lambda: device.set_control("gain", "1")):
        with pytest.raises(DeviceLostError, match="closed"):
            call()


@pytest.mark.parametrize("has_1394b", [0, 1])
@pytest.mark.parametrize("asked", [{"width": 160, "encoding": "uyvy", "fps": 30}, {"width": WIDTH, "height": HEIGHT}])
@pytest.mark.parametrize(
    ("fault", "errors"), [("unplug_at", DeviceLostError), ("fail_at", (DeviceLostError, InputError))]
)
def test_a_fault_at_any_call_is_reported_and_leaks_nothing(double, fault, errors, asked, has_1394b):
    def use(**faults):
        double.reset()
        double.set(has_1394b=has_1394b, link_speed=bindings.ISO_SPEED_800, sends_at_start=1, has_frame_rate=1, **faults)
        device = double.open(**asked)
        device.grab(0)
        device.set_control("exposure", "0.01")
        device.close()

    use()
    for call in range(1, double["calls"] + 1):
        with suppress(errors):
            use(**{fault: call})
        double.close_devices()
        assert double.held() == {}, f"call {call}"
