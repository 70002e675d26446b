"""Exposure, gain, white balance and the camera's own features, as controls."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from omnivision_ros.sources.device import AUTO, EXPOSURE, GAIN, WHITE_BALANCE, Control
from omnivision_ros.sources.gige.aravis import RefusedError
from omnivision_ros.sources.gige.features import Feature, Features, parse_number
from omnivision_ros.support.errors import InputError


class _CommonControl(NamedTuple):
    """The GenICam features behind a control that every kind of camera has."""

    manual: tuple[str, ...]  # its names in different versions of the standard
    automatic: str
    unit: float = 1.0  # the feature's units in one of the control's


_COMMON_CONTROLS = {
    EXPOSURE: _CommonControl(("ExposureTime", "ExposureTimeAbs"), "ExposureAuto", 1e6),
    GAIN: _CommonControl(("Gain", "GainAbs", "GainRaw"), "GainAuto"),
    WHITE_BALANCE: _CommonControl(("BalanceRatio", "BalanceRatioAbs", "BalanceRatioRaw"), "BalanceWhiteAuto"),
}
_AUTOMATIC_MODE_OF = {name: common.automatic for common in _COMMON_CONTROLS.values() for name in common.manual}
_AUTOMATIC_MODE_OF["ExposureTimeRaw"] = "ExposureAuto"
_SET_BY_REQUEST = {"Width": "width", "Height": "height", "PixelFormat": "encoding"}
_SET_BY_STREAM = ("AcquisitionMode", "AcquisitionStart", "AcquisitionStop", "AcquisitionAbort", "TLParamsLocked")


def read_controls(features: Features) -> list[Control]:
    controls = []
    for name in _common_names(features):
        with suppress(RefusedError):
            controls.append(_read_common(features, name))
    for feature in _native_features(features):
        with suppress(RefusedError):  # one that cannot be read must not hide the rest
            if feature.available:
                controls.append(Control(feature.name, feature.text(), feature.limits(), feature.choices()))
    return controls


def find_control(features: Features, name: str) -> Feature | None:
    """The camera's own feature of this name, or None for a common control that it has."""
    if name in _SET_BY_REQUEST:
        raise InputError(f"{name} is not a control: set the camera's {_SET_BY_REQUEST[name]} instead")
    if name in _COMMON_CONTROLS and name in _common_names(features):
        return None
    feature = features.find(name)
    if feature and feature.writable and name not in _SET_BY_STREAM:
        return feature
    names = [*_common_names(features), *(native.name for native in _native_features(features))]
    problem = f"{name} cannot be set" if feature else f"the camera has no control {name!r}"
    raise InputError(f"{problem}; its controls are {', '.join(names)}")


def set_feature(features: Features, feature: Feature, value: str) -> str:
    with _automatic_off(features.find(_AUTOMATIC_MODE_OF.get(feature.name, f"{feature.name}Auto"))):
        feature.set_text(value)
    return feature.text()


def set_common(features: Features, name: str, value: str) -> str:
    common = _COMMON_CONTROLS[name]
    manual = features.find(*common.manual)
    automatic = features.find(common.automatic)
    if value.lower() == AUTO:
        if automatic is None:
            raise InputError(f"the camera has no automatic {name}; give a number")
        automatic.set_text("Continuous")
        return AUTO
    if manual is None:
        raise InputError(f"the camera's {name} takes only {AUTO!r}, not {value!r}")
    parts = value.split(",") if name == WHITE_BALANCE else [value]
    if name == WHITE_BALANCE and len(parts) != 2:
        raise InputError(f"this camera's {name} takes two gains as RED,BLUE, not {value!r}")
    numbers = [parse_number(name, part) for part in parts]
    with _automatic_off(automatic):
        before = [manual.number() / common.unit for _ in _select_each_channel(features, name)]
        try:
            for index in _select_each_channel(features, name):
                manual.set_number(numbers[index], name, common.unit)
        except InputError:  # Half a white balance is worse than none, so the earlier values are put back.
            with suppress(InputError):
                for index in _select_each_channel(features, name):
                    manual.set_number(before[index], name, common.unit)
            raise
    return _read_common(features, name).value


def _native_features(features: Features) -> list[Feature]:
    return [feature for feature in features.writable() if feature.name not in (*_SET_BY_REQUEST, *_SET_BY_STREAM)]


def _common_names(features: Features) -> list[str]:
    return [name for name, common in _COMMON_CONTROLS.items() if features.find(*common.manual, common.automatic)]


def _select_each_channel(features: Features, name: str) -> Iterator[int]:
    """Point the manual feature at each of the control's values in turn."""
    if name == WHITE_BALANCE:
        for index, colour in enumerate(("Red", "Blue")):
            features["BalanceRatioSelector"].set_text(colour)
            yield index
    else:
        yield 0


def _read_common(features: Features, name: str) -> Control:
    common = _COMMON_CONTROLS[name]
    manual = features.find(*common.manual)
    automatic = features.find(common.automatic)
    limits = manual.limits() if manual else None
    if automatic and automatic.text() == "Continuous":
        value = AUTO
    else:
        value = (
            ",".join(f"{manual.number() / common.unit:g}" for _ in _select_each_channel(features, name))
            if manual
            else ""
        )
    if limits:
        low, high = limits
        limits = low / common.unit, high / common.unit
    return Control(name, value, limits, (AUTO,) if automatic else ())


@contextmanager
def _automatic_off(automatic: Feature | None) -> Iterator[None]:
    """Turn an automatic mode off, and back on if the manual value is refused."""
    if automatic is None or not automatic.available or (before := automatic.text()) in ("Off", "false"):
        yield
        return
    automatic.set_text("Off")
    try:
        yield
    except InputError:
        automatic.set_text(before)
        raise
