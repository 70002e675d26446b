"""Runs commands under a limit of the kernel's, in a process of their own."""

import io
import json
import resource
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path


def run_capped(limit, amount, commands, folder):
    """Each command's status and standard error. Memory counts from what the loaded program takes."""
    request = json.dumps([limit, amount, commands])
    ended = subprocess.run([sys.executable, __file__, request], cwd=folder, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def _main(limit, amount, commands):
    import cv2

    from omnivision_ros.cli import calibrate_import, overhead, run, simulate  # noqa: F401
    from omnivision_ros.cli.main import main

    cv2.setNumThreads(0)  # each would reserve memory
    if limit == "RLIMIT_AS":
        amount += int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(getattr(resource, limit), (amount, amount))
    outcomes = {}
    for name, command in commands.items():
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
            outcomes[name] = main(command.split()), said.getvalue()
    print(json.dumps(outcomes))


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
