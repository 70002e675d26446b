"""The Python packages that apt lacks, kept in a folder of the user's that only our programs look in.

Ubuntu 24.04 has no Numba and forbids pip outside a venv, while `ros2` ignores a venv. This imports nothing but Python.
"""

import importlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from omnivision_ros.support.errors import InputError

CURE = "run `omnivision setup`"
_ROSBAGS = "rosbags>=0.11,<0.12"
_NUMBA = "numba>=0.55,<0.62"  # later ones cannot be imported beside Ubuntu 24.04's coverage


def folder() -> Path:
    """One for each Python, so that what suits the system's NumPy never reaches a venv with another."""
    home = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")
    return Path(home, "omnivision_ros", "python{}.{}".format(*sys.version_info) + sys.prefix.replace("/", "-"))


def use_own_packages(first: bool) -> None:
    """Our programs put them `first`. Someone else's, which imports us, keeps all that it has."""
    if os.path.isdir(path := str(folder())):
        others = [entry for entry in sys.path if entry != path]
        sys.path[:] = [path, *others] if first else [*others, path]


def numba_fault() -> str | None:
    """Why Numba cannot be used, with the cure."""
    try:
        importlib.import_module("numba")
    except Exception as error:  # beside an old coverage it raises AttributeError
        return f"Numba cannot be imported ({error}): {CURE}"
    return None


def _works(statement: str) -> bool:
    """In a new process, as this one may hold half of a failed import."""
    probe = f"from omnivision_ros.support.own_packages import use_own_packages; use_own_packages(True); {statement}"
    return not subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode


def _wanted() -> list[str]:
    probes = {_NUMBA: "import numba", _ROSBAGS: "from omnivision_ros.sources.bags import require_rosbags as r; r('')"}
    return [requirement for requirement, statement in probes.items() if not _works(statement)]


def _fetch(requirements: list[str], target: Path) -> None:
    numpy = (
        f"numpy=={importlib.import_module('numpy').__version__}"  # ROS is built against it, so the rest must suit it
    )
    options = ["--quiet", "--disable-pip-version-check", "--no-warn-conflicts", "--target", str(target)]
    if subprocess.run([sys.executable, "-m", "pip", "install", *options, *requirements, numpy]).returncode:
        raise OSError("pip could not fetch them: it needs the network, and `sudo apt install python3-pip`")
    for copy in [*target.glob("numpy*"), target / "bin"]:
        shutil.rmtree(copy, ignore_errors=True)


def provide_packages(say: Callable[[str], object]) -> None:
    """Fetch what is missing or broken. If that fails, what was there stays. Raises `OSError` and `InputError`."""
    if not (wanted := _wanted()):
        return
    target = folder()
    wanted += [each for each in (_NUMBA, _ROSBAGS) if each not in wanted and (target / each.split(">")[0]).is_dir()]
    say(f"Fetching {' and '.join(wanted)} into {target}.")
    shutil.rmtree(draft := target.with_name(f"{target.name}.new"), ignore_errors=True)
    _fetch(wanted, draft)
    shutil.rmtree(target, ignore_errors=True)
    draft.rename(target)
    if broken := _wanted():
        raise InputError(f"{broken[0]} was fetched, but cannot be imported; `omnivision doctor` says why")
