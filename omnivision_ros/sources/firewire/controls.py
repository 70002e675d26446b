"""IIDC features as named controls."""

import math
from ctypes import c_uint32
from typing import NamedTuple

from omnivision_ros.sources.device import AUTO, EXPOSURE, GAIN, WHITE_BALANCE, Control
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import Feature
from omnivision_ros.sources.firewire.camera import CallError, Camera
from omnivision_ros.support.errors import InputError

ONCE, ON, OFF = "once", "on", "off"
SHUTTER, TRIGGER, FRAME_RATE = "shutter", "trigger", "frame_rate"
TEMPERATURE, WHITE_SHADING = "temperature", "white_shading"
_MODES = {AUTO: bindings.FEATURE_MODE_AUTO, ONCE: bindings.FEATURE_MODE_ONE_PUSH_AUTO}
_PARTS = {WHITE_BALANCE: ("RED", "BLUE"), WHITE_SHADING: ("RED", "GREEN", "BLUE")}
# What the library calls exposure is the brightness that the automatic modes aim for.
_OWN = {
    "auto_exposure" if name == EXPOSURE else name: number
    for number, name in enumerate(bindings.FEATURES, bindings.FEATURE_MIN)
}
_IDS = {EXPOSURE: _OWN[SHUTTER], GAIN: _OWN[GAIN], WHITE_BALANCE: _OWN[WHITE_BALANCE], **_OWN}


class _State(NamedTuple):
    """One control as the camera has it now."""

    name: str
    feature: Feature

    @property
    def has_unit(self) -> bool:
        """Whether one number is a physical value, which IIDC calls absolute, rather than a register's."""
        return bool(self.feature.absolute_capable) and self.name not in (SHUTTER, TRIGGER)

    @property
    def is_manual(self) -> bool:
        return self.name != TRIGGER and bindings.FEATURE_MODE_MANUAL in self.feature.modes.values()

    @property
    def choices(self) -> tuple[str, ...]:
        if self.name == TRIGGER:
            return ON, OFF
        modes = tuple(word for word, mode in _MODES.items() if mode in self.feature.modes.values())
        return (*modes, ON, OFF) if self.feature.on_off_capable else modes

    def limits(self, absolute: bool) -> tuple[float, float]:
        feature = self.feature
        return (feature.abs_min, feature.abs_max) if absolute else (feature.min, feature.max)

    def takes(self) -> str:
        forms = []
        if self.is_manual and self.has_unit:
            unit = {EXPOSURE: " seconds", WHITE_BALANCE: " kelvin"}.get(self.name, "")
            forms.append("{:g} to {:g}".format(*self.limits(True)) + unit)
        if self.is_manual and (self.name in _PARTS or not self.has_unit):
            each = ",".join(_PARTS[self.name]) + ", each " if self.name in _PARTS else ""
            forms.append(each + "{:g} to {:g}".format(*self.limits(False)))
        return " or ".join((*forms, *self.choices)) or "no value, as it is read-only"


def _read(camera: Camera, name: str) -> _State | None:
    feature = Feature(id=_IDS[name])
    if code := camera.attempt("feature_get", feature):
        if camera.answers():  # one faulty feature must not hide the others
            return None
        camera.check("feature_get", code)
    return _State(name, feature) if feature.available else None


def _control(camera: Camera, state: _State) -> Control:
    name, feature = state
    absolute = state.has_unit and (name not in _PARTS or bool(feature.abs_control))
    if name == TRIGGER or (feature.on_off_capable and not feature.is_on):
        value = ON if feature.is_on else OFF
    elif feature.current_mode == bindings.FEATURE_MODE_AUTO:
        value = AUTO
    elif absolute:
        value = f"{feature.abs_value:g}"
    elif name == WHITE_BALANCE:
        value = f"{feature.RV_value},{feature.BU_value}"
    elif name == WHITE_SHADING:  # `feature` has red and blue swapped
        gains = c_uint32(), c_uint32(), c_uint32()
        camera.call("feature_whiteshading_get_value", *gains)
        value = ",".join(str(gain.value) for gain in gains)
    elif name == TEMPERATURE:  # and the target unshifted
        value = str(camera.read_pair("feature_temperature_get_value")[0])
    else:
        value = str(feature.value)
    return Control(name, value, state.limits(absolute) if state.is_manual else None, state.choices)


