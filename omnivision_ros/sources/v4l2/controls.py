"""A camera's controls by name: the three that every kind of camera has, and then the driver's own."""

from typing import NamedTuple

from omnivision_ros.sources.device import AUTO, EXPOSURE, GAIN, WHITE_BALANCE, Control
from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.sources.v4l2.driver_control import DriverControl
from omnivision_ros.sources.v4l2.handle import Handle
from omnivision_ros.support.errors import InputError

_EXPOSURE_UNIT = 1e-4  # seconds in one step of V4L2's absolute exposure
_AUTOMATIC_MODE_OF = {  # the automatic mode that overrides each control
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


class _CommonControl(NamedTuple):
    """Exposure, gain or white balance, in terms of the driver's controls."""

    automatic_mode: DriverControl | None
    # Each way to set it by hand has a driver control for each number: white balance has [kelvin] and [red, blue].
    alternatives: list[list[DriverControl]]
    unit: float

    @property
    def preferred(self) -> list[DriverControl]:
        return self.alternatives[0] if self.alternatives else []

    def read_text(self, alternative: list[DriverControl]) -> str:
        if self.automatic_mode and self.automatic_mode.read() in _mode_values(self.automatic_mode, automatic=True):
            return AUTO
        return ",".join(control.read_text(self.unit) for control in alternative)


def _mode_values(mode: DriverControl, automatic: bool) -> list[int]:
    """The values of an automatic mode's control that mean on, or that mean off."""
    if mode.id != abi.CID_EXPOSURE_AUTO:
        return [int(automatic)]
    # Most USB cameras have no iris, and so call automatic exposure "aperture priority".
    on = abi.EXPOSURE_AUTO, abi.EXPOSURE_APERTURE_PRIORITY
    off = abi.EXPOSURE_MANUAL, abi.EXPOSURE_SHUTTER_PRIORITY
    return [value for value in (on if automatic else off) if value in mode.menu]


def _set_mode(mode: DriverControl, automatic: bool) -> None:
    values = _mode_values(mode, automatic)
    if not values:
        raise InputError(f"has no {'automatic' if automatic else 'manual'} mode")
    if mode.read() not in values:
        mode.write(values[0])


class Controls:
    def __init__(self, handle: Handle) -> None:
        self._by_id = {control.id: control for control in DriverControl.all_of(handle)}
        gain = abi.CID_GAIN if abi.CID_GAIN in self._by_id else abi.CID_ANALOGUE_GAIN
        common = {
            EXPOSURE: self._common_control([abi.CID_EXPOSURE_ABSOLUTE], unit=_EXPOSURE_UNIT),
            GAIN: self._common_control([gain]),
            WHITE_BALANCE: self._common_control(
                [abi.CID_WHITE_BALANCE_TEMPERATURE], [abi.CID_RED_BALANCE, abi.CID_BLUE_BALANCE]
            ),
        }
        self._common = {name: each for name, each in common.items() if each.automatic_mode or each.alternatives}
        self._native: dict[str, DriverControl] = {}
        for control in self._by_id.values():
            if control.id == abi.CID_GAIN and control.name == GAIN:
                continue  # It is the common control of that name.
            # V4L2's own "exposure" has no stated unit, and must not pass for seconds.
            name = f"{control.name}_raw" if control.name in common else control.name
            if name in self._native:
                name = f"{name}_{control.id:x}"
            self._native[name] = control

    def _common_control(self, preferred: list[int], *others: list[int], unit: float = 1.0) -> _CommonControl:
        """Each list holds the ids of one alternative. Those that the driver lacks are left out."""
        present = [ids for ids in (preferred, *others) if all(each in self._by_id for each in ids)]
        alternatives = [[self._by_id[each] for each in ids] for ids in present]
        return _CommonControl(self._by_id.get(_AUTOMATIC_MODE_OF[preferred[0]]), alternatives, unit)

    def describe(self) -> list[Control]:
        controls = []
        for name, common in self._common.items():
            limits = common.preferred[0].limits(common.unit) if common.preferred else None
            choices = (AUTO,) if common.automatic_mode else ()
            controls.append(Control(name, common.read_text(common.preferred), limits, choices))
        return controls + [control.describe()._replace(name=name) for name, control in self._native.items()]

    def set(self, name: str, value: str) -> str:
        """Returns the value that the device took."""
        if name not in self._common and name not in self._native:
            names = ", ".join([*self._common, *self._native]) or "none"
            raise InputError(f"the camera has no control {name!r}; it has {names}")
        try:
            if name in self._common:
                return self._set_common(self._common[name], value)
            self._write([self._native[name]], [value])
            return self._native[name].read_text()
        except InputError as error:
            raise InputError(f"cannot set {name} to {value!r}: it {error}") from error

    def _set_common(self, common: _CommonControl, value: str) -> str:
        if value.strip().lower() == AUTO:
            if common.automatic_mode is None:
                raise InputError("has no automatic mode")
            _set_mode(common.automatic_mode, automatic=True)
            return common.read_text(common.preferred)
        values = value.split(",")
        for alternative in common.alternatives:
            if len(alternative) == len(values):
                self._write(alternative, values, common.unit)
                return common.read_text(alternative)
        valid = ["one number" if len(alternative) == 1 else "RED,BLUE" for alternative in common.alternatives]
        if common.automatic_mode:
            valid.append(AUTO)
        raise InputError(f"takes {' or '.join(valid)}")

    def _write(self, controls: list[DriverControl], values: list[str], unit: float = 1.0) -> None:
        # All values are parsed first, so that a bad one leaves the automatic mode on.
        parsed = [(control, control.parse(value, unit)) for control, value in zip(controls, values, strict=True)]
        for control, raw in parsed:
            if automatic_mode := self._by_id.get(_AUTOMATIC_MODE_OF.get(control.id, 0)):
                _set_mode(automatic_mode, automatic=False)
            control.write(raw)
