"""`bench`, `compile`, threads, and the promise that no frame waits for the compiler. Nothing here is timed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from staging import ON_DEMO, POSE, RIG, SCENE, encode, is_at, pipeline, render

from omnivision_ros import Frame, Pipeline, load_field
from omnivision_ros.bench.variants import ResizedRig, as_bayer, as_yuyv, resized
from omnivision_ros.nodes import has_ros
from omnivision_ros.parallel import in_order

USE_A_KERNEL = """
from omnivision_ros.compiled import announcing_compilation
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
    done = subprocess.run(command, env=os.environ | environment, cwd=Path(__file__).parent, capture_output=True)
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


@pytest.mark.slow
def test_bench_reports_every_figure():
    said = subprocess.check_output([sys.executable, "-m", "omnivision_ros", "bench", "--frames", "6"], text=True)
    rows = ["A tracked frame", "  localization", "From YUYV", "From Bayer", "A frame with no prior", "Every pixel"]
    rows += ["The floor", "10 times the pixels"] + [
        "Stamp to pose, nodes in one",
        "Stamp to pose, nodes in sep",
    ] * has_ros()
    assert "100% with a pose" in said and "Peak memory" in said
    for row in rows:
        assert re.search(rf"^{row}.*( +\d+\.\d\d){{4}}$", said, re.MULTILINE), row


def test_bench_refuses_a_single_image(omnivision, tmp_path):
    cv2.imwrite(str(tmp_path / "one.png"), render())
    done = omnivision("bench", tmp_path / "one.png")
    assert done.refused("one.png", "needs 3 or more")


@pytest.mark.parametrize("camera", [as_yuyv, as_bayer])
def test_the_benchs_other_formats_are_the_same_picture(camera):
    frame = camera(image := render(), 0.0)
    assert np.abs(frame.data.astype(int) - encode(image, frame.encoding).ravel()).max() <= 2


def test_the_benchs_larger_sensor_sees_the_same_pose():
    made = Pipeline(rig := ResizedRig.of(RIG, 4), load_field("msl18"))
    made.start_near(POSE)
    assert is_at(made.process(Frame.from_bgr(resized(render(), rig))).estimate.pose, POSE)


def test_stills_on_several_threads_give_the_same_lines_in_order(omnivision, tmp_path):
    for index in range(9):
        cv2.imwrite(str(tmp_path / f"{index}.png"), render(SCENE._replace(pose=POSE._replace(x=index - 4.0))))
    (tmp_path / "4.png").write_bytes(b"broken")
    one, three = (
        [
            line | {"ms": 0}
            for line in omnivision("run", tmp_path, *ON_DEMO, "--stills", "--jobs", n, "--jsonl", "-").lines
        ]
        for n in (1, 3)
    )
    assert one == three and [bool(line["pose"]) for line in one] == [True] * 4 + [False] + [True] * 4
    assert omnivision("run", tmp_path, *ON_DEMO, "--jobs", 2).refused("--jobs needs --stills")


def test_threads_hand_over_what_was_read_before_a_fault():
    def items():
        yield from range(5)
        raise ValueError

    seen = []
    with pytest.raises(ValueError):
        seen.extend(in_order(abs, items(), 4))
    assert seen == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("gain", [0.4, 2.0])
def test_a_sudden_change_of_light_is_followed_in_the_same_frame(gain):
    made = pipeline(start=POSE)
    made.process(Frame.from_bgr(render(), 0.0))
    result = made.process(Frame.from_bgr(render(SCENE._replace(light=(gain,) * 3)), 0.03))
    assert is_at(result.estimate.pose, POSE) and result.readings.ball and len(result.obstacles) == 2
