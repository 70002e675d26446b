"""Exposure, gain, white balance and the camera's own features, as controls."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from omnivision_ros.sources.device import AUTO, EXPOSURE, GAIN, WHITE_BALANCE, Control
from omnivision_ros.sources.gige.aravis import RefusedError
from omnivision_ros.sources.gige.features import Feature, Features, parse_number
from omnivision_ros.support.errors import InputError


class _Portable(NamedTuple):
    manual: tuple[str, ...]
    automatic: str
    unit: float = 1.0  # the feature's units in one of the control's


PORTABLE = {
    EXPOSURE: _Portable(("ExposureTime", "ExposureTimeAbs"), "ExposureAuto", 1e6),
    GAIN: _Portable(("Gain", "GainAbs", "GainRaw"), "GainAuto"),
    WHITE_BALANCE: _Portable(("BalanceRatio", "BalanceRatioAbs", "BalanceRatioRaw"), "BalanceWhiteAuto"),
}
_AUTOMATIC = {name: portable.automatic for portable in PORTABLE.values() for name in portable.manual}
_AUTOMATIC["ExposureTimeRaw"] = "ExposureAuto"
_REQUESTED = {"Width": "width", "Height": "height", "PixelFormat": "encoding"}
_STREAMING = ("AcquisitionMode", "AcquisitionStart", "AcquisitionStop", "AcquisitionAbort", "TLParamsLocked")


def read_controls(features: Features) -> list[Control]:
    controls = []
    for name in _portable_names(features):
        with suppress(RefusedError):
            controls.append(_read_portable(features, name))
    for feature in _own(features):
        with suppress(RefusedError):  # one that cannot be read must not hide the rest
            if feature.available:
                controls.append(Control(feature.name, feature.text(), feature.limits(), feature.choices()))
    return controls


def find_control(features: Features, name: str) -> Feature | None:
    """The camera's own feature of this name, or None for a portable control that it has."""
    if name in _REQUESTED:
        raise InputError(f"{name} is not a control: set the camera's {_REQUESTED[name]} instead")
    if name in PORTABLE and name in _portable_names(features):
        return None
    feature = features.find(name)
    if feature and feature.writable and name not in _STREAMING:
        return feature
    names = [*_portable_names(features), *(own.name for own in _own(features))]
    problem = f"{name} cannot be set" if feature else f"the camera has no control {name!r}"
    raise InputError(f"{problem}; its controls are {', '.join(names)}")


def set_feature(features: Features, feature: Feature, value: str) -> str:
    with _manual(features.find(_AUTOMATIC.get(feature.name, f"{feature.name}Auto"))):
        feature.set_text(value)
    return feature.text()


def set_portable(features: Features, name: str, value: str) -> str:
    portable = PORTABLE[name]
    manual, automatic = features.find(*portable.manual), features.find(portable.automatic)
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
    with _manual(automatic):
        before = [manual.number() / portable.unit for _ in _channels(features, name)]
        try:
            for index in _channels(features, name):
                manual.set_number(numbers[index], name, portable.unit)
        except InputError:  # half a white balance is worse than none
            with suppress(InputError):
                for index in _channels(features, name):
                    manual.set_number(before[index], name, portable.unit)
            raise
    return _read_portable(features, name).value


def _own(features: Features) -> list[Feature]:
    return [feature for feature in features.writable() if feature.name not in (*_REQUESTED, *_STREAMING)]


def _portable_names(features: Features) -> list[str]:
    return [name for name, portable in PORTABLE.items() if features.find(*portable.manual, portable.automatic)]


def _channels(features: Features, name: str) -> Iterator[int]:
    """Point the manual feature at each of the control's values in turn."""
    if name == WHITE_BALANCE:
        for index, colour in enumerate(("Red", "Blue")):
            features["BalanceRatioSelector"].set_text(colour)
            yield index
    else:
        yield 0


def _read_portable(features: Features, name: str) -> Control:
    portable = PORTABLE[name]
    manual, automatic = features.find(*portable.manual), features.find(portable.automatic)
    limits = manual.limits() if manual else None
    if automatic and automatic.text() == "Continuous":
        value = AUTO
    else:
        value = ",".join(f"{manual.number() / portable.unit:g}" for _ in _channels(features, name)) if manual else ""
    scaled = (limits[0] / portable.unit, limits[1] / portable.unit) if limits else None
    return Control(name, value, scaled, (AUTO,) if automatic else ())


@contextmanager
def _manual(automatic: Feature | None) -> Iterator[None]:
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
