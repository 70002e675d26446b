"""Fixtures for tests with a fake camera. A test module takes `network`, `camera` and `long_timeouts` from here."""

import ctypes
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from gige.namespace import NoNamespaceError, loopback_only, require_isolation
from omnivision_ros.sources.device import FrameDroppedError
from omnivision_ros.sources.gige import connection, ping

ADDRESS = "127.0.0.1"
DEADLINE = 60.0  # seconds; generous, since it only ends a test that has failed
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


@pytest.fixture(autouse=True)
def long_timeouts(monkeypatch):
    """Make the driver wait for a fake camera that is short of processor time, and the camera wait for the driver."""
    monkeypatch.setattr(ping, "TIMEOUT", DEADLINE)
    monkeypatch.setattr(connection, "HEARTBEAT", DEADLINE)
    monkeypatch.setattr(connection, "_RELEASE_TIMEOUT", DEADLINE)


def until(condition):
    """Wait for the condition to give something true, and return that."""
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result


@contextmanager
def releasing_in_background():
    """For closing a camera that is gone. It yields a function that says whether those releases have ended."""
    earlier = set(threading.enumerate())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connection, "_RELEASE_TIMEOUT", 0)
        yield lambda: all(thread.name != "gige release" for thread in set(threading.enumerate()) - earlier)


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
    frames = []
    drops = 0
    deadline = time.monotonic() + DEADLINE
    while len(frames) < count:
        assert time.monotonic() < deadline, f"{len(frames)} of {count} frames came, and {drops} were dropped"
        try:
            if frame := device.grab(0.5):
                frames.append(frame)
        except FrameDroppedError:
            drops += 1
    return frames, drops
