"""Addresses, formats, regions and controls, over the real protocol against Aravis's fake camera."""

from contextlib import closing

import numpy as np
import pytest
from gige import harness, scene
from gige.description import SENSOR
from gige.harness import ADDRESS, until, whole_frames

from omnivision_ros.sources.device import Control, DeviceLostError, Mode, Request
from omnivision_ros.sources.gige import aravis, connection, usb3
from omnivision_ros.sources.gige.device import GigeDevice
from omnivision_ros.support.errors import InputError

network, camera, long_timeouts = harness.network, harness.camera, harness.long_timeouts
BAYER = [f"bayer_{order}" for order in ("rggb", "grbg", "gbrg", "bggr")]


def opened(address=ADDRESS, **request):
    return closing(GigeDevice(address, Request(**{"fps": 100, **request})))


def next_frame(device, skip=0):
    frames, _ = whole_frames(device, skip + 1)
    return frames[-1]


def first_frame(**request):
    with opened(**request) as device:
        frame = next_frame(device)
        assert device.granted == Mode(frame.encoding, frame.width, frame.height, device.granted.fps)
        return frame


def values(device):
    return {control.name: control.value for control in device.controls()}


def assert_shows_the_corner(frame):
    """For a 64x48 region that is centred on the scene's corner."""
    rgb = frame.bgr()[..., ::-1].astype(int)
    assert np.abs(rgb[2:22, 2:30] - scene.ORANGE).max() <= 2, frame.encoding
    assert np.abs(rgb[26:-2, 2:-2] - scene.BLUE).max() <= 2, frame.encoding
    assert np.abs(rgb[2:-2, 34:-2] - scene.BLUE).max() <= 2, frame.encoding


@pytest.fixture
def device(camera):
    camera.start()
    with opened() as device:
        yield device


def test_missing_library_names_the_package(monkeypatch):
    monkeypatch.setattr(aravis, "LIBRARY", "libaravis-absent.so.0")
    aravis.library.cache_clear()
    for attempt in (GigeDevice.listings, lambda: GigeDevice(ADDRESS, Request())):
        with pytest.raises(InputError, match=r"apt install libaravis-0\.8-0"):
            attempt()


def test_every_declared_function_is_in_the_library(network):
    missing = {name for name in aravis.SIGNATURES if not hasattr(aravis.library(), name)}
    assert missing <= {"arv_buffer_get_image_padding"}


def test_all_digit_serial_device_id_and_empty_address_open_the_camera(camera, monkeypatch):
    camera.start(serial="00123456")
    cameras = until(connection.discover)  # Each discovery listens for a fixed second, which a busy camera may miss.
    monkeypatch.setattr(connection, "discover", lambda: cameras)
    for address in ("00123456", "Aravis-Fake-00123456", ""):
        assert first_frame(address=address).width == 160
    with pytest.raises(DeviceLostError, match=r"'999'; found 00123456 at 127\.0\.0\.1"):
        GigeDevice("999", Request())


def test_listing_gives_source_modes_and_controls(camera):
    camera.start(serial="4711", formats="Mono8,Mono12Packed,BayerRG8,BayerRG12")
    [listing] = until(GigeDevice.listings)
    assert (listing.source, listing.description) == ("gige:4711", "Aravis Fake at 127.0.0.1")
    assert listing.modes == [Mode(encoding, *SENSOR, 0.0) for encoding in ("bayer_rggb8", "bayer_rggb16", "mono8")]
    assert listing.controls[0] == Control("exposure", "auto", (20e-6, 0.5), ("auto",))
    assert first_frame().width == 160  # listing has let go of it


def test_every_colour_encoding_shows_the_same_scene(camera):
    camera.start()
    bayer = [f"{name}{bits}" for name in BAYER for bits in (8, 16)]
    for encoding in ("rgb8", "bgr8", "rgba8", "bgra8", "yuv422", "yuv422_yuy2", *bayer):
        frame = first_frame(encoding=encoding, width=64, height=48, region=(224, 168))
        assert frame.encoding == encoding
        assert_shows_the_corner(frame)
    assert first_frame(encoding="yuyv").encoding == "yuv422_yuy2"


@pytest.mark.parametrize("bits", [10, 12])
def test_10_and_12_bit_values_come_at_the_full_scale_of_16(camera, bits):
    camera.start(formats=",".join(f"{name}{bits}" for name in ("Mono", "BayerRG", "BayerGR", "BayerGB", "BayerBG")))
    for name in BAYER:
        assert_shows_the_corner(first_frame(encoding=f"{name}16", width=64, height=48, region=(224, 168)))
    assert (first_frame(encoding="mono16").data.view("<u2") == scene.GREY << 8).all()


def test_no_encoding_asked_picks_colour_and_an_absent_one_lists_those_offered(camera):
    camera.start(formats="Mono8,RGB8,BayerGB8")
    assert first_frame().encoding == "bayer_gbrg8"
    with pytest.raises(InputError, match="no encoding 'jpeg'; it has bayer_gbrg8, rgb8, mono8"):
        first_frame(encoding="jpeg")
    assert first_frame(encoding="mono8").encoding == "mono8"  # the failure has freed the camera