def read_controls(camera: Camera) -> list[Control]:
    states = (_read(camera, name) for name in _IDS)
    return [_control(camera, state) for state in states if state and (state.name != EXPOSURE or state.has_unit)]


def set_control(camera: Camera, name: str, value: str) -> str:
    state = _read(camera, name) if name in _IDS else None
    if state is None:
        names = ", ".join(control.name for control in read_controls(camera)) or "none"
        raise InputError(f"{camera.name} has no control {name!r}; it has {names}")
    word = value.strip().lower()
    if name == EXPOSURE and not state.has_unit and word not in state.choices:
        takes = state._replace(name=SHUTTER).takes()
        raise InputError(f"{camera.name} cannot set its exposure in seconds; set {SHUTTER}, which takes {takes}")
    try:
        if word in state.choices:
            _set_choice(camera, state, word)
        else:
            _set_numbers(camera, state, _numbers(camera, state, value))
    except CallError as error:
        if camera.answers():
            raise InputError(f"{camera.name} refused {value!r} for {name}, which takes {state.takes()}") from error
        raise
    camera.call("feature_get", state.feature)
    return _control(camera, state).value


def _numbers(camera: Camera, state: _State, value: str) -> list[float]:
    try:
        numbers = [float(part) for part in value.split(",")]
    except ValueError:
        numbers = []
    absolute = state.has_unit and len(numbers) == 1
    count = len(_PARTS[state.name]) if state.name in _PARTS and not absolute else 1
    low, high = state.limits(absolute)
    taken = [min(max(number, low), high) for number in numbers]
    # Limits are shown to six digits, and must be accepted as shown.
    within = all(math.isclose(a, b, rel_tol=1e-5) for a, b in zip(numbers, taken, strict=True))
    if not (state.is_manual and len(numbers) == count and within):
        raise InputError(f"{state.name} of {camera.name} cannot be {value!r}; it takes {state.takes()}")
    return taken


def _set_choice(camera: Camera, state: _State, word: str) -> None:
    feature = state.feature
    if feature.on_off_capable or state.name == TRIGGER:
        camera.call("feature_set_power", feature.id, bindings.OFF if word == OFF else bindings.ON)
    if word in _MODES:
        if feature.absolute_capable:  # while this is on, the camera ignores the mode
            camera.call("feature_set_absolute_control", feature.id, bindings.OFF)
        if word == ONCE:  # and while it is automatic, it ignores a single push
            camera.call("feature_set_mode", feature.id, bindings.FEATURE_MODE_MANUAL)
        camera.call("feature_set_mode", feature.id, _MODES[word])


def _set_numbers(camera: Camera, state: _State, numbers: list[float]) -> None:
    name, feature = state
    absolute = state.has_unit and len(numbers) == 1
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


def pace(camera: Camera, fps: float) -> float | None:
    """Bring the camera's own rate limit, which outlives the program that set it, near `fps`. None if it has none."""
    state = _read(camera, FRAME_RATE)
    if state is None or not (state.has_unit and state.is_manual):
        return None
    low, high = state.limits(True)
    try:
        _set_numbers(camera, state, [min(max(fps, low), high)])
        camera.call("feature_get", state.feature)
    except CallError:
        if camera.answers():
            return None
        raise
    return state.feature.abs_value or None


def awaits_trigger(camera: Camera) -> bool:
    state = _read(camera, TRIGGER)
    return state is not None and bool(state.feature.is_on)
