"""`omnivision calibrate import`, on the files of other tools."""

import math
import re

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis.strategies import integers, sampled_from
from tool_formulas import error_from_ocamcalib, error_from_projection, omni, pinhole

from omnivision_ros.calibration.importing.imported import Hints
from omnivision_ros.calibration.importing.reader import import_calibration
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.support.errors import InputError

TOLERANCE = 0.01  # px
INVERSE = "3 150.2 110.4 20.9"
OCAMCALIB = f"""#polynomial coefficients for the DIRECT mapping function

5 -9.0e+001 0.000000e+000 2.5e-003 -1.0e-006 8.0e-009

#inverse

{INVERSE}

#center: "row" and "column"

236.5 327.25

#affine parameters

1.02 0.01 -0.03

#image size: "height" and "width"

480 640
"""
KALIBR = """cam0:
  camera_model: omni
  intrinsics: [1.9, 520.5, 519.0, 322.0, 238.5]
  distortion_model: radtan
  distortion_coeffs: [-0.15, 0.6, 0.003, -1e-3]
  resolution: [640, 480]
cam1:
  camera_model: pinhole
  intrinsics: [210.0, 211.0, 318.0, 243.0]
  distortion_model: equidistant
  distortion_coeffs: [-0.02, 0.004, -0.001, 0.0001]
  resolution: [640, 480]
"""
CAMERA_INFO = """image_width: 640
image_height: 480
camera_matrix: {rows: 3, cols: 3, data: [870.5, 0, 320.5, 0, 868, 238, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 4
  data: [-0.2, 0.05, 0.002, -1e-3]
"""
LENS, DISTORTION = (870.5, 868, 320.5, 238), [-0.2, 0.05, 0.002, -0.001]
TEXTS = {"ocamcalib": OCAMCALIB, "kalibr": KALIBR, "camera_info": CAMERA_INFO}


@pytest.fixture
def imported(tmp_path, omnivision):
    def run(content, *options):
        (tmp_path / "theirs").write_bytes(content if isinstance(content, bytes) else content.encode())
        outcome = omnivision("calibrate", "import", tmp_path / "theirs", "--out", tmp_path / "rig.yaml", *options)
        assert outcome.status == 0, outcome.error
        return load_rig(tmp_path / "rig.yaml")

    return run


@pytest.mark.parametrize("inverse", [INVERSE, "", "0", "2 0.0 0.0", "3 NaN -1.#IND00 Inf"])
def test_ocamcalib_agrees_with_cam2world_whatever_its_inverse_holds(imported, inverse):
    assert error_from_ocamcalib(imported(OCAMCALIB.replace(INVERSE, inverse)), OCAMCALIB) < TOLERANCE


def test_ocamcalib_is_known_without_its_comments(imported):
    assert error_from_ocamcalib(imported(re.sub("#.*", "", OCAMCALIB)), OCAMCALIB) < TOLERANCE


def test_kalibr_with_xi_above_1_is_read_past_90_degrees(imported):
    rig = imported(KALIBR)
    assert error_from_projection(rig, omni(1.9, 520.5, 519, 322, 238.5, [-0.15, 0.6, 0.003, -0.001]), 120) < TOLERANCE
    assert not rig.mirrored and np.nanmax(rig.ray_table[..., 5]) > math.sin(math.radians(25))


def test_another_camera_of_a_chain_can_be_chosen(imported):
    fisheye = pinhole(210, 211, 318, 243, [-0.02, 0.004, -0.001, 0.0001], fisheye=True)
    assert error_from_projection(imported(KALIBR, "--camera", "cam1"), fisheye, 89) < TOLERANCE


@pytest.mark.parametrize(
    ("model", "more"), [("plumb_bob", []), ("plumb_bob", [0.1]), ("rational_polynomial", [0.1, 0.3, -0.1, 0.05])]
)
def test_camera_info_agrees_with_opencv(imported, model, more):
    text = CAMERA_INFO.replace("plumb_bob", model).replace("cols: 4", f"cols: {4 + len(more)}")
    rig = imported(text.replace("-1e-3", ", ".join(map(str, [-0.001, *more]))))
    assert not rig.mirrored and error_from_projection(rig, pinhole(*LENS, DISTORTION + more), 30) < TOLERANCE


def test_a_fisheye_that_calls_itself_plumb_bob_can_be_read_as_what_it_is(imported):
    assert (
        error_from_projection(imported(CAMERA_INFO, "--equidistant"), pinhole(*LENS, DISTORTION, True), 30) < TOLERANCE
    )


