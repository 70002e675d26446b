"""Kalibr, OpenCV, camodocal and ROS files, which all describe the unified model or a pinhole."""

import difflib
import math
import re

import numpy as np

from omnivision_ros.calibration.chessboard.board_views import MAX_VIEWS
from omnivision_ros.calibration.chessboard.corners import View
from omnivision_ros.calibration.chessboard.mirror_fit import fit_omnidir
from omnivision_ros.calibration.curves import tabulate
from omnivision_ros.calibration.importing.imported import Hints, Imported, image_size
from omnivision_ros.calibration.importing.tool_section import MISSPELLING_LIKENESS, ToolSection
from omnivision_ros.calibration.unified import Unified
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_MATRIX_KEYS = ("camera_matrix", "cameraMatrix", "Camera_Matrix", "K", "k")
_DISTORTION_KEYS = ("distortion_coefficients", "distCoeffs", "Distortion_Coefficients", "dist_coeffs", "D", "d")
_ROS_COUNTS = {"plumb_bob": (0, 4, 5), "rational_polynomial": (8,), "equidistant": (4,), "fisheye": (4,)}
_OPENCV_COUNTS = (4, 5, 8, 12, 14)  # past the eighth come a thin prism and a tilted sensor
_FISHEYE_XI = 1.5  # a mirror's xi is at most 1, give or take the fit's noise
_MIN_CORNERS = 6  # in one view of a board
_MAX_CORNER_VIEWS = 2 * MAX_VIEWS  # a file with more is thinned, which bounds the time


def _imported(kind: str, camera: Unified, size: tuple[int, int], equidistant: Array | None = None) -> Imported:
    formula = camera.formula() if equidistant is None else camera.equidistant_formula(equidistant)
    is_plumb_bob = equidistant is None and not any((camera.xi, camera.skew, camera.k4, camera.k5, camera.k6))
    return Imported(kind, size, tabulate(formula, size), 0 < camera.xi < _FISHEYE_XI, camera if is_plumb_bob else None)


def _pinhole(section: ToolSection, key: str, fx: float, fy: float, cx: float, cy: float) -> Unified:
    if not (10 <= fx <= 1e5 and 0.2 < fy / fx < 5):
        cause = "the camera is not calibrated" if fx == 0 else "they must be in pixels, not millimetres"
        section.fail(key, f"has the focal lengths {fx:g} and {fy:g}: {cause}")
    return Unified(float(fx), float(fy), float(cx), float(cy))


def _distorted(camera: Unified, coefficients: Array, xi: float = 0.0) -> Unified:
    """`coefficients` are in OpenCV's order: k1, k2, p1, p2, and perhaps k3 to k6."""
    return Unified(camera.fx, camera.fy, camera.cx, camera.cy, camera.skew, float(xi), *coefficients.tolist())


def _check_xi(section: ToolSection, key: str, xi: float) -> None:
    if not -0.5 <= xi <= 50:
        section.fail(key, f"has xi {xi:g}, which no camera has")


def _kalibr(chain: ToolSection, names: list[str], hints: Hints) -> Imported:
    if (name := hints.camera or names[0]) not in names:
        raise InputError(f"has no camera {name!r}, only {', '.join(names)}")
    section = chain.part(name)
    model = section.choice("camera_model", ("omni", "pinhole"))
    distortion = section.choice(
        "distortion_model", ("radtan", "none", *(["equidistant"] if model == "pinhole" else []))
    )
    xi, *intrinsics = section.numbers("intrinsics", 5) if model == "omni" else (0, *section.numbers("intrinsics", 4))
    _check_xi(section, "intrinsics", xi)
    camera = _pinhole(section, "intrinsics", *intrinsics)
    coefficients = section.numbers("distortion_coeffs", 4) if distortion != "none" else np.empty(0)
    kind = f"Kalibr {model}-{distortion}, {name}"
    size = image_size(section.numbers("resolution", 2), hints)
    if distortion == "equidistant":
        imported = _imported(kind, camera, size, coefficients)
    else:
        imported = _imported(kind, _distorted(camera, coefficients, xi), size)
    others = ", ".join(other for other in names if other != name)
    return imported._replace(notes=(f"--camera chooses another: {others}",) if others and not hints.camera else ())


def _stated_size(section: ToolSection, hints: Hints) -> tuple[int, int]:
    if (pair := section.first("imageSize", "image_size", "resolution")) in section:
        return image_size(section.numbers(pair, 2), hints)
    sides = [section.first(f"image_{side}", f"image_{side.title()}", side) for side in ("width", "height")]
    stated = np.array([section.number(side) for side in sides]) if any(side in section for side in sides) else None
    return image_size(stated, hints)


def _camera_matrix(section: ToolSection) -> Unified:
    key = section.first(*_MATRIX_KEYS)
    fx, skew, cx, below, fy, cy, *last = section.numbers(key, 9)
    camera = _pinhole(section, key, fx, fy, cx, cy)
    if below or last != [0, 0, 1]:
        section.fail(key, "must be fx, skew, cx, 0, fy, cy, 0, 0, 1; is it transposed?")
    return camera._replace(skew=float(skew))


def _omnidir(section: ToolSection, hints: Hints) -> Imported:
    key = section.first("xi", "Xi")
    (xi,) = section.numbers(key, 1)
    _check_xi(section, key, xi)
    camera = _distorted(_camera_matrix(section), section.numbers(section.first(*_DISTORTION_KEYS), 4), xi)
    return _imported("OpenCV omnidir", camera, _stated_size(section, hints))


