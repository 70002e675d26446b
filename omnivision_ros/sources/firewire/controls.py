"""IIDC features as named controls."""

import math
from ctypes import c_uint32
from typing import NamedTuple

from omnivision_ros.sources.device import AUTO, EXPOSURE, GAIN, PRINTED_PRECISION, WHITE_BALANCE, Control
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import Feature
from omnivision_ros.sources.firewire.camera import CallError, Camera
from omnivision_ros.support.errors import InputError

ONCE, ON, OFF = "once", "on", "off"
SHUTTER = "shutter"
TRIGGER = "trigger"
FRAME_RATE = "frame_rate"
TEMPERATURE = "temperature"
WHITE_SHADING = "white_shading"
_AUTOMATIC_MODES = {AUTO: bindings.FEATURE_MODE_AUTO, ONCE: bindings.FEATURE_MODE_ONE_PUSH_AUTO}
_COMPONENTS = {WHITE_BALANCE: ("RED", "BLUE"), WHITE_SHADING: ("RED", "GREEN", "BLUE")}
# What the library calls exposure is the brightness that the automatic modes aim for.
_FEATURE_IDS = {
    "auto_exposure" if name == EXPOSURE else name: number
    for number, name in enumerate(bindings.FEATURES, bindings.FEATURE_MIN)
}
_CONTROL_IDS = {
    EXPOSURE: _FEATURE_IDS[SHUTTER],
    GAIN: _FEATURE_IDS[GAIN],
    WHITE_BALANCE: _FEATURE_IDS[WHITE_BALANCE],
    **_FEATURE_IDS,
}


class _FeatureState(NamedTuple):
    """One control as the camera has it now."""

    name: str
    feature: Feature

    @property
    def is_absolute(self) -> bool:
        """Whether it takes a value in a physical unit, which IIDC calls absolute, rather than a raw one."""
        return bool(self.feature.absolute_capable) and self.name not in (SHUTTER, TRIGGER)

    @property
    def has_manual_mode(self) -> bool:
        return self.name != TRIGGER and bindings.FEATURE_MODE_MANUAL in self.feature.modes.values()

    @property
    def choices(self) -> tuple[str, ...]:
        if self.name == TRIGGER:
            return ON, OFF
        modes = tuple(word for word, mode in _AUTOMATIC_MODES.items() if mode in self.feature.modes.values())
        return (*modes, ON, OFF) if self.feature.on_off_capable else modes

    def limits(self, absolute: bool) -> tuple[float, float]:
        feature = self.feature
        return (feature.abs_min, feature.abs_max) if absolute else (feature.min, feature.max)

    def valid_values(self) -> str:
        """What it can be set to, in words for an error message."""
        forms = []
        if self.has_manual_mode and self.is_absolute:
            unit = {EXPOSURE: " seconds", WHITE_BALANCE: " kelvin"}.get(self.name, "")
            forms.append("{:g} to {:g}".format(*self.limits(absolute=True)) + unit)
        if self.has_manual_mode and (self.name in _COMPONENTS or not self.is_absolute):
            each = ",".join(_COMPONENTS[self.name]) + ", each " if self.name in _COMPONENTS else ""
            forms.append(each + "{:g} to {:g}".format(*self.limits(absolute=False)))
        return " or ".join((*forms, *self.choices)) or "no value, as it is read-only"


def _read(camera: Camera, name: str) -> _FeatureState | None:
    feature = Feature(id=_CONTROL_IDS[name])
    if code := camera.try_call("feature_get", feature):
        if camera.is_responding():  # one faulty feature must not hide the others
            return None
        camera.check("feature_get", code)
    return _FeatureState(name, feature) if feature.available else None


def _describe(camera: Camera, state: _FeatureState) -> Control:
    name, feature = state
    absolute = state.is_absolute and (name not in _COMPONENTS or bool(feature.abs_control))
    if name == TRIGGER or (feature.on_off_capable and not feature.is_on):
        value = ON if feature.is_on else OFF
    elif feature.current_mode == bindings.FEATURE_MODE_AUTO:
        value = AUTO
    elif absolute:
        value = f"{feature.abs_value:g}"
    elif name == WHITE_BALANCE:
        value = f"{feature.RV_value},{feature.BU_value}"
    elif name == WHITE_SHADING:  # The library fills `feature` with red and blue swapped.
        gains = c_uint32(), c_uint32(), c_uint32()
        camera.call("feature_whiteshading_get_value", *gains)
        value = ",".join(str(gain.value) for gain in gains)
    elif name == TEMPERATURE:  # The library leaves the target in `feature` unshifted.
        target, _actual = camera.read_pair("feature_temperature_get_value")
        value = str(target)
    else:
        value = str(feature.value)
    return Control(name, value, state.limits(absolute) if state.has_manual_mode else None, state.choices)


