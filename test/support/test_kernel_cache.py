"""Compiled kernels: where they are kept, when they are stale, and that no frame waits for the compiler."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

from omnivision_ros.support import kernel_cache

HELPERS = Path(__file__).parents[1] / "helpers"
USE_A_KERNEL = """
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.localization.points import np, thinned
with announcing_compilation(print):
    print(len(thinned(np.zeros((3, 5)), 1.0)))
"""
PLAY = """
import sys
from dataclasses import replace
from numba.core.dispatcher import Dispatcher
from staging import *
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.team.own_view import View

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("omnivision_ros")]
    kernels = [thing for module in modules for thing in vars(module).values() if isinstance(thing, Dispatcher)]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

plays = []
for name, rig in (("msl18", RIG), ("classic", replace(RIG, mask=RIG.usable)), ("legged", RIG)):
    field = field_named(name)
    image = render(Scene(Pose(-1.0, 0.5, 0.4), (0.2, 0.9), (Robot(-2.0, 1.5),)), name)
    plays.append((Pipeline(rig, field), TeamFusion(field, 1), image))
before = loaded()
for made, fusion, image in plays:
    for index, encoding in enumerate(["bgr8", "yuyv", "bayer_rggb16", "nv12"] * 5):
        rows, stamp = encode(image * (index != 9), encoding), index // 2 * 2 + index % 2 * PERIOD
        if index > 10:
            made.add_odometry(stamp, (0, 0, 0))
            made.add_imu(stamp, 0)
        result = made.process(Frame.from_bytes(rows.tobytes(), RIG.width, RIG.height, encoding, rows.shape[1], stamp))
        if found := result.estimate:
            view = View(stamp, found.pose, found.covariance)
            fusion.observe(view._replace(ball=result.readings.ball, obstacles=result.obstacles))
print(loaded() - before)
"""


def python(code, *before, **environment):
    command = [*before, sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, cwd=HELPERS, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def test_no_frame_needs_a_kernel_that_the_start_did_not_load():
    assert python(PLAY) == "set()\n"


def test_a_robot_starts_without_scipys_slow_imports():
    start = """
import sys
from omnivision_ros import Pipeline, load_field, load_rig
from omnivision_ros.team.fusion import TeamFusion
Pipeline(load_rig("demo"), field := load_field("msl18")), TeamFusion(field, 1)
print(sys.modules.keys() & {f"scipy.{name}" for name in ("linalg", "optimize", "interpolate", "spatial")})
"""
    python(start)  # compiling does need them
    assert python(start) == "set()\n"


def test_kernels_are_compiled_once_and_then_read_from_a_read_only_cache(tmp_path):
    if subprocess.run(["unshare", "-rm", "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a mount namespace")
    assert "Compiling" in python(USE_A_KERNEL, NUMBA_CACHE_DIR=str(tmp_path))
    read_only = "unshare", "-rm", "sh", "-c", 'mount --bind -r "$0" "$0" && exec "$@"', tmp_path
    assert python(USE_A_KERNEL, *read_only, NUMBA_CACHE_DIR=str(tmp_path)) == "1\n"


def test_with_no_home_to_write_in_kernels_are_kept_in_a_private_folder(tmp_path):
    homeless = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": "/proc/nowhere", "TMPDIR": str(tmp_path)}
    assert ["Compiling" in python(USE_A_KERNEL, **homeless) for _ in range(2)] == [True, False]
    (folder,) = tmp_path.iterdir()
    folder.chmod(0o777)
    assert "Compiling" in python(USE_A_KERNEL, **homeless)


@pytest.mark.parametrize(
    "statement",
    [
        "from omnivision_ros.folder.inner import LIMIT",
        "from omnivision_ros.folder import inner",
        "from omnivision_ros.folder import (\n    between,\n)",
        "import omnivision_ros.folder.inner as renamed",
        "if True:\n    import omnivision_ros.folder.between",
    ],
)
def test_a_change_to_anything_that_a_module_imports_changes_its_key(statement, tmp_path):
    def key(name, **changed):
        (folder := tmp_path / name / "omnivision_ros" / "folder").mkdir(parents=True)
        sources = {"__init__": "", "inner": "LIMIT = 1", "between": "from omnivision_ros.folder import inner"}
        for module, source in (sources | {"outer": statement, "unused": ""} | changed).items():
            (folder / f"{module}.py").write_text(source)
        fresh = importlib.util.module_from_spec(kernel_cache.__spec__)  # the real one remembers its answers
        kernel_cache.__spec__.loader.exec_module(fresh)
        fresh._SOURCE_ROOT = tmp_path / name
        return fresh.source_key("omnivision_ros.folder.outer")

    assert key("first") == key("second", unused="LIMIT = 2") != key("third", inner="LIMIT = 2")
