"""Formats, sizes, rates and regions."""

import contextlib

import numpy as np
import pytest
from vivid import BARS, DEADLINE, HDMI, PATH, bars, colour_error

from omnivision_ros.sources.device import Mode
from omnivision_ros.sources.v4l2 import abi, modes
from omnivision_ros.sources.v4l2.formats import FOURCC_FORMATS, fourcc
from omnivision_ros.sources.v4l2.handle import Handle
from omnivision_ros.support.errors import InputError

BAYER = [f"bayer_{order}{bits}" for bits in (8, 16) for order in ("rggb", "grbg", "gbrg", "bggr")]
COLOUR = ["yuyv", "yuv422_yuy2", "uyvy", "yuv422", "nv12", "nv21", "bgr8", "rgb8", "bgra8", "rgba8", *BAYER]
SMALL = {"width": 320, "height": 180, "fps": 15}
both_interfaces = pytest.mark.parametrize("multiplanar", [1, 2], ids=["single-planar", "multi-planar"])


def offer_only(monkeypatch, letters):
    """Make vivid, which has every format, pass for a camera with one."""
    monkeypatch.setattr(modes, "FOURCC_FORMATS", {fourcc(letters): FOURCC_FORMATS[fourcc(letters)]})


def pad_rows(letters, steps):
    with contextlib.closing(Handle(PATH)) as handle:
        wanted = abi.Format(type=handle.buffer_type)
        pix = wanted.fmt.pix_mp if handle.multiplanar else wanted.fmt.pix
        pix.pixelformat, pix.width, pix.height = fourcc(letters), 640, 480
        for plane, step in zip(pix.plane_fmt if handle.multiplanar else [pix], steps, strict=False):
            plane.bytesperline = step
        handle.call(abi.VIDIOC_S_FMT, wanted)


@both_interfaces
def test_each_colour_encoding_shows_the_colour_bars(vivid, multiplanar):
    vivid.plug(multiplanar=multiplanar)
    for encoding in COLOUR:
        device = vivid.open(encoding=encoding, **SMALL)
        frame = device.grab(DEADLINE)
        device.close()
        assert device.granted == Mode(encoding, 320, 180, 15)
        assert (frame.encoding, frame.width, frame.height) == (encoding, 320, 180)
        assert colour_error(frame) <= 3, encoding


@both_interfaces
@pytest.mark.parametrize(
    "coding",
    [
        {"quantization": "full_range"},
        {"colorspace": "rec_709"},
        {"y_cbcr_encoding": "rec_709", "quantization": "full_range"},
    ],
    ids=str,
)
def test_yuv_is_read_by_the_range_and_matrix_that_the_driver_states(vivid, multiplanar, coding):
    vivid.plug(multiplanar=multiplanar)
    vivid.set(**coding)
    for encoding in ("yuyv", "nv12"):
        with contextlib.closing(vivid.open(encoding=encoding, **SMALL)) as device:
            assert colour_error(device.grab(DEADLINE)) <= 4, encoding


@pytest.mark.parametrize(
    "codes",
    ["RG10 BA10 GB10 BG10", "RG12 BA12 GB12 BG12", "AR24 XR24 BGR4 AB24 XB24", "NM12 NM21"],
)
def test_a_camera_with_one_rarer_format_shows_the_bars_at_full_scale(vivid, monkeypatch, codes):
    vivid.plug(multiplanar=2)
    for letters in codes.split():
        offer_only(monkeypatch, letters)
        device = vivid.open(**SMALL)
        assert colour_error(device.grab(DEADLINE)) <= 3, letters
        device.close()


@pytest.mark.parametrize("letters", ["GREY", "Y10 ", "Y12 ", "Y16 "])
def test_grey_bars_fall_from_white_to_black(vivid, monkeypatch, letters):
    vivid.plug()
    offer_only(monkeypatch, letters)
    frame = vivid.open(**SMALL).grab(DEADLINE)
    levels = bars(frame)[0, :, 0]
    assert not frame.has_colour
    assert (np.diff(levels) < 0).all() and levels[0] >= 230 and levels[-1] <= 20


@pytest.mark.parametrize(
    ("multiplanar", "letters", "steps"),
    [(1, "YUYV", [1344]), (1, "NV12", [704]), (1, "RG10", [1344]), (2, "UYVY", [1344]), (2, "NM12", [704, 768])],
)
def test_padded_rows_are_read_straight(vivid, monkeypatch, multiplanar, letters, steps):
    vivid.plug(multiplanar=multiplanar)
    pad_rows(letters, steps)
    offer_only(monkeypatch, letters)
    frame = vivid.open(width=640, height=480).grab(DEADLINE)
    assert frame.step == steps[0]
    assert colour_error(frame) <= 3


def test_an_empty_request_gets_colour_though_the_camera_was_left_grey(vivid):
    vivid.plug()
    vivid.open(encoding="mono8", **SMALL).close()
    assert vivid.open().granted[:3] == ("yuv422_yuy2", 320, 180)


def test_a_mode_that_the_camera_lacks_is_reported_as_what_was_granted(vivid):
    vivid.plug()
    device = vivid.open(encoding="jpeg", width=650, height=490, fps=1000)
    frame = device.grab(DEADLINE)
    assert device.granted[:3] == (frame.encoding, frame.width, frame.height) == ("yuv422_yuy2", 640, 480)
    assert 0 < device.granted.fps <= 60
    assert colour_error(frame) <= 3


def test_a_width_alone_keeps_the_shape(vivid):
    vivid.plug()
    assert vivid.open(width=320).granted[1:3] == (320, 180)


@both_interfaces
@pytest.mark.parametrize("abilities", [1, 3, 5, 7], ids=["crop", "crop, compose", "crop, scale", "all three"])
def test_a_region_shows_its_own_bars_and_is_gone_at_the_next_opening(vivid, multiplanar, abilities):
    vivid.plug(multiplanar=multiplanar, ccs_cap_mode=abilities, **HDMI)
    device = vivid.open(encoding="bgr8", width=480, height=200, region=(320, 100))  # the bars are 160 wide
    frame = device.grab(DEADLINE)
    device.close()
    assert (frame.width, frame.height) == (480, 200)
    assert colour_error(frame, BARS[2:5]) <= 3
    assert colour_error(vivid.open(encoding="bgr8", width=1280, height=720).grab(DEADLINE)) <= 3


def test_a_region_off_the_sensor_is_refused_with_the_nearest(vivid):
    vivid.plug(**HDMI)
    with pytest.raises(InputError, match="the nearest is 480x200 at 800,100, and the sensor is 1280x720"):
        vivid.open(width=480, height=200, region=(1000, 100))


def test_a_region_on_a_camera_that_cannot_crop_is_refused(vivid):
    vivid.plug()
    with pytest.raises(InputError, match="cannot capture a region"):
        vivid.open(width=320, height=180, region=(0, 0))
