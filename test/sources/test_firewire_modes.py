"""Finding a camera and choosing its mode, against the test double."""

import pytest
from firewire.harness import codings, double_fixture  # noqa: F401

from omnivision_ros.sources.device import DeviceLostError, Mode
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import Coding
from omnivision_ros.sources.firewire.device import FirewireDevice
from omnivision_ros.support.errors import InputError

FORMAT7 = bindings.VIDEO_MODE_FORMAT7_0


@pytest.mark.parametrize(
    ("address", "guid"),
    [
        ("", "0030531234567890"),
        ("30531234567890", "0030531234567890"),
        ("0x00B09D0100A01234", "00b09d0100a01234"),
    ],
)
def test_an_address_is_hexadecimal_and_empty_means_the_lowest(double, address, guid):
    double.set(cameras=2)
    device = double.open(address)
    double.unplug()
    with pytest.raises(DeviceLostError, match=guid):
        device.grab(0)


def test_an_absent_guid_lists_those_present(double):
    with pytest.raises(DeviceLostError, match="0000000000001234 is not connected; found 0030531234567890"):
        double.open("1234")


@pytest.mark.parametrize("address", ["/dev/fw1", "-1", "1_0", "1" * 17])
def test_an_address_that_is_no_guid_is_refused(double, address):
    with pytest.raises(InputError, match="16 hex digits"):
        double.open(address)


def test_listing_shows_modes_and_controls_and_writes_nothing(double):
    double.set(cameras=2, transmitting=1)
    first, second = FirewireDevice.listings()
    assert (first.source, second.source) == ("firewire:0030531234567890", "firewire:00b09d0100a01234")
    assert first.description == "Acme Omni 1"
    assert {Mode("yuv422", 640, 480, 7.5), Mode("bayer_grbg8", 1280, 960, 0)} <= set(first.modes)
    assert len(set(first.modes)) == len(first.modes)
    assert first.controls[0].name == "exposure"
    assert (double["writes"], double["transmitting"]) == (0, 1)


@pytest.mark.parametrize(
    ("asked", "granted"),
    [
        ({}, Mode("yuv422", 640, 480, 30)),
        ({"fps": 12}, Mode("yuv422", 640, 480, 15)),
        ({"fps": 100}, Mode("yuv422", 640, 480, 30)),
        ({"width": 160}, Mode("yuv422", 160, 120, 30)),
        ({"encoding": "yuyv"}, Mode("yuv422", 640, 480, 30)),
        ({"encoding": "bgr8", "fps": 7.5}, Mode("rgb8", 640, 480, 7.5)),
        ({"encoding": "mono16"}, Mode("mono16", 640, 480, 30)),
    ],
)
def test_fixed_modes_grant_the_nearest(double, asked, granted):
    double.set(format7_codings=0)
    assert double.open(**asked).granted == granted
    assert double["transmitting"]


@pytest.mark.parametrize(
    "asked", [{"width": 800, "height": 600}, {"encoding": "jpeg"}, {"encoding": "nv12"}, {"region": (0, 0)}]
)
def test_an_impossible_request_lists_the_modes_and_writes_nothing(double, asked):
    double.set(format7_codings=0)
    with pytest.raises(InputError, match=r"yuv422 640x480 at 7\.5/15/30 fps"):
        double.open(**asked)
    assert double["writes"] == 0


@pytest.mark.parametrize("asked", [{"fps": float("nan")}, {"fps": -1}, {"width": -8}])
def test_a_senseless_number_is_refused(double, asked):
    with pytest.raises(InputError, match="has no mode"):
        double.open(**asked)


def test_a_bayer_camera_gives_colour_unasked(double):
    double.set(has_fixed_colour=0, format7_codings=codings(Coding.MONO8, Coding.RAW8))
    assert double.open().granted._replace(fps=0) == Mode("bayer_grbg8", 640, 480, 0)


def test_a_grey_camera_is_not_taken_for_bayer(double):
    double.set(has_fixed_colour=0, format7_codings=codings(Coding.MONO8))
    assert double.open().granted.encoding == "mono8"


def test_the_cameras_own_pattern_overrules_the_requested(double):
    assert double.open(encoding="bayer_rggb8").granted.encoding == "bayer_grbg8"
    assert double["coding"] == Coding.RAW8


@pytest.mark.parametrize("offered", [0, codings(Coding.MONO8), codings(Coding.RAW8)])
def test_where_the_camera_names_no_pattern_the_request_does(double, offered):
    double.set(format7_codings=offered, filter=0)
    device = double.open(encoding="bayer_bggr8")
    double.send()
    assert device.grab(1).encoding == device.granted.encoding == "bayer_bggr8"


