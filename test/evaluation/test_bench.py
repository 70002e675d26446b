"""`omnivision bench`. Nothing here is timed."""

import re
import subprocess
import sys

import cv2
import numpy as np
import pytest
from staging import POSE, RIG, encode, is_at, render

from omnivision_ros import Frame, Pipeline, load_field
from omnivision_ros.evaluation.bench.variants import ResizedRig, as_bayer, as_yuyv, resized
from omnivision_ros.ros import has_ros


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
