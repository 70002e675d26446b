"""A source element's properties, which are its camera's controls."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_uint, c_void_p

from omnivision_ros.sources.device import Control
from omnivision_ros.sources.gstreamer import bindings
from omnivision_ros.sources.gstreamer.bindings import Handle, ParamSpec, Value, call
from omnivision_ros.support.errors import InputError

_READ_AND_WRITE, _CONSTRUCT_ONLY = 0b11, 0b1000  # of `GParamFlags`
_BASE_CLASSES = ("GstObject", "GstElement", "GstBin", "GstBaseSrc")  # the classes whose properties every source has


def source_of(pipeline: Handle) -> Handle | None:
    """The pipeline's first source element, which the caller must release."""
    iterator = call("gst_bin_iterate_sources", pipeline)
    item = Value()
    element = None
    if call("gst_iterator_next", iterator, byref(item)) == bindings.ITERATOR_OK:
        element = call("g_value_dup_object", byref(item))
        call("g_value_unset", byref(item))
    call("gst_iterator_free", iterator)
    return element


def _writable_specs(element: Handle | None) -> dict[str, ParamSpec]:
    if not element:
        return {}
    element_class = c_void_p.from_address(element)  # an instance's first field
    array = call("g_object_class_list_properties", element_class, byref(count := c_uint()))
    specs = [ParamSpec.from_address(address) for address in (ctypes.c_size_t * count.value).from_address(array)]
    call("g_free", array)
    return {
        spec.name.decode(): spec
        for spec in specs
        if spec.flags & (_READ_AND_WRITE | _CONSTRUCT_ONLY) == _READ_AND_WRITE
        and call("g_type_name", spec.owner_type) not in _BASE_CLASSES
    }


@contextmanager
def _value_for(spec: ParamSpec) -> Iterator[int]:
    value = Value()
    call("g_value_init", byref(value), spec.value_type)
    try:
        yield ctypes.addressof(value)
    finally:
        call("g_value_unset", byref(value))


def _read_as_text(element: Handle | None, spec: ParamSpec) -> str:
    with _value_for(spec) as value:
        call("g_object_get_property", element, spec.name, value)
        return bindings.take_string(call("gst_value_serialize", value))


def read_properties(element: Handle | None) -> list[Control]:
    return [Control(name, _read_as_text(element, spec)) for name, spec in _writable_specs(element).items()]


def set_property(element: Handle | None, name: str, text: str) -> str:
    """Returns the value that the element took. Raises `InputError`."""
    specs = _writable_specs(element)
    if (spec := specs.get(name.replace("_", "-"))) is None:
        raise InputError(f"the source element has no property {name!r}; controls can set {', '.join(specs) or 'none'}")
    with _value_for(spec) as value:
        if not call("gst_value_deserialize", value, text) or call("g_param_value_validate", byref(spec), value):
            raise InputError(f"{spec.name.decode()} cannot be {text!r}; gst-inspect-1.0 shows what it takes")
        call("g_object_set_property", element, spec.name, value)
    return _read_as_text(element, spec)