def read_controls(camera: Camera) -> list[Control]:
    states = (_read(camera, name) for name in _CONTROL_IDS)
    return [_describe(camera, state) for state in states if state and (state.name != EXPOSURE or state.is_absolute)]


def set_control(camera: Camera, name: str, value: str) -> str:
    state = _read(camera, name) if name in _CONTROL_IDS else None
    if state is None:
        names = ", ".join(control.name for control in read_controls(camera)) or "none"
        raise InputError(f"{camera.name} has no control {name!r}; it has {names}")
    word = value.strip().lower()
    if name == EXPOSURE and not state.is_absolute and word not in state.choices:
        takes = state._replace(name=SHUTTER).valid_values()
        raise InputError(f"{camera.name} cannot set its exposure in seconds; set {SHUTTER}, which takes {takes}")
    try:
        if word in state.choices:
            _set_choice(camera, state, word)
        else:
            _set_numbers(camera, state, _parse_numbers(camera, state, value))
    except CallError as error:
        if camera.is_responding():
            raise InputError(
                f"{camera.name} refused {value!r} for {name}, which takes {state.valid_values()}"
            ) from error
        raise
    camera.call("feature_get", state.feature)
    return _describe(camera, state).value


def _parse_numbers(camera: Camera, state: _FeatureState, value: str) -> list[float]:
    try:
        numbers = [float(part) for part in value.split(",")]
    except ValueError:
        numbers = []
    absolute = state.is_absolute and len(numbers) == 1
    count = len(_COMPONENTS[state.name]) if state.name in _COMPONENTS and not absolute else 1
    low, high = state.limits(absolute)
    clamped = [min(max(number, low), high) for number in numbers]
    is_within = all(math.isclose(a, b, rel_tol=PRINTED_PRECISION) for a, b in zip(numbers, clamped, strict=True))
    if not (state.has_manual_mode and len(numbers) == count and is_within):
        raise InputError(f"{state.name} of {camera.name} cannot be {value!r}; it takes {state.valid_values()}")
    return clamped


def _set_choice(camera: Camera, state: _FeatureState, word: str) -> None:
    feature = state.feature
    if feature.on_off_capable or state.name == TRIGGER:
        camera.call("feature_set_power", feature.id, bindings.OFF if word == OFF else bindings.ON)
    if word in _AUTOMATIC_MODES:
        if feature.absolute_capable:  # While absolute control is on, the camera ignores the mode.
            camera.call("feature_set_absolute_control", feature.id, bindings.OFF)
        if word == ONCE:  # While it is automatic, the camera ignores a single adjustment.
            camera.call("feature_set_mode", feature.id, bindings.FEATURE_MODE_MANUAL)
        camera.call("feature_set_mode", feature.id, _AUTOMATIC_MODES[word])


def _set_numbers(camera: Camera, state: _FeatureState, numbers: list[float]) -> None:
    name, feature = state
    absolute = state.is_absolute and len(numbers) == 1
    if feature.on_off_capable:
        camera.call("feature_set_power", feature.id, bindings.ON)
    camera.call("feature_set_mode", feature.id, bindings.FEATURE_MODE_MANUAL)
    if feature.absolute_capable:
        camera.call("feature_set_absolute_control", feature.id, bindings.ON if absolute else bindings.OFF)
    registers = [round(number) for number in numbers]
    if absolute:
        camera.call("feature_set_absolute_value", feature.id, numbers[0])
    elif name == WHITE_BALANCE:
        camera.call("feature_whitebalance_set_value", *reversed(registers))  # blue comes first
    elif name == WHITE_SHADING:
        camera.call("feature_whiteshading_set_value", *registers)
    elif name == TEMPERATURE:
        camera.call("feature_temperature_set_value", *registers)
    else:
        camera.call("feature_set_value", feature.id, *registers)


def limit_frame_rate(camera: Camera, fps: float) -> float | None:
    """Set the camera's own rate limit near `fps`, and return it. None if the camera has no such feature.

    The limit is always set, because it outlives the program that set it last.
    """
    state = _read(camera, FRAME_RATE)
    if state is None or not (state.is_absolute and state.has_manual_mode):
        return None
    low, high = state.limits(absolute=True)
    try:
        _set_numbers(camera, state, [min(max(fps, low), high)])
        camera.call("feature_get", state.feature)
    except CallError:
        if camera.is_responding():
            return None
        raise
    return state.feature.abs_value or None


def awaits_trigger(camera: Camera) -> bool:
    state = _read(camera, TRIGGER)
    return state is not None and bool(state.feature.is_on)
