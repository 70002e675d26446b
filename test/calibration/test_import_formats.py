"""The calibration files that OpenCV's samples, ROS's calibrator and camodocal write."""

import cv2
import numpy as np
import pytest
from tool_formulas import error_from_projection, omni, pinhole

from omnivision_ros.geometry.rig_file import load_rig

LENS, FIVE = (530.0, 525.0, 322.0, 238.0), [-0.2, 0.05, 0.001, -0.002, 0.01]
EIGHT, FISHEYE = [*FIVE, 0.02, 0.01, 0.003], [0.02, -0.01, 0.003, -0.001]
SIZE = "image_width: 640\nimage_height: 480\n"


def stored(distortion, matrix_key="camera_matrix", key="distortion_coefficients", **more):
    storage = cv2.FileStorage(".yml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    matrix = np.array([[530.0, 0, 322], [0, 525, 238], [0, 0, 1]])
    for name, value in {
        "image_width": 640,
        "image_height": 480,
        matrix_key: matrix,
        key: np.c_[distortion],
        **more,
    }.items():
        storage.write(name, value)
    return storage.releaseAndGetString()


def ost(distortion, name="narrow_stereo"):
    camera = f"[{name}]\n\ncamera matrix\n530 0 322\n0 525 238\n0 0 1\n\ndistortion\n{' '.join(map(str, distortion))}\n"
    image = "[image]\n\nwidth\n640\n\nheight\n480\n"
    return f"# oST version 5.0 parameters\n\n{image}\n{camera}\nrectification\n1 0 0\n0 1 0\n0 0 1\n"


def camodocal(model, projection, **parts):
    parts = {"projection": projection, "distortion": "k1: -0.2, k2: 0.05, p1: 0.001, p2: -0.002", **parts}
    return f"%YAML:1.0\n---\nmodel_type: {model}\n{SIZE}" + "".join(
        f"{k}_parameters: {{{v}}}\n" for k, v in parts.items()
    )


@pytest.fixture
def imported(omnivision, tmp_path):
    def run(text, *options):
        (tmp_path / "file").write_text(text)
        return omnivision("calibrate", "import", tmp_path / "file", "--out", tmp_path / "rig.yaml", *options)

    return run


READ = {
    "sample": (stored(FIVE, fisheye_model=0), pinhole(*LENS, FIVE)),
    "tutorial": (stored(FIVE, "Camera_Matrix", "Distortion_Coefficients"), pinhole(*LENS, FIVE)),
    "rational": (stored(EIGHT + [0.0] * 6), pinhole(*LENS, EIGHT)),
    "fisheye sample": (stored(FISHEYE, fisheye_model=1), pinhole(*LENS, FISHEYE, fisheye=True)),
    "melodic": (stored(FIVE, camera_model="plumb_bob"), pinhole(*LENS, FIVE)),
    "ost": (ost(FIVE), pinhole(*LENS, FIVE)),
    "rational ost": (ost(EIGHT).replace("\n", "\r\n"), pinhole(*LENS, EIGHT)),
    "mei": (
        camodocal("MEI", "gamma1: 530, gamma2: 525, u0: 322, v0: 238", mirror="xi: 0.9"),
        omni(0.9, *LENS, FIVE[:4]),
    ),
    "pinhole": (camodocal("PINHOLE", "fx: 530, fy: 525, cx: 322, cy: 238"), pinhole(*LENS, FIVE[:4])),
    "kannala": (
        camodocal("KANNALA_BRANDT", "k2: 0.02, k3: -0.01, k4: 0.003, k5: -0.001, mu: 530, mv: 525, u0: 322, v0: 238"),
        pinhole(*LENS, FISHEYE, fisheye=True),
    ),
}


@pytest.mark.parametrize("name", READ)
def test_the_rig_agrees_with_the_tools_formula(imported, tmp_path, name):
    text, project = READ[name]
    assert (outcome := imported(text)).status == 0, outcome.error
    assert error_from_projection(load_rig(tmp_path / "rig.yaml"), project, 35) < 0.01


def test_an_ambiguous_or_unsupported_file_is_refused_with_advice(imported):
    assert imported(ost(FISHEYE)).refused("--equidistant") and imported(ost(FISHEYE), "--equidistant").status == 0
    assert imported(ost(FIVE, "left") + ost(FIVE, "right")).refused("stereo pair", "left.yaml")
    assert imported(stored(EIGHT + [0.001] * 4)).refused("thin prism")
    assert imported(camodocal("SCARAMUZZA", "")).refused("SCARAMUZZA", "calib_results.txt")
