"""Starting the console as a user does, and reaching it as a page and as a browser."""

import asyncio
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import aiohttp
import cv2
import pytest
from staging import render

DEADLINE = 180.0  # seconds; it may have to compile first
_OFFLINE_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def until(condition):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def still_recording(folder):
    """Two frames, since one alone loops at full speed whatever `fps` says, and would keep a core busy."""
    folder.mkdir()
    for name in ("1.bmp", "2.bmp"):
        cv2.imwrite(str(folder / name), render())
    return folder


@contextmanager
def console(*arguments):
    """Yields the address that it prints. It must end cleanly on Ctrl-C."""
    command = [sys.executable, "-m", "omnivision_ros", "console", "--port", "0", *map(str, arguments)]
    with (
        tempfile.TemporaryFile("a+") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            if address := re.search(r"http://\S+", process.stdout.readline()):
                yield urlsplit(address[0])
                process.send_signal(signal.SIGINT)
            status = process.wait(30)
        finally:
            process.kill()
        log.seek(0)
        errors = log.read()
        assert status == 0 and "Traceback" not in errors, errors


class Client:
    """Speaks to the console on loopback, with any headers."""

    def __init__(self, port):
        self.origin = f"http://127.0.0.1:{port}"
        self._loop = asyncio.new_event_loop()

    def __enter__(self):
        async def session():
            return aiohttp.ClientSession()

        self._session = self._run(session())
        return self

    def __exit__(self, *_):
        self._run(self._session.close())
        self._loop.close()

    def _run(self, work):
        with ThreadPoolExecutor(1) as thread:  # playwright runs a loop of its own in this one
            return thread.submit(self._loop.run_until_complete, work).result()

    def get(self, path, **headers):
        response = self._run(self._session.get(self.origin + path, headers=headers))
        response.release()
        return response

    def connect(self, token="", **headers):
        headers = {key: value for key, value in ({"Origin": self.origin} | headers).items() if value}
        self.socket = self._run(self._session.ws_connect(f"{self.origin}/socket?token={token}", headers=headers))
        return self

    def ask(self, what, **details):
        """None once the socket is closed."""
        self._run(self.socket.send_json({"do": what, **details}))
        message = self._run(self.socket.receive())
        return message.json() if message.type == aiohttp.WSMsgType.TEXT else None


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright: run `make test`")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    playwright.expect.set_options(timeout=1e3 * DEADLINE)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_OFFLINE_FLAGS)
        yield browser
        browser.close()
