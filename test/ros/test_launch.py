"""Runs the launch_testing file. Its own pytest plug-in does not load under every pytest."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest
from ros_graph import keep_traffic_local

FILE = Path(__file__).parents[1] / "launch_cases.py"
MISSING = [name for name in ("launch_ros", "launch_testing") if importlib.util.find_spec(name) is None]


@pytest.mark.skipif(bool(MISSING), reason=f"needs {' and '.join(MISSING)}, which come only with a ROS installation")
def test_launch_files():
    keep_traffic_local()
    command = [sys.executable, "-m", "launch_testing.launch_test", str(FILE)]
    outcome = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert outcome.returncode == 0 and "\nOK" in outcome.stdout + outcome.stderr, outcome.stdout + outcome.stderr