def test_an_echoed_camera_info_message_reads_like_the_file(imported):
    matrix = [870.5, 0, 320.5, 0, 868, 238, 0, 0, 1]
    message = {"width": 640, "height": 480, "distortion_model": "plumb_bob", "d": DISTORTION, "k": matrix}
    assert repr(imported(yaml.safe_dump(message) + "---\n")) == repr(imported(CAMERA_INFO))


def test_camera_info_can_be_the_lens_of_a_mirror_rig(imported):
    rig = imported(CAMERA_INFO, "--rig", "demo")
    assert (rig.camera.fx, rig.camera.fy, rig.camera.cx, rig.camera.cy) == LENS
    assert rig.camera.distortion == (*DISTORTION, 0) and repr(rig.mirror) == repr(load_rig("demo").mirror)


@pytest.mark.parametrize("ending", ["xml", "yml", "json"])
def test_opencv_omnidir_is_read_however_opencv_stores_it(tmp_path, imported, ending):
    storage = cv2.FileStorage(str(tmp_path / f"omni.{ending}"), cv2.FILE_STORAGE_WRITE)
    storage.write("camera_matrix", np.array([[190, -0.4, 318], [0, 191, 244], [0, 0, 1]]))
    storage.write("distortion_coefficients", np.array([[-0.02, 0.01, 0.004, -0.003]]))
    storage.write("xi", 0.9)
    storage.release()
    rig = imported((tmp_path / f"omni.{ending}").read_bytes(), "--size", "640x480")
    formula = omni(0.9, 190, 191, 318, 244, [-0.02, 0.01, 0.004, -0.003], -0.4)
    assert rig.mirrored and error_from_projection(rig, formula, 140) < TOLERANCE


def test_a_file_of_omnidir_corners_is_fitted(imported):
    formula = omni(0.9, 190, 191, 318, 244, [-0.02, 0.01, 0.004, -0.003])
    board = np.column_stack([np.indices((8, 6)).reshape(2, -1).T - (3.5, 2.5), np.zeros(48)])
    images = []
    for index in range(8):
        lean, place = (cv2.Rodrigues(np.array(turn))[0] for turn in ([0.4 * (-1) ** index, 0.2, 0], [0, 1.0, 0]))
        points = (board @ lean.T + (0, 0, 6)) @ place.T @ cv2.Rodrigues(np.array([0, 0, 0.8 * index]))[0].T
        images.append(formula(points / np.linalg.norm(points, axis=1, keepdims=True)).tolist())
    text = yaml.safe_dump({"objectPoints": [board.tolist() for _ in images], "imagePoints": images})
    assert error_from_projection(imported(text, "--size", "640x480"), formula, 85) < TOLERANCE


def test_the_mounting_is_taken_from_options_or_named_as_assumed(tmp_path, imported, omnivision):
    rig = imported(OCAMCALIB, "--height", 0.6, "--robot-radius", 0.2, "--front", -1.5, "--no-mirrored")
    assert (rig.viewpoint, rig.robot_radius, rig.front, rig.mirrored) == (0.6, 0.2, -1.5, False)
    said = omnivision("calibrate", "import", tmp_path / "theirs", "--out", tmp_path / "rig.yaml", "--front", 0).out
    assert "--height" in said and "--robot-radius" in said and "--no-mirrored" in said and "--front" not in said


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_reads_the_same(imported, name, encoding):
    assert repr(imported(TEXTS[name].replace("\n", "\r\n").encode(encoding))) == repr(imported(TEXTS[name]))