def _distortion(section: ToolSection, key: str, hints: Hints) -> tuple[str, Array]:
    """The model, by its ROS name, and its coefficients. OpenCV's files name none, but the count tells."""
    if hints.equidistant or ("fisheye_model" in section and section.number("fisheye_model")):
        return "equidistant", section.numbers(key, 4)
    if (named := section.first("distortion_model", "camera_model")) in section:  # Melodic's calibrator has the second
        model = section.choice(named, _ROS_COUNTS)
        return model, section.numbers(key, *_ROS_COUNTS[model])
    coefficients = section.numbers(key, *_OPENCV_COUNTS)
    if len(coefficients) == 4 and "fisheye_model" not in section:
        section.fail(
            "distortion_model",
            "is missing, and four coefficients fit two: give --equidistant for a fisheye, or else add a fifth, 0",
        )
    if coefficients[8:].any():
        section.fail(key, "describes a thin prism or a tilted sensor, which is not read; calibrate without those")
    return "plumb_bob" if len(coefficients) <= 5 else "rational_polynomial", coefficients[:8]


def _camodocal(section: ToolSection, hints: Hints) -> Imported:
    model = section.choice("model_type", ("mei", "pinhole", "kannala_brandt", "scaramuzza"))
    if model == "scaramuzza":
        section.fail("model_type", "is SCARAMUZZA, which is read only from OCamCalib's own calib_results.txt")
    names = {"mei": "gamma1 gamma2 u0 v0", "pinhole": "fx fy cx cy", "kannala_brandt": "mu mv u0 v0"}[model]
    projection = section.part("projection_parameters")
    size = _stated_size(section, hints)
    camera = _pinhole(section, "projection_parameters", *map(projection.number, names.split()))
    kind = f"camodocal {model.upper()}"
    if model == "kannala_brandt":
        coefficients = np.array([projection.number(key) for key in ("k2", "k3", "k4", "k5")])
        return _imported(f"{kind}, equidistant", camera, size, coefficients)
    xi = section.part("mirror_parameters").number("xi") if model == "mei" else 0.0
    _check_xi(section, "mirror_parameters", xi)
    distortion = section.part("distortion_parameters")
    coefficients = np.array([distortion.number(key) for key in ("k1", "k2", "p1", "p2")])
    return _imported(kind, _distorted(camera, coefficients, xi), size)


def _camera_info(section: ToolSection, hints: Hints) -> Imported:
    camera = _camera_matrix(section)._replace(skew=0.0)  # ROS and OpenCV's pinhole functions ignore it
    key = section.first(*_DISTORTION_KEYS)
    model, coefficients = _distortion(section, key, hints)
    size = _stated_size(section, hints)
    if model in ("equidistant", "fisheye"):
        return _imported("ROS camera_info, equidistant", camera, size, coefficients)
    imported = _imported(f"ROS camera_info, {model}", _distorted(camera, coefficients), size)
    if len(coefficients) == 4:
        note = "four coefficients were read as k1, k2, p1, p2; fisheye tools write the same, and need --equidistant"
        return imported._replace(notes=(note,))
    return imported


def _corner_views(section: ToolSection) -> list[View]:
    boards, images = section.matrices("objectPoints"), section.matrices("imagePoints")
    if len(boards) != len(images):
        section.fail("imagePoints", f"holds {len(images)} views, but objectPoints holds {len(boards)}")
    views = []
    for index, (board, image) in enumerate(zip(boards, images, strict=True)):
        if len(board) % 3 or 2 * len(board) != 3 * len(image) or len(board) < 3 * _MIN_CORNERS:
            section.fail(f"imagePoints[{index}]", "must hold u and v for each of six or more objectPoints")
        points, pixels = board.reshape(-1, 3), image.reshape(-1, 2)
        if np.ptp(points[:, 2]) or np.linalg.matrix_rank(points - points.mean(axis=0)) < 2:
            section.fail(f"objectPoints[{index}]", "must be a flat board, with the same z throughout")
        views.append(View(str(index), points[:, :2] / np.ptp(points), pixels))
    return views[:: max(math.ceil(len(views) / _MAX_CORNER_VIEWS), 1)]


def _corners(section: ToolSection, hints: Hints) -> Imported:
    size = _stated_size(section, hints)
    views = _corner_views(section)
    if any(((view.pixels < -1) | (view.pixels > size)).any() for view in views):
        section.fail("imagePoints", f"lie outside the {size[0]}x{size[1]} image")
    result = fit_omnidir(views, size)
    note = (
        f"it holds corners, not a calibration: fitted to {result.fit.rms_px:.2f} px RMS over {result.fit.views} views"
    )
    return Imported("OpenCV omnidir corners", size, result.optics, fit=result.fit, notes=(note,))


def read_projection(section: ToolSection, hints: Hints) -> Imported:
    if cameras := [name for name in section.names if re.fullmatch(r"cam\d+", name)]:
        return _kalibr(section, cameras, hints)
    misspelt = difflib.get_close_matches("camera_matrix", section.names, 1, MISSPELLING_LIKENESS)
    if misspelt or any(key in section for key in _MATRIX_KEYS):
        return _omnidir(section, hints) if "xi" in section or "Xi" in section else _camera_info(section, hints)
    if "model_type" in section:
        return _camodocal(section, hints)
    if "objectPoints" in section or "imagePoints" in section:
        return _corners(section, hints)
    if "model" in section and "version" in section:
        raise InputError("is a rig file already")
    raise InputError(
        "holds no calibration: it has no camera_matrix (ROS, OpenCV), cam0 (Kalibr) or model_type (camodocal)"
    )
