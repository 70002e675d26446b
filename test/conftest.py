import importlib.util
import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import staging
from hypothesis import settings

from omnivision_ros.cli.main import main

# As the command sets them. OpenCV reads them once, and tests use it before the command does.
os.environ |= {"OPENCV_LOG_LEVEL": "SILENT", "OPENCV_FFMPEG_LOGLEVEL": "-8"}
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """Renderers are shared, so without this a test's noise would depend on the tests before it."""
    for renderer in staging.SHARED_RENDERERS:
        renderer._sensor._random = np.random.default_rng(0)


@pytest.fixture(scope="session")
def shared():
    """The reference frames, which are not part of the project."""
    if not (_SHARED / "score.py").is_file():
        pytest.skip("needs the reference frames in ../shared")
    return _SHARED


@pytest.fixture(scope="session")
def score(shared):
    specification = importlib.util.spec_from_file_location("score", shared / "score.py")
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


class Outcome(NamedTuple):
    status: int
    out: str
    error: str

    @property
    def lines(self):
        """After `--jsonl -`."""
        assert self.status == 0, self.error
        return [json.loads(line) for line in self.out.splitlines()]

    def refused(self, *words):
        """Whether it ended as bad input must: status 2, and one line that holds all the words."""
        return self.status == 2 and self.error.count("\n") == 1 and all(str(word) in self.error for word in words)


@pytest.fixture
def omnivision(capfd):
    """Runs the command in this process."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as ending:
            status = ending.code
        return Outcome(status, *capfd.readouterr())

    return run
