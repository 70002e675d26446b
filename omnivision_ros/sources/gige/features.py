"""A camera's GenICam features: reading them, and writing them with the checks that Aravis leaves out."""

import math
from ctypes import c_char_p, c_int64

from omnivision_ros.sources.device import PRINTED_PRECISION
from omnivision_ros.sources.gige.aravis import Handle, RefusedError, call, call_for_array, linked_strings
from omnivision_ros.support.errors import InputError

EXECUTE = "execute"  # the one value that a command takes
# In this order, because an enumeration also counts as an integer and as a string.
_NODE_TYPES = ("category", "command", "enumeration", "boolean", "integer", "float", "string")
_READ_ONLY = 0  # of `ArvGcAccessMode`
_BOOLEANS = {"true": "true", "on": "true", "1": "true", "false": "false", "off": "false", "0": "false"}


def parse_number(name: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} takes a number, not {text!r}")
    return number


class Feature:
    """One GenICam node. Each access asks the camera, and is valid for as long as the camera's handle is."""

    def __init__(self, name: str, node: Handle) -> None:
        self.name = name
        self._node = node
        kinds = (
            kind for kind in _NODE_TYPES if call("g_type_check_instance_is_a", node, call(f"arv_gc_{kind}_get_type"))
        )
        self.kind = next(kinds, "")

    @property
    def writable(self) -> bool:
        """Whether it can ever be set; it may be locked just now."""
        if self.kind in ("", "category"):
            return False
        return self.kind == "command" or call("arv_gc_feature_node_get_actual_access_mode", self._node) != _READ_ONLY

    @property
    def available(self) -> bool:
        return bool(call("arv_gc_feature_node_is_available", self._node))

    def members(self) -> list[str]:
        """The names of the features in a category."""
        return linked_strings(call("arv_gc_category_get_features", self._node))

    def text(self) -> str:
        return "" if self.kind == "command" else call("arv_gc_feature_node_get_value_as_string", self._node)

    def integer(self) -> int:
        return call("arv_gc_integer_get_value", self._node)

    def number(self) -> float:
        return call("arv_gc_float_get_value", self._node) if self.kind == "float" else self.integer()

    def limits(self) -> tuple[float, float] | None:
        if self.kind not in ("integer", "float"):
            return None
        try:
            low, high = (call(f"arv_gc_{self.kind}_get_{end}", self._node) for end in ("min", "max"))
        except RefusedError:  # it states none
            return None
        return min(low, high), max(low, high)

    def valid_range(self) -> range:
        """The values that an integer can take."""
        low, high = self.limits() or (-(2**63), 2**63 - 1)
        try:
            step = max(call("arv_gc_integer_get_inc", self._node), 1)
        except RefusedError:
            step = 1
        return range(int(low), int(high) + 1, step)

    def choices(self) -> tuple[str, ...]:
        if self.kind == "enumeration":
            return tuple(call_for_array("arv_gc_enumeration_dup_available_string_values", self._node, c_char_p))
        return {"boolean": ("false", "true"), "command": (EXECUTE,)}.get(self.kind, ())

    def codes(self) -> list[int]:
        """The numbers behind an enumeration's choices."""
        return call_for_array("arv_gc_enumeration_dup_available_int_values", self._node, c_int64)

    def set_integer(self, value: int) -> None:
        call("arv_gc_integer_set_value", self._node, value)

    def set_number(self, value: float, name: str = "", unit: float = 1.0) -> None:
        """Write `value * unit`. An integer goes to the nearest step. Messages call the feature `name`, if given."""
        self._require_unlocked()
        wanted = value * unit
        if limits := self.limits():
            low, high = limits
            clamped = min(max(wanted, low), high)
            if not math.isclose(clamped, wanted, rel_tol=PRINTED_PRECISION):
                raise InputError(f"{name or self.name} takes {low / unit:g} to {high / unit:g}, not {value:g}")
            wanted = clamped
        if self.kind == "integer":
            self.set_integer(nearest(self.valid_range(), wanted))
        else:
            call("arv_gc_feature_node_set_value_from_string", self._node, repr(float(wanted)))

    def set_text(self, text: str) -> None:
        if self.kind in ("integer", "float"):
            self.set_number(parse_number(self.name, text))
            return
        self._require_unlocked()
        if self.kind != "string":
            choices = self.choices()
            known = _BOOLEANS if self.kind == "boolean" else {choice.lower(): choice for choice in choices}
            if text.lower() not in known:
                raise InputError(f"{self.name} takes {', '.join(choices)}, not {text!r}")
            text = known[text.lower()]
        if self.kind == "command":
            call("arv_gc_command_execute", self._node)
        else:
            call("arv_gc_feature_node_set_value_from_string", self._node, text)

    def _require_unlocked(self) -> None:
        if not self.available or call("arv_gc_feature_node_is_locked", self._node):
            raise RefusedError(f"{self.name} is locked by another setting of the camera")


def nearest(values: range, wanted: float) -> int:
    steps = round((wanted - values.start) / values.step)
    return min(max(values.start + steps * values.step, values.start), values[-1])


class Features:
    def __init__(self, camera: Handle) -> None:
        self._device = call("arv_camera_get_device", camera)

    def find(self, *names: str) -> Feature | None:
        """The first of these features that the camera has. The standard has renamed several over the years."""
        for name in names:
            node = call("arv_device_get_feature", self._device, name)
            if node and (feature := Feature(name, node)).kind and call("arv_gc_feature_node_is_implemented", node):
                return feature
        return None

    def __getitem__(self, name: str) -> Feature:
        feature = self.find(name)
        if feature is None:
            raise InputError(f"the camera lacks the standard feature {name}")
        return feature

    def writable(self) -> list[Feature]:
        """The writable features in the camera's tree of categories, in depth-first order."""
        found = []
        seen = set()
        waiting = ["Root"]
        while waiting:
            name = waiting.pop()
            if name in seen:
                continue
            seen.add(name)
            try:
                feature = self.find(name)
            except RefusedError:
                continue
            if feature and feature.kind == "category":
                waiting += reversed(feature.members())
            elif feature and feature.writable:
                found.append(feature)
        return found
