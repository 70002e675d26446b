"""Buffers to frames, and what can be refused without a camera."""

import errno
import math
import time

import cv2
import numpy as np
import pytest

from omnivision_ros.sources.device import DeviceLostError, FrameDroppedError, Request
from omnivision_ros.sources.v4l2 import abi, handle
from omnivision_ros.sources.v4l2.device import V4l2Device
from omnivision_ros.sources.v4l2.formats import FOURCC_FORMATS, BufferLayout, fourcc
from omnivision_ros.sources.v4l2.stream import capture_time
from omnivision_ros.support.errors import InputError

ORANGE = np.full((16, 16, 3), (20, 120, 240), np.uint8)
JPEG = cv2.imencode(".jpg", ORANGE)[1].tobytes()


def layout(letters, *steps):
    return BufferLayout(FOURCC_FORMATS[fourcc(letters)], 16, 16, steps)


def stamped(seconds, flags=abi.BUF_FLAG_TIMESTAMP_MONOTONIC):
    buffer = abi.Buffer(flags=flags)
    buffer.timestamp.tv_sec, buffer.timestamp.tv_usec = divmod(round(seconds * 1e6), 10**6)
    return buffer


def test_a_padded_jpeg_is_trimmed_and_decodes():
    frame = layout("MJPG", 0).frame([JPEG + bytes(500)], 12.5)
    assert (frame.encoding, frame.stamp, frame.data.tobytes()) == ("jpeg", 12.5, JPEG)
    assert np.abs(frame.bgr().astype(int) - ORANGE).max() <= 3


@pytest.mark.parametrize("data", [b"", JPEG[:-20], JPEG[20:]], ids=["empty", "no end", "no start"])
def test_a_cut_jpeg_is_dropped(data):
    with pytest.raises(FrameDroppedError):
        layout("MJPG", 0).frame([data], 0.0)


@pytest.mark.parametrize(
    ("letters", "steps", "sizes"),
    [
        ("YUYV", [32], [511]),
        ("YUYV", [32], [0]),
        ("YUYV", [40], [512]),
        ("RG10", [32], [511]),
        ("NV12", [16], [256]),
        ("NM12", [16, 16], [255, 200]),
        ("NM12", [16, 32], [256, 128]),
    ],
)
def test_a_short_buffer_is_dropped(letters, steps, sizes):
    with pytest.raises(FrameDroppedError):
        layout(letters, *steps).frame([bytes(size) for size in sizes], 0.0)


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_deep_bayer_reaches_full_scale(bits):
    mosaic = np.zeros((16, 16), "<u2")
    mosaic[::2, ::2] = 2**bits - 1
    frame = layout(f"RG{bits}", 32).frame([mosaic.tobytes()], 0.0)
    assert frame.encoding == "bayer_rggb16"
    assert frame.bgr()[8, 8].tolist() == [0, 0, 255]


def test_bits_that_are_already_at_the_top_stay_there_also_when_it_gets_dark():
    pixel_format = FOURCC_FORMATS[fourcc("RG10")]
    jetson = BufferLayout(pixel_format, 16, 16, (32,), depth=pixel_format.new_depth())
    for level in (200, 3):
        assert (jetson.frame([np.full(256, level << 8, "<u2").tobytes()], 0.0).bgr() == level).all()


@pytest.mark.parametrize(
    ("buffer", "expected"),
    [(stamped(99.75), 4999.75), (stamped(99.75, flags=0), 5000), (stamped(0), 5000), (stamped(4e3), 5000)],
    ids=["monotonic", "unknown clock", "unset", "future"],
)
def test_a_stamp_moves_to_the_wall_clock_unless_it_cannot_be_true(monkeypatch, buffer, expected):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 5000.0)
        patch.setattr(time, "monotonic", lambda: 100.0)
        stamp = capture_time(buffer, started=90.0)
    assert stamp == expected


def test_a_dangling_link_is_a_camera_that_may_come_back(tmp_path):
    (tmp_path / "camera").symlink_to(tmp_path / "video9")
    with pytest.raises(DeviceLostError, match="plugged in"):
        V4l2Device(str(tmp_path / "camera"), Request())


def test_a_file_or_folder_is_refused_for_good(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file"):
        with pytest.raises(InputError, match="not a V4L2 device"):
            V4l2Device(str(path), Request())


def test_with_no_camera_the_list_is_empty_and_opening_waits(tmp_path, monkeypatch):
    monkeypatch.setattr(handle, "DEV", tmp_path)
    assert V4l2Device.listings() == []
    with pytest.raises(DeviceLostError, match="no V4L2 camera"):
        V4l2Device("", Request())


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (Request(encoding="h264"), "none of yuv422_yuy2, yuv422"),
        (Request(width=-1), "from 0 to"),
        (Request(fps=math.nan), "the rate"),
        (Request(region=(8, 8)), "needs a width and a height"),
    ],
)
def test_an_impossible_request_is_refused_before_the_camera_is_sought(tmp_path, asked, message):
    with pytest.raises(InputError, match=message):
        V4l2Device(str(tmp_path / "absent"), asked)


def test_refused_usb_bandwidth_is_not_called_a_full_disk():
    assert "USB bandwidth" in str(handle.as_device_lost("camera", OSError(errno.ENOSPC, "No space left on device")))
