"""Stamps, faulty frames and controls."""

import time

import numpy as np
import pytest
from vivid import DEADLINE, bars, colour_error

from omnivision_ros.sources.device import FrameDroppedError
from omnivision_ros.support.errors import InputError


@pytest.fixture
def device(vivid):
    vivid.plug()
    return vivid.open(encoding="bgr8", width=320, height=180, fps=10)


def frame_after(device, moment):
    for _ in range(100):
        if (frame := device.grab(DEADLINE)).stamp > moment:
            return frame
    pytest.fail("the stamps stay behind the clock")


def values(device):
    return {control.name: control.value for control in device.controls()}


def test_frames_fetched_unevenly_carry_evenly_spaced_wall_clock_stamps(device):
    device.set_control("timestamp_source", "start_of_exposure")
    start = frame_after(device, time.time()).stamp
    stamps = []
    for pause in (0.13, 0.17, 0.12, 0.25, 0.14, 0.16, 0.23):
        time.sleep(pause)
        stamps.append(device.grab(DEADLINE).stamp)
        assert start < stamps[-1] <= time.time()
    periods = np.diff(stamps) * device.granted.fps
    assert np.median(np.abs(periods - np.rint(periods))) < 0.05


def test_a_slow_reader_gets_a_new_frame_and_not_the_backlog(device):
    device.grab(DEADLINE)
    start = time.time()
    time.sleep(3)  # the ring holds the first 0.4 s of this
    assert device.grab(DEADLINE).stamp > start + 2


def test_a_slow_reader_that_will_not_wait_still_gets_a_frame(device):
    time.sleep(2)
    assert colour_error(device.grab(0)) == 0


def test_a_frame_keeps_its_pixels_when_its_buffer_is_reused_and_closed(device):
    frame = device.grab(DEADLINE)
    device.set_control("test_pattern", "100% Black")
    assert bars(frame_after(device, time.time() + 1)).max() == 0
    device.close()
    assert colour_error(frame) == 0


def test_an_error_flagged_buffer_is_dropped_and_the_next_is_whole(device):
    device.set_control("inject_v4l2_buf_flag_error", "1")
    with pytest.raises(FrameDroppedError, match="faulty"):
        for _ in range(20):
            device.grab(DEADLINE)
    assert colour_error(device.grab(DEADLINE)) == 0


def test_a_silent_camera_gives_none(device):
    device.set_control("percentage_of_dropped_buffers", "100")
    assert any(device.grab(0.5) is None for _ in range(10))


def test_a_control_changes_the_picture_while_streaming(device):
    assert device.set_control("saturation", "0") == "0"
    assert np.ptp(bars(frame_after(device, time.time() + 0.5)), axis=-1).max() <= 3


def test_manual_gain_turns_automatic_gain_off_first(device):
    assert values(device)["gain"] == "auto"
    assert device.set_control("gain", "77") == "77"
    assert (values(device)["gain_automatic"], values(device)["gain"]) == ("0", "77")
    assert device.set_control("gain", "auto") == "auto"
    assert values(device)["gain_automatic"] == "1"


def test_each_type_of_control_reads_back_what_was_set(device):
    for name, value, taken in [
        ("integer_32_bits", "-2147483648", "-2147483648"),
        ("integer_64_bits", "9223372036854775807", "9223372036854775807"),
        ("boolean", "off", "0"),
        ("menu", "Menu Item 1", "menu_item_1"),
        ("menu", "4", "menu_item_4"),
        ("integer_menu", "13", "13"),
        ("bitmask", "0x80002000", "2147491840"),
        ("string", "abc", "abc"),
        ("button", "1", ""),
    ]:
        assert device.set_control(name, value) == values(device)[name] == taken


def test_bad_names_and_values_are_refused_with_what_exists(device):
    for name, value, message in [
        ("exposure", "0.01", "no control 'exposure'; it has gain, brightness, contrast"),
        ("brightness", "256", "a number from 0 to 255"),
        ("gain", "lots", "a number from 0 to 255"),
        ("menu", "2", "takes menu_item_1, menu_item_3, menu_item_4"),
        ("string", "too long", "2 to 4 characters"),
        ("read_only_integer_32_bits", "1", "read-only"),
    ]:
        with pytest.raises(InputError, match=message):
            device.set_control(name, value)
    assert values(device)["gain"] == "auto"
