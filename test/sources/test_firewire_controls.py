"""Controls, against the test double, which ignores a value written while its feature is automatic."""

import pytest
from firewire.harness import double_fixture  # noqa: F401

from omnivision_ros.sources.device import Control, DeviceLostError
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.support.errors import InputError


def by_name(device):
    return {control.name: control for control in device.controls()}


def test_the_common_controls_come_first_and_then_the_cameras_own(double):
    controls = by_name(double.open())
    assert list(controls)[:4] == ["exposure", "gain", "white_balance", "auto_exposure"]
    assert controls["exposure"].limits == pytest.approx((1e-5, 1 / 15))
    assert controls["shutter"] == Control("shutter", "auto", (0, 4095), ("auto",))
    assert controls["trigger"] == Control("trigger", "off", None, ("on", "off"))
    assert "zoom" not in controls


@pytest.mark.parametrize(
    ("name", "value", "taken"),
    [
        ("exposure", "0.004123", "0.00412"),
        ("exposure", "0.0666667", "0.06667"),
        ("shutter", "300", "300"),
        ("gain", "12.4", "12"),
        ("white_balance", "4500", "4500"),
        ("white_balance", "once", "555,444"),
        ("auto_exposure", "90", "90"),
        ("gamma", "3", "3"),
        ("white_shading", "1,2,3", "1,2,3"),
        ("temperature", "2900", "2900"),
        ("trigger", "ON", "on"),
    ],
)
def test_setting_a_control_returns_what_the_camera_took(double, name, value, taken):
    device = double.open()
    assert device.set_control(name, value) == by_name(device)[name].value == taken


def test_white_balance_gains_reach_their_own_colours_even_after_kelvin(double):
    device = double.open()
    device.set_control("white_balance", "4500")
    assert device.set_control("white_balance", "600, 400") == "600,400"
    assert (double.feature("white_balance").RV_value, double.feature("white_balance").BU_value) == (600, 400)


def test_exposure_goes_between_seconds_register_and_automatic(double):
    device = double.open()
    for name, value in [("exposure", "0.01"), ("shutter", "7"), ("exposure", "0.02"), ("exposure", "auto")]:
        assert device.set_control(name, value) == value


def test_without_an_absolute_shutter_seconds_are_refused_and_the_register_offered(double):
    double.set(absolute_shutter=0)
    device = double.open()
    assert "exposure" not in by_name(device)
    with pytest.raises(InputError, match="set shutter, which takes 0 to 4095"):
        device.set_control("exposure", "0.01")
    assert device.set_control("shutter", "100") == "100"
    assert device.set_control("exposure", "auto") == "auto"


@pytest.mark.parametrize("name", ["exposure_time", "zoom"])
def test_an_unknown_or_absent_control_lists_what_exists(double, name):
    with pytest.raises(InputError, match=f"no control '{name}'; it has exposure, gain, white_balance, .*gamma"):
        double.open().set_control(name, "1")


@pytest.mark.parametrize(
    ("name", "value", "takes"),
    [
        ("exposure", "10", "1e-05 to 0.0666667 seconds or auto"),
        ("exposure", "0,01", "seconds or auto"),
        ("gain", "nan", "0 to 680 or auto"),
        ("gain", "inf", "0 to 680 or auto"),
        ("gain", "", "0 to 680 or auto"),
        ("gamma", "auto", "0 to 10 or on or off"),
        ("white_balance", "1,2,3", "2500 to 8000 kelvin or RED,BLUE, each 0 to 1023 or auto or once"),
        ("white_shading", "5", "RED,GREEN,BLUE, each 0 to 255"),
        ("iris", "5", "read-only"),
    ],
)
def test_a_bad_value_gives_the_valid_ones_and_writes_nothing(double, name, value, takes):
    device = double.open()
    writes = double["writes"]
    with pytest.raises(InputError, match=f"{takes}$"):
        device.set_control(name, value)
    assert double["writes"] == writes


def test_a_refused_value_is_told_from_a_lost_camera(double):
    device = double.open()
    double.set(refuses_values=1)
    with pytest.raises(InputError, match="refused '5' for gain"):
        device.set_control("gain", "5")
    double.unplug()
    with pytest.raises(DeviceLostError):
        device.set_control("gain", "5")
    with pytest.raises(DeviceLostError):
        device.controls()


def test_one_faulty_feature_does_not_hide_the_others(double):
    double.set(faulty_feature=bindings.FEATURE_MIN + bindings.FEATURES.index("gamma"))
    assert {"gamma", "gain", "trigger"} & set(by_name(double.open())) == {"gain", "trigger"}
