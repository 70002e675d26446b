"""A camera's controls by name: the three that every kind of camera knows, then the driver's own."""

from typing import NamedTuple

from omnivision_ros.sources.device import AUTO, EXPOSURE, GAIN, WHITE_BALANCE, Control
from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.sources.v4l2.handle import Handle
from omnivision_ros.sources.v4l2.knob import Knob
from omnivision_ros.support.errors import InputError

_EXPOSURE_UNIT = 1e-4  # seconds
_SWITCH_OF = {  # the automatic mode that overrides each control
    abi.CID_EXPOSURE_ABSOLUTE: abi.CID_EXPOSURE_AUTO,
    abi.CID_EXPOSURE: abi.CID_EXPOSURE_AUTO,
    abi.CID_GAIN: abi.CID_AUTOGAIN,
    abi.CID_ANALOGUE_GAIN: abi.CID_AUTOGAIN,
    abi.CID_WHITE_BALANCE_TEMPERATURE: abi.CID_AUTO_WHITE_BALANCE,
    abi.CID_RED_BALANCE: abi.CID_AUTO_WHITE_BALANCE,
    abi.CID_BLUE_BALANCE: abi.CID_AUTO_WHITE_BALANCE,
    abi.CID_FOCUS_ABSOLUTE: abi.CID_FOCUS_AUTO,
    abi.CID_HUE: abi.CID_HUE_AUTO,
    abi.CID_BRIGHTNESS: abi.CID_AUTOBRIGHTNESS,
}


class _Portable(NamedTuple):
    switch: Knob | None
    forms: list[list[Knob]]  # the ways to set it by hand, each with one knob for each number
    unit: float


def _positions(switch: Knob, automatic: bool) -> list[int]:
    if switch.id != abi.CID_EXPOSURE_AUTO:
        return [int(automatic)]
    # Most USB cameras have no iris, and so call automatic exposure "aperture priority".
    on, off = (abi.EXPOSURE_AUTO, abi.EXPOSURE_APERTURE_PRIORITY), (abi.EXPOSURE_MANUAL, abi.EXPOSURE_SHUTTER_PRIORITY)
    return [position for position in (on if automatic else off) if position in switch.menu]


def _turn(switch: Knob, automatic: bool) -> None:
    positions = _positions(switch, automatic)
    if not positions:
        raise InputError(f"has no {'automatic' if automatic else 'manual'} mode")
    if switch.read() not in positions:
        switch.write(positions[0])


def _shown(control: _Portable, form: list[Knob]) -> str:
    if control.switch and control.switch.read() in _positions(control.switch, automatic=True):
        return AUTO
    return ",".join(knob.shown(control.unit) for knob in form)


class Controls:
    def __init__(self, handle: Handle) -> None:
        self._knobs = {knob.id: knob for knob in Knob.all_of(handle)}
        gain = abi.CID_GAIN if abi.CID_GAIN in self._knobs else abi.CID_ANALOGUE_GAIN
        balances = [abi.CID_WHITE_BALANCE_TEMPERATURE], [abi.CID_RED_BALANCE, abi.CID_BLUE_BALANCE]
        portable = {
            EXPOSURE: self._gather([abi.CID_EXPOSURE_ABSOLUTE], unit=_EXPOSURE_UNIT),
            GAIN: self._gather([gain]),
            WHITE_BALANCE: self._gather(*balances),
        }
        self._portable = {name: control for name, control in portable.items() if control.switch or control.forms}
        self._own: dict[str, Knob] = {}
        for knob in self._knobs.values():
            if knob.id == abi.CID_GAIN and knob.name == GAIN:
                continue  # the portable control is this one
            # V4L2's own "exposure" has no stated unit, and must not pass for seconds.
            name = f"{knob.name}_raw" if knob.name in portable else knob.name
            self._own[f"{name}_{knob.id:x}" if name in self._own else name] = knob

    def _gather(self, *forms: list[int], unit: float = 1.0) -> _Portable:
        present = [[self._knobs[each] for each in form] for form in forms if set(form) <= self._knobs.keys()]
        return _Portable(self._knobs.get(_SWITCH_OF[forms[0][0]]), present, unit)

    def describe(self) -> list[Control]:
        found = []
        for name, control in self._portable.items():
            form = control.forms[0] if control.forms else []
            limits = form[0].limits(control.unit) if form else None
            found.append(Control(name, _shown(control, form), limits, (AUTO,) if control.switch else ()))
        return found + [knob.describe()._replace(name=name) for name, knob in self._own.items()]

    def set(self, name: str, value: str) -> str:
        """Returns the value that the device took."""
        if name not in self._portable and name not in self._own:
            names = ", ".join([*self._portable, *self._own]) or "none"
            raise InputError(f"the camera has no control {name!r}; it has {names}")
        try:
            if name in self._portable:
                return self._set_portable(self._portable[name], value)
            self._write([self._own[name]], [value])
            return self._own[name].shown()
        except InputError as error:
            raise InputError(f"cannot set {name} to {value!r}: it {error}") from error

    def _set_portable(self, control: _Portable, value: str) -> str:
        if value.strip().lower() == AUTO:
            if control.switch is None:
                raise InputError("has no automatic mode")
            _turn(control.switch, automatic=True)
            return _shown(control, control.forms[0] if control.forms else [])
        values = value.split(",")
        for form in control.forms:
            if len(form) == len(values):
                self._write(form, values, control.unit)
                return _shown(control, form)
        takes = ["one number" if len(form) == 1 else "RED,BLUE" for form in control.forms]
        raise InputError(f"takes {' or '.join(takes + [AUTO] * bool(control.switch))}")

    def _write(self, knobs: list[Knob], values: list[str], unit: float = 1.0) -> None:
        # All are parsed first, so that a bad value leaves the automatic mode on.
        parsed = [(knob, knob.parse(value, unit)) for knob, value in zip(knobs, values, strict=True)]
        for knob, raw in parsed:
            if switch := self._knobs.get(_SWITCH_OF.get(knob.id, 0)):
                _turn(switch, automatic=False)
            knob.write(raw)
