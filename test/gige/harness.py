"""Fixtures for tests with a fake camera. A test module imports `network` and `camera` from here."""

import ctypes
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from gige.namespace import NoNamespaceError, loopback_only, require_isolation
from omnivision_ros.sources.device import FrameDroppedError

ADDRESS = "127.0.0.1"
DEADLINE = 20.0  # seconds; generous, since it only ends a test that has failed
_INSIDE = "OMNIVISION_TEST_IN_OWN_PROCESS"


class FakeCamera:
    """The camera's process. `start` takes the options of `serve.py`: serial, loss, jitter, formats and stock."""

    def __init__(self):
        self._process = None

    def start(self, **options):
        """Switch it on, after switching it off if it runs."""
        self.kill()
        flags = [f"--{key}" if value is True else f"--{key}={value}" for key, value in options.items()]
        self._process = subprocess.Popen(
            [sys.executable, "-m", "gige.serve", *flags],
            cwd=Path(__file__).parents[1],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._process.stdout.readline() == b"ready\n"

    def kill(self):
        if self._process:
            with self._process:
                self._process.kill()
            self._process = None


@pytest.fixture
def network():
    """Run the test, and all that it starts, in a loopback-only namespace of its own."""
    try:
        ctypes.CDLL("libaravis-0.8.so.0")
    except OSError:
        pytest.skip("Aravis is missing: apt install libaravis-0.8-0")
    with ExitStack() as stack:
        try:
            stack.enter_context(loopback_only())
        except NoNamespaceError as error:
            pytest.skip(f"{error}; run as root, or through test/gige/namespace.py")
        require_isolation()
        yield


@pytest.fixture
def camera(network):
    """A `FakeCamera` that is still switched off."""
    fake = FakeCamera()
    yield fake
    fake.kill()


def in_own_process(test):
    """For a test that uses DDS, which reads a process's interfaces once: other tests must not inherit our view."""
    if os.environ.get(_INSIDE):
        return test

    def outer(network, request):
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", f"{request.path}::{test.__name__}"]
        inner = subprocess.run(command, env=os.environ | {_INSIDE: "1"}, capture_output=True, text=True)
        assert inner.returncode == 0 and "1 passed" in inner.stdout, inner.stdout + inner.stderr

    return outer


def whole_frames(device, count):
    """The next `count` frames, and how many were dropped on the way."""
    frames, drops, deadline = [], 0, time.monotonic() + DEADLINE
    while len(frames) < count:
        assert time.monotonic() < deadline, f"{len(frames)} of {count} frames came, and {drops} were dropped"
        try:
            if frame := device.grab(0.5):
                frames.append(frame)
        except FrameDroppedError:
            drops += 1
    return frames, drops
