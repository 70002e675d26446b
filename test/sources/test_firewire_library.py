"""The bindings against the real libdc1394 and its headers."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest
from firewire.harness import SOURCES, compile_c, real_library

from omnivision_ros.sources.device import DeviceLostError, Request
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import Coding
from omnivision_ros.sources.firewire.camera import connected
from omnivision_ros.sources.firewire.codings import BITS_PER_PIXEL, to_uyvy
from omnivision_ros.sources.firewire.device import FirewireDevice
from omnivision_ros.support.errors import InputError

STRUCTS = {
    bindings.VideoModes: "dc1394video_modes_t",
    bindings.Framerates: "dc1394framerates_t",
    bindings.Codings: "dc1394color_codings_t",
    bindings.FeatureModes: "dc1394feature_modes_t",
    bindings.CameraId: "dc1394camera_id_t",
    bindings.CameraList: "dc1394camera_list_t",
    bindings.CameraInfo: "dc1394camera_t",
    bindings.VideoFrame: "dc1394video_frame_t",
    bindings.Feature: "dc1394feature_info_t",
}
ITEMS = {bindings.Framerates: "framerates", bindings.Codings: "codings"}  # the other lists call theirs "modes"
C_TYPES = {
    **STRUCTS,
    None: "void",
    bindings.Context: "dc1394_t",
    bindings.LogHandler: "void (*)(uint32_t, const char *, void *)",
    ctypes.c_char_p: "const char *",
    ctypes.c_void_p: "void *",
    ctypes.c_float: "float",
    ctypes.c_int: "int",
    ctypes.c_uint8: "uint8_t",
    ctypes.c_uint32: "uint32_t",
    ctypes.c_uint64: "uint64_t",
}


def c_type(kind):
    return C_TYPES.get(kind) or f"{c_type(kind._type_)} *"


def headers_say(folder, expressions):
    (folder / "questions.inc").write_text("".join(f"ASK({expression})\n" for expression in expressions))
    compile_c(folder / "probe", SOURCES / "probe.c", "-I", folder)
    answers = subprocess.run([folder / "probe"], capture_output=True, check=True).stdout.split()
    return dict(zip(expressions, map(int, answers), strict=True))


def test_every_struct_has_the_headers_layout(tmp_path):
    ours = {}
    for struct, name in STRUCTS.items():
        ours[f"sizeof({name})"] = ctypes.sizeof(struct)
        for field, _ in struct._fields_:
            c_field = ITEMS.get(struct, "modes") if field == "items" else field
            ours[f"offsetof({name}, {c_field})"] = getattr(struct, field).offset
            ours[f"FIELD_SIZE({name}, {c_field})"] = getattr(struct, field).size
    assert headers_say(tmp_path, ours) == ours


def test_every_constant_has_the_headers_value(tmp_path):
    ours = {f"DC1394_{name}": value for name, value in vars(bindings).items() if type(value) is int}
    ours |= {f"DC1394_COLOR_CODING_{coding.name}": coding.value for coding in Coding}
    ours |= {f"DC1394_COLOR_FILTER_{name.upper()}": value for value, name in bindings.PATTERNS.items()}
    ours |= {f"DC1394_FEATURE_{name.upper()}": at for at, name in enumerate(bindings.FEATURES, bindings.FEATURE_MIN)}
    ours |= {"DC1394_FEATURE_NUM": len(bindings.FEATURES), "DC1394_FRAMERATE_240": bindings.FRAMERATE_1_875 + 7}
    assert headers_say(tmp_path, ours) == ours


def test_every_function_has_the_headers_signature(tmp_path):
    ours = {
        f"HAS_TYPE(dc1394_{name}, {c_type(result)} ({', '.join(map(c_type, arguments)) or 'void'}))": 1
        for name, (result, *arguments) in bindings.SIGNATURES.items()
    }
    ours["HAS_TYPE(dc1394_capture_stop, int (int))"] = 0  # the probe can tell a wrong one
    assert headers_say(tmp_path, ours) == ours


def test_the_library_agrees_on_the_bits_of_each_coding():
    real_library()
    bits = ctypes.c_uint32()
    for coding, ours in BITS_PER_PIXEL.items():
        assert ctypes.CDLL(bindings.SONAME).dc1394_get_color_coding_bit_size(coding.value, ctypes.byref(bits)) == 0
        assert bits.value == ours


def test_a_missing_library_names_its_package(monkeypatch):
    monkeypatch.setattr(bindings, "SONAME", "libdc1394.so.absent")
    with pytest.raises(InputError, match="apt install libdc1394-25"):
        FirewireDevice("", Request())
    with pytest.raises(InputError, match="apt install libdc1394-25"):
        FirewireDevice.listings()


def test_with_no_camera_opening_fails_quietly_and_leaks_no_descriptor(capfd):
    real_library()
    if connected():
        pytest.skip("a FireWire camera is connected")
    descriptors = len(list(Path("/proc/self/fd").iterdir()))
    assert FirewireDevice.listings() == []
    for address in ("", "0030531234567890"):
        with pytest.raises(DeviceLostError, match="no FireWire camera is connected"):
            FirewireDevice(address, Request())
    assert len(list(Path("/proc/self/fd").iterdir())) <= descriptors
    assert "libdc1394" not in capfd.readouterr().err


def test_yuv411_becomes_uyvy_without_loss():
    real_library()
    rows = np.array([[90, 1, 2, 200, 3, 4], [91, 5, 6, 201, 7, 8]], np.uint8)
    expected = [[90, 1, 200, 2, 90, 3, 200, 4], [91, 5, 201, 6, 91, 7, 201, 8]]
    assert to_uyvy(rows, 4, Coding.YUV411).tolist() == expected


def test_yuv444_becomes_uyvy_with_each_pairs_mean_colour():
    real_library()
    assert to_uyvy(np.array([[90, 1, 200, 100, 2, 210]], np.uint8), 2, Coding.YUV444).tolist() == [[95, 1, 205, 2]]
