"""Compiles the C sources beside it, and drives the test double."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

from omnivision_ros.sources.device import Request
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.device import FirewireDevice
from omnivision_ros.support.errors import InputError

SOURCES = Path(__file__).parent
WHOLE, CORRUPT, FAILED = range(3)


def real_library():
    try:
        return bindings.library()
    except InputError as error:
        pytest.skip(str(error))


def compile_c(output, *arguments):
    if not shutil.which("cc"):
        pytest.skip("no C compiler: sudo apt install gcc")
    if subprocess.run(["cc", "-E", "-"], input=b"#include <dc1394/dc1394.h>", capture_output=True).returncode:
        pytest.skip("no libdc1394 headers: sudo apt install libdc1394-dev")
    result = subprocess.run(["cc", "-Wall", "-Werror", "-o", output, *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@cache
def _built_double():
    real_library()  # loaded first, so that its calls to itself are never bound to the double
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/libdouble.so"
        compile_c(path, "-shared", "-fPIC", "-Wl,-Bsymbolic", *SOURCES.glob("double_*.c"), "-ldc1394", "-ldl")
        return path, ctypes.CDLL(path)  # the loader still knows it by that path once the file is gone


class Double:
    """Indexing reads and writes the variables of double.h."""

    def __init__(self):
        self.path, self._library = _built_double()
        self._library.double_send.argtypes = ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64, ctypes.c_int
        self._devices = []
        self.reset()

    def __getitem__(self, name):
        return ctypes.c_int.in_dll(self._library, f"double_{name}").value

    def set(self, **values):
        for name, value in values.items():
            ctypes.c_int.in_dll(self._library, f"double_{name}").value = value

    def reset(self):
        self._library.double_reset()

    def feature(self, name):
        features = (bindings.Feature * len(bindings.FEATURES)).in_dll(self._library, "double_features")
        return features[bindings.FEATURES.index(name)]

    def open(self, address="", **request):
        self._devices.append(FirewireDevice(address, Request(**request)))
        return self._devices[-1]

    def send(self, data=b"", stamp=0.0, state=WHOLE):
        data = bytes(data)
        return bool(self._library.double_send(data, len(data), round(stamp * 1e6), state))

    def unplug(self):
        self._library.double_unplug()

    def close_devices(self):
        while self._devices:
            self._devices.pop().close()

    def held(self):
        """What has not been freed, and any misuse of the interface."""
        return {name: self[name] for name in ("contexts", "lists", "handles", "rings", "misuses") if self[name]}


@pytest.fixture(name="double")
def double_fixture(monkeypatch):
    """Puts the double in the library's place. Every test that uses it must leave nothing allocated."""
    double = Double()
    monkeypatch.setattr(bindings, "SONAME", double.path)
    yield double
    double.close_devices()
    assert double.held() == {}


def codings(*offered):
    """The value of `format7_codings` for these."""
    return sum(1 << (coding - bindings.Coding.MONO8) for coding in offered)