@pytest.mark.parametrize(
    ("name", "old", "new", "options", "said"),
    [
        ("ocamcalib", "2.5e-003", "-9e-003", "", "stops rising"),
        ("ocamcalib", "2.5e-003", "NaN", "", "line 3: the direct polynomial must be finite"),
        ("ocamcalib", "-9.0e+001", "-9.0e+011", "", "stops rising"),
        ("ocamcalib", "236.5", "236,5", "", "not a comma"),
        ("ocamcalib", "480 640", "", "", "the centre has 4 numbers"),
        ("ocamcalib", "236.5", "536.5", "", "outside the 640x480 image"),
        ("ocamcalib", "", "", "--size 320x240", "--size contradicts"),
        ("ocamcalib", "", "", "--rig demo", "--rig, which takes a plumb_bob pinhole, does not apply"),
        ("kalibr", "intrinsics", "intrinsic", "", "cam0.intrinsics is missing; is 'intrinsic' a misspelling"),
        ("kalibr", "1.9", "1,9", "", "cam0.intrinsics holds 6 numbers, but must hold 5: write decimals with a point"),
        ("kalibr", "omni", "ds", "", "camera_model is 'ds', but must be one of omni, pinhole"),
        ("kalibr", "", "", "--camera cam7", "only cam0, cam1"),
        ("camera_info", "0.05", "0,05", "", "distortion_coefficients holds 5 numbers, but its rows and cols make 4"),
        ("camera_info", "870.5", "4.2", "", "pixels, not millimetres"),
        ("camera_info", "870.5", "0", "", "not calibrated"),
        ("camera_info", "camera_matrix", "camera_matirx", "", "is 'camera_matirx' a misspelling"),
        ("camera_info", "-0.2,", "-9,", "", "stops rising"),
        ("camera_info", "image_width: 640\nimage_height: 480\n", "", "", "give --size"),
        ("camera_info", "640", "800", "--rig demo", "800x480 image, but the rig is of 640x480"),
        ("camera_info", CAMERA_INFO, "", "", "is empty"),
        ("camera_info", CAMERA_INFO, "<opencv_storage><xi>", "", "not valid XML"),
        ("camera_info", CAMERA_INFO, "name: robot", "", "holds no calibration"),
        ("camera_info", CAMERA_INFO, "PK\3\4\0\0a", "", "is not text"),
    ],
)
def test_a_bad_file_is_named_with_the_cause_and_the_old_rig_stays(tmp_path, omnivision, name, old, new, options, said):
    (tmp_path / "theirs").write_text(TEXTS[name].replace(old, new, 1))
    (tmp_path / "rig.yaml").write_text("old")
    outcome = omnivision("calibrate", "import", tmp_path / "theirs", "--out", tmp_path / "rig.yaml", *options.split())
    assert outcome.refused("theirs", said), outcome.error
    assert (tmp_path / "rig.yaml").read_text() == "old"


@pytest.mark.parametrize(("value", "said"), [("750", "not millimetres"), ("0,75", "not a comma")])
def test_a_mistyped_option_is_named(omnivision, value, said):
    assert omnivision("calibrate", "import", "a", "--out", "b", "--height", value).refused("--height", said)


@given(sampled_from(list(TEXTS)), integers(0, 600), sampled_from(["", "-", ":", ",", "[", "\n", "0", "e9", "x"]))
def test_a_typing_mistake_is_read_or_refused_but_never_crashes(tmp_path_factory, name, at, typed):
    text, path = TEXTS[name], tmp_path_factory.getbasetemp() / "slipped"
    at %= len(text)
    path.write_text(text[:at] + typed + text[at + 1 :])
    try:
        assert np.isfinite(import_calibration(path, Hints()).model.curve).all()
    except InputError as error:
        assert "slipped" in str(error)


@pytest.mark.parametrize("name", ["ocamcalib_mirror.txt", "ocamcalib_fisheye.txt", "camera_info.yaml", *"0123"])
def test_real_files_agree_with_their_tools(shared, imported, name):
    text = (shared / "real" / "formats" / ("kalibr_camchain.yaml" if name.isdigit() else name)).read_text()
    if name.isdigit():
        camera = yaml.safe_load(text)[f"cam{name}"]
        formula = omni(*camera["intrinsics"], camera["distortion_coeffs"])
        fold = math.degrees(math.acos(-1 / camera["intrinsics"][0]))
        error = error_from_projection(imported(text, "--camera", f"cam{name}"), formula, fold - 0.5)
    elif name.endswith(".txt"):
        error = error_from_ocamcalib(imported(text), text)
    else:
        info = yaml.safe_load(text)
        fx, _, cx, _, fy, cy = info["camera_matrix"]["data"][:6]
        error = error_from_projection(
            imported(text), pinhole(fx, fy, cx, cy, info["distortion_coefficients"]["data"]), 58
        )
    print(f"{name}: {error:.4f} px")
    assert error < TOLERANCE


def test_real_corners_give_what_opencvs_omnidir_module_gives(shared, tmp_path, imported):
    rig = imported((shared / "real" / "formats" / "opencv_omnidir_corners.xml").read_bytes())
    # The result of cv2.omnidir.calibrate in OpenCV 4.5.5, whose contrib modules the project does without.
    distortion = [-0.00830438, 0.0117752, 0.02282385, -0.00418532]
    formula = omni(1.05338611, 408.9031774, 410.47933869, 630.28195986, 431.91562987, distortion, -0.63465758)
    error = error_from_projection(rig, formula, 105)
    print(f"corners: {error:.4f} px")
    assert error < TOLERANCE and yaml.safe_load((tmp_path / "rig.yaml").read_text())["fit"]["views"] == 15