def test_size_without_region_is_rounded_and_centred_and_the_rate_is_bounded(camera):
    camera.start()
    with opened(width=323, height=5000, fps=1000) as device:
        assert device.granted == Mode("bayer_grbg8", 320, 768, 200.0)
        assert (values(device)["OffsetX"], values(device)["OffsetY"]) == ("352", "0")


def test_region_without_size_reaches_the_sensors_edge(camera):
    camera.start()
    frame = first_frame(region=(900, 700))
    assert (frame.width, frame.height) == (120, 68)


def test_region_off_the_grid_or_the_sensor_gives_the_valid_values(camera):
    camera.start()
    for request, message in (
        ({"width": 64, "region": (3, 0)}, "x is 3, but at a width of 64 the camera takes 0 to 960 in steps of 4"),
        ({"height": 48, "region": (0, 740)}, "y is 740, but at a height of 48 the camera takes 0 to 720 in steps of 2"),
        ({"width": 65, "region": (0, 0)}, "width is 65, but the camera takes 16 to 1024 in steps of 8"),
    ):
        with pytest.raises(InputError, match=message):
            first_frame(**request)


def test_manual_values_turn_automatic_off_and_auto_turns_it_on(device):
    switches = {"exposure": "ExposureAuto", "gain": "GainAuto", "white_balance": "BalanceWhiteAuto"}
    assert list(values(device).items())[:3] == [(name, "auto") for name in switches]
    for name, asked, taken in (
        ("exposure", "4e-3", "0.004"),
        ("gain", "6.5", "6.5"),
        ("white_balance", "1.5, 2", "1.5,2"),
    ):
        assert device.set_control(name, asked) == taken
        assert (values(device)[name], values(device)[switches[name]]) == (taken, "Off")
    assert values(device)["ExposureTime"] == "4000"
    for name, switch in switches.items():
        assert device.set_control(name, "auto") == "auto"
        assert values(device)[switch] == "Continuous"
    assert whole_frames(device, 2)


def test_own_feature_is_set_by_name_with_its_automatic_mode_off(device):
    assert device.set_control("ExposureTime", "2500") == "2500"
    assert values(device)["exposure"] == "0.0025"
    assert device.set_control("GainAuto", "off") == "Off"
    assert device.set_control("AcquisitionFrameRate", "50") == "50"
    assert device.granted.fps == 50


def test_feature_that_needs_a_stopped_stream_is_set_and_frames_go_on(device):
    for name, value in (("ReverseX", "true"), ("GevSCPSPacketSize", "8000"), ("GevSCPSPacketSize", "576")):
        assert device.set_control(name, value) == value
        frame = next_frame(device, skip=2)
        assert frame.data.tobytes() == scene.picture("BayerGR8", 0, 0, 160, 120)


def test_unknown_control_or_bad_value_says_what_exists_and_changes_nothing(device):
    for name, value, message in (
        (
            "Sharpness",
            "1",
            "no control 'Sharpness'; its controls are exposure, gain, white_balance, OffsetX, .*ReverseX",
        ),
        ("SensorWidth", "1", "SensorWidth cannot be set; its controls are"),
        ("Width", "64", "set the camera's width instead"),
        ("exposure", "4000", "exposure takes 2e-05 to 0.5, not 4000"),
        ("gain", "nan", "gain takes a number, not 'nan'"),
        ("white_balance", "4500", "RED,BLUE"),
        ("white_balance", "2,9", "white_balance takes 0.25 to 4, not 9"),
        ("GainAuto", "Maybe", "GainAuto takes .*Continuous.*, not 'Maybe'"),
        ("ReverseX", "2", "ReverseX takes false, true"),
    ):
        with pytest.raises(InputError, match=message):
            device.set_control(name, value)
    assert list(values(device).values())[:3] == ["auto"] * 3
    assert device.set_control("BalanceWhiteAuto", "Off") == "Off"
    assert values(device)["white_balance"] == "1,1"
    assert whole_frames(device, 2)


def test_camera_with_older_feature_names_has_exposure_and_gain_but_no_balance(camera):
    camera.start(stock=True)
    with opened(width=256, height=32, fps=50, encoding="mono8") as device:
        assert device.granted == Mode("mono8", 256, 32, 50.0)
        bright = next_frame(device).data.mean()
        assert device.set_control("exposure", "0.002") == "0.002"
        until(lambda: next_frame(device).data.mean() < bright / 2)
        assert device.set_control("gain", "3.4") == "3"
        with pytest.raises(InputError, match="no automatic exposure"):
            device.set_control("exposure", "auto")
        with pytest.raises(InputError, match="no control 'white_balance'; its controls are exposure, gain, "):
            device.set_control("white_balance", "auto")


def test_the_usb3_back_end_streams_from_a_camera_that_is_on_no_network(network, monkeypatch):
    """Aravis has no fake USB camera, but one inside the process, which takes the same calls."""
    with pytest.raises(DeviceLostError, match=r"no USB3 Vision camera is"):
        usb3.Usb3Device("no such serial", Request())
    monkeypatch.setattr(usb3, "INTERFACE", "Fake")
    [listing] = usb3.Usb3Device.listings()
    with closing(usb3.Usb3Device(listing.source.removeprefix("usb3:"), Request(64, 48, 100))) as device:
        assert device.set_control("exposure", "0.004") == "0.004"
        frame = next_frame(device, skip=2)
    assert (frame.width, frame.height, frame.has_colour) == (64, 48, True)