def test_a_region_is_cut_from_the_unbinned_sensor_at_the_smallest_packet_for_its_rate(double):
    granted = double.open(width=480, height=400, region=(100, 40), fps=25, encoding="uyvy").granted
    assert granted == Mode("yuv422", 480, 400, 25)
    assert [double[name] for name in ("mode", "left", "top", "packet")] == [FORMAT7, 100, 40, 1200]


def test_a_size_with_no_region_is_centred_in_the_smallest_mode_that_holds_it(double):
    granted = double.open(width=480, height=480).granted
    assert (granted.width, granted.height) == (480, 480)
    assert [double[name] for name in ("mode", "left", "top")] == [FORMAT7 + 1, 80, 0]


def test_a_region_with_no_size_reaches_the_edge(double):
    granted = double.open(region=(100, 60)).granted
    assert (granted.width, granted.height) == (1176, 900)


def test_a_rate_beyond_the_bus_grants_what_it_carries(double):
    assert double.open(width=1280, height=960, encoding="rgb8", fps=60).granted.fps == pytest.approx(8.889)
    assert double["packet"] == 4096


def test_a_very_low_rate_keeps_to_4095_packets_a_frame(double):
    assert double.open(width=1280, height=960, encoding="rgb8", fps=0.1).granted.fps >= 8000 / 4095


@pytest.mark.parametrize(("fps", "granted"), [(0, 50), (23, 23), (200, 50)])
def test_the_cameras_own_rate_limit_is_set_and_reported(double, fps, granted):
    double.set(has_frame_rate=1)
    assert double.open(width=320, height=240, fps=fps).granted.fps == granted
    assert double.feature("frame_rate").abs_value == granted


@pytest.mark.parametrize(
    ("size", "region", "nearest"),
    [
        ((483, 400), (100, 40), "480x400 at 100,40"),
        ((480, 400), (101, 43), "480x400 at 100,44"),
        ((480, 400), (1000, -4), "480x400 at 800,0"),
        ((2000, 400), (0, 0), "1280x400 at 0,0"),
        ((0, 0), (1280, 0), "8x960 at 1272,0"),
    ],
)
def test_a_region_off_the_grid_gives_the_valid_values_and_frees_all(double, size, region, nearest):
    with pytest.raises(InputError, match=f"steps of 8x2 .* steps of 4,4, within 1280x960; the nearest is {nearest}$"):
        double.open(width=size[0], height=size[1], region=region)
    assert (double.held(), double["writes"]) == ({}, 0)


def test_a_camera_with_no_step_for_the_corner_uses_the_sizes(double):
    double.set(position_step=0)
    with pytest.raises(InputError, match="corner in steps of 8,2"):
        double.open(width=480, height=400, region=(4, 0))


def test_a_region_that_would_shift_the_bayer_pattern_is_refused(double):
    double.set(position_step=1)
    with pytest.raises(InputError, match="corner in steps of 2,2"):
        double.open(width=480, height=400, region=(1, 0), encoding="bayer_grbg8")


def test_a_region_that_the_camera_refuses_is_reported(double):
    double.set(refuses_region=1)
    with pytest.raises(InputError, match=r"refused .* 480x400 at 0,0: the size goes in steps"):
        double.open(width=480, height=400, region=(0, 0))


@pytest.mark.parametrize("free", [0, 1500])
def test_refused_bandwidth_gives_the_valid_values_and_frees_all(double, free):
    double.set(format7_codings=0, free_packet_bytes=free)
    with pytest.raises(InputError, match=r"no bandwidth .* 147 Mbit/s .* 640x480 at 7\.5/15/30 fps"):
        double.open()
    assert (double.held(), double["transmitting"]) == ({}, 0)
    double.set(free_packet_bytes=1500)
    assert double.open(fps=15).granted.fps == 15


def test_a_1394b_camera_runs_at_800(double):
    double.set(has_1394b=1, link_speed=bindings.ISO_SPEED_800, sends_at_start=1, format7_codings=0)
    assert double.open(encoding="rgb8").granted.fps == 60
    assert double["speed"] == bindings.ISO_SPEED_800


def test_a_1394b_camera_on_a_slower_link_falls_back_to_400(double):
    double.set(has_1394b=1, sends_at_start=1, format7_codings=0)
    device = double.open(encoding="rgb8")
    assert (device.granted.fps, double["operation"]) == (30, bindings.OPERATION_MODE_LEGACY)
    assert device.grab(1) is not None


def test_a_1394b_camera_that_awaits_a_trigger_stays_at_800(double):
    double.set(has_1394b=1)
    double.feature("trigger").is_on = 1
    double.open()
    assert double["speed"] == bindings.ISO_SPEED_800


def test_a_camera_left_streaming_is_stopped_before_it_is_set(double):
    double.set(transmitting=1)
    double.open()
    assert (double["misuses"], double["transmitting"]) == (0, 1)
