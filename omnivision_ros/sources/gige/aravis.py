"""Calling Aravis 0.8 through ctypes, which needs no Python package and frees the GIL during each call."""

import ctypes
import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_uint, c_void_p
from typing import Any

from omnivision_ros.sources.c_functions import GError, declare, decoded
from omnivision_ros.sources.device import DeviceLostError
from omnivision_ros.support.errors import InputError

LIBRARY = "libaravis-0.8.so.0"
GIGE = "GigEVision"
Handle = int  # the address of a GObject

# See `declare` for the letters. "!" is a `GError **`, which `call` supplies.
SIGNATURES = {
    "arv_buffer_get_data": "p pp",
    "arv_buffer_get_image_height": "i p",
    "arv_buffer_get_image_padding": "- ppp",
    "arv_buffer_get_image_pixel_format": "u p",
    "arv_buffer_get_image_width": "i p",
    "arv_buffer_get_payload_type": "i p",
    "arv_buffer_get_status": "i p",
    "arv_buffer_get_system_timestamp": "L p",
    "arv_buffer_get_timestamp": "L p",
    "arv_buffer_new_allocate": "p z",
    "arv_camera_clear_triggers": "- p!",
    "arv_camera_create_stream": "p ppp!",
    "arv_camera_get_device": "p p",
    "arv_camera_get_frame_rate": "d p!",
    "arv_camera_get_payload": "u p!",
    "arv_camera_new": "p s!",
    "arv_camera_set_frame_rate": "- pd!",
    "arv_camera_start_acquisition": "- p!",
    "arv_camera_stop_acquisition": "- p!",
    "arv_device_error_quark": "u ",
    "arv_device_get_feature": "p ps",
    "arv_device_write_register": "i pLu!",
    "arv_disable_interface": "- s",
    "arv_enable_interface": "- s",
    "arv_gc_boolean_get_type": "z ",
    "arv_gc_category_get_features": "p p",
    "arv_gc_category_get_type": "z ",
    "arv_gc_command_execute": "- p!",
    "arv_gc_command_get_type": "z ",
    "arv_gc_enumeration_dup_available_int_values": "p pp!",
    "arv_gc_enumeration_dup_available_string_values": "p pp!",
    "arv_gc_enumeration_get_type": "z ",
    "arv_gc_feature_node_get_actual_access_mode": "i p",
    "arv_gc_feature_node_get_value_as_string": "s p!",
    "arv_gc_feature_node_is_available": "i p!",
    "arv_gc_feature_node_is_implemented": "i p!",
    "arv_gc_feature_node_is_locked": "i p!",
    "arv_gc_feature_node_set_value_from_string": "- ps!",
    "arv_gc_float_get_max": "d p!",
    "arv_gc_float_get_min": "d p!",
    "arv_gc_float_get_type": "z ",
    "arv_gc_float_get_value": "d p!",
    "arv_gc_integer_get_inc": "l p!",
    "arv_gc_integer_get_max": "l p!",
    "arv_gc_integer_get_min": "l p!",
    "arv_gc_integer_get_type": "z ",
    "arv_gc_integer_get_value": "l p!",
    "arv_gc_integer_set_value": "- pl!",
    "arv_gc_string_get_type": "z ",
    "arv_get_device_address": "s u",
    "arv_get_device_id": "s u",
    "arv_get_device_model": "s u",
    "arv_get_device_physical_id": "s u",
    "arv_get_device_serial_nbr": "s u",
    "arv_get_device_vendor": "s u",
    "arv_get_interface_id": "s u",
    "arv_get_n_devices": "u ",
    "arv_get_n_interfaces": "u ",
    "arv_gv_device_is_controller": "i p",
    "arv_gv_device_set_stream_options": "- pi",
    "arv_stream_push_buffer": "- pp",
    "arv_stream_timeout_pop_buffer": "p pL",
    "arv_stream_try_pop_buffer": "p p",
    "arv_update_device_list": "- ",
    "g_error_free": "- p",
    "g_free": "- p",
    "g_object_set": "- ps",  # variadic
    "g_object_unref": "- p",
    "g_type_check_instance_is_a": "i pz",
}
# Of `ArvDeviceError`: not connected, transfer error, timeout, not found, not controller.
_LOST_CODES = (2, 4, 5, 6, 10)
_interface_lock = threading.Lock()  # Aravis keeps one list of interfaces, and one of devices, for the whole process


class RefusedError(InputError):
    """The camera answered, but refused the command."""


@functools.cache
def library() -> ctypes.CDLL:
    try:
        aravis = ctypes.CDLL(LIBRARY)
    except OSError:
        raise InputError(f"GigE and USB3 Vision cameras need {LIBRARY}: sudo apt install libaravis-0.8-0") from None
    for name, signature in SIGNATURES.items():
        if hasattr(aravis, name):  # GLib's functions are found through Aravis, which links to it
            declare(getattr(aravis, name), signature)
    return aravis


@contextmanager
def only_interface(interface: str) -> Iterator[None]:
    """Enable just this kind of bus while a camera is sought or opened. Aravis would otherwise try every kind."""
    with _interface_lock:
        for index in range(call("arv_get_n_interfaces")):
            name = call("arv_get_interface_id", index)
            call("arv_enable_interface" if name == interface else "arv_disable_interface", name)
        yield


def call(name: str, *arguments: Any) -> Any:
    """Call a function of `SIGNATURES`, with `str` for C strings. Raises `DeviceLostError` or `RefusedError`."""
    aravis = library()
    signature = SIGNATURES[name]
    values = [value.encode() if isinstance(value, str) else value for value in arguments]
    error = ctypes.POINTER(GError)()
    if signature.endswith("!"):
        values.append(byref(error))
    result = getattr(aravis, name)(*values)
    if error:
        lost = error.contents.domain == aravis.arv_device_error_quark() and error.contents.code in _LOST_CODES
        message = error.contents.one_line()
        aravis.g_error_free(error)
        raise DeviceLostError(f"the camera does not answer: {message}") if lost else RefusedError(message)
    return decoded(result) if signature.startswith("s") else result


def call_for_array(name: str, handle: Handle, item: Any) -> list[Any]:
    """Call a function that returns a new array of the C type `item`, and its length."""
    length = c_uint()
    array = call(name, handle, byref(length))
    items = ctypes.cast(array, ctypes.POINTER(item))[: length.value] if array else []
    call("g_free", array)
    return [decoded(value) for value in items] if item is c_char_p else items


def linked_strings(link: int | None) -> list[str]:
    """The strings of a `GSList`."""
    strings = []
    while link:
        strings.append(decoded(c_char_p.from_address(link).value))
        link = c_void_p.from_address(link + ctypes.sizeof(c_void_p)).value
    return strings
