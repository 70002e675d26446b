"""Reading rig files. docs/formats.md describes them."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from omnivision_ros.geometry.central import CentralRig, Optics
from omnivision_ros.geometry.mirror import Camera, Mirror, MirrorRig
from omnivision_ros.geometry.profiles import Conical, Hyperbolic, Parabolic, Profile, Spherical, Tabulated
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.image_files import MAX_IMAGE_SIDE, read_image, read_opaque
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import Section, read_document
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import user_path

MAX_TILT = 1.571  # rad: a quarter turn, rounded up
_MIN_TABLE_RADIUS = 10  # px: a table that ends sooner has its columns swapped, or other units
_MIN_TIP_SLOPE = 1e-3  # a mirror that is steeper at its apex is pointed, and shows nothing straight below
MAX_CURVE_ROWS = 1000
_COMMON_KEYS = ("version", "model", "image", "robot", "mask", "fit", "centre", "mounting_sigma")
_MODEL_KEYS = {
    "mirror": ("camera", "mirror"),
    "radial": ("table", "height", "front", "tilt", "lens", "mirrored", "position"),
    "central": ("curve", "affine", "tangential", "mirrored", "height", "front", "tilt", "lens", "position"),
}
_MIRROR_KEYS = ("profile", "radius", "apex", "rpy", "flat_from")
_PROFILE_KEYS = {
    "hyperbolic": ("a", "b", "k", "c"),
    "parabolic": ("focal_length",),
    "spherical": ("sphere_radius",),
    "conical": ("slope",),
    "tabulated": ("table",),
}


def load_rig(source: str | Path) -> Rig:
    """Read a rig file, or the preset of that name. Raises `InputError`."""
    return rig_from(read_document(source, "rig"))


def rig_from(document: Section) -> Rig:
    document.allow(*_COMMON_KEYS, *dict.fromkeys(key for keys in _MODEL_KEYS.values() for key in keys))
    document.number("version")
    model = document.choice("model", _MODEL_KEYS)
    document.allow(*_COMMON_KEYS, *_MODEL_KEYS[model])
    image = document.section("image", "width", "height")
    width, height = (image.whole_number(key, 64, MAX_IMAGE_SIDE) for key in ("width", "height"))
    common: dict[str, Any] = {
        "width": width,
        "height": height,
        "robot_radius": document.section("robot", "radius").metres("radius", 0.01, 2),
        "mask": _mask(document, width, height) if "mask" in document else None,
    }
    if "mounting_sigma" in document:
        sigma = document.section("mounting_sigma", "centre", "front")
        common["mounting_sigmas"] = sigma.metres("centre", 0, 2), sigma.number("front", 0, 3.15)
    return {"mirror": _mirror_rig, "radial": _radial_rig, "central": _central_rig}[model](document, common)


def _mask(document: Section, width: int, height: int) -> Array:
    """True where pixels are usable: those that are white, or transparent if only black was painted."""
    name = document.text("mask")
    try:
        path = document.path.parent / user_path(name)
        image, opaque = read_image(path), read_opaque(path)
    except InputError as error:
        document.fail("mask", f"is unusable: {error}")
    grey = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    if grey.shape != (height, width):
        document.fail("mask", f"is {grey.shape[1]}x{grey.shape[0]}, but the image is {width}x{height}")
    if opaque is not None and opaque.any():
        is_black_on_transparent = grey[opaque].max() < 128
        grey = (~opaque).astype(np.uint8) if is_black_on_transparent else grey * opaque
    if not grey.any():
        document.fail("mask", "is all black; it must be white where pixels are usable")
    return np.asarray(grey > grey.max() // 2)


def _placement(section: Section, key: str) -> tuple[Array, Array]:
    position = section.vector(key, 3)
    section.check_metres(key, position, -5, 5)
    rpy = section.vector("rpy", 3) if "rpy" in section else np.zeros(3)
    section.check_radians("rpy", rpy)
    return position, rpy


def _hyperbolic(section: Section) -> Hyperbolic:
    if "k" not in section and "c" not in section:
        return Hyperbolic(section.metres("a", 1e-4, 2), section.metres("b", 1e-4, 2))
    if "a" in section or "b" in section:
        section.fail("a", "and b, or else k and c, describe the hyperbola; keep one pair")
    return Hyperbolic.of_baker_nayar(section.number("k", 2.01, 1000), section.metres("c", 0.005, 4))


def _tabulated(section: Section, curved_radius: float) -> Tabulated:
    table = section.rows("table", 2)
    if not 2 <= len(table) <= MAX_CURVE_ROWS:
        section.fail("table", f"needs 2 to {MAX_CURVE_ROWS} rows of radius and height above the apex")
    section.check_metres("table", table, 0, 0.5)
    if table[0].any():
        section.fail("table", "row 1 must be [0, 0], the apex")
    if len(falling := np.flatnonzero((np.diff(table, axis=0) < (1e-9, 0)).any(axis=1))):
        section.fail(
            "table", f"row {falling[0] + 2} must have a greater radius than the row before, and no less height"
        )
    if table[-1, 0] < curved_radius - 1e-6:
        section.fail(
            "table", f"ends at a radius of {table[-1, 0]:g} m, but the mirror is curved out to {curved_radius:g} m"
        )
    return Tabulated(table)


def _profile(section: Section, curved_radius: float) -> Profile:
    name = section.choice("profile", _PROFILE_KEYS)
    section.allow(*_MIRROR_KEYS, *_PROFILE_KEYS[name])
    if name == "parabolic":
        return Parabolic(section.metres("focal_length", 1e-3, 2))
    if name == "spherical":
        return Spherical(section.metres("sphere_radius", curved_radius, 2))
    if name == "conical":
        return Conical(section.number("slope", 0.01, 3))
    return _hyperbolic(section) if name == "hyperbolic" else _tabulated(section, curved_radius)


def _mirror_rig(document: Section, common: dict[str, Any]) -> MirrorRig:
    camera_keys = document.section("camera", "fx", "fy", "cx", "cy", "position", "rpy", "distortion")
    given = camera_keys.vector("distortion", 4, 5).tolist() if "distortion" in camera_keys else []
    distortion = (*given, *[0.0] * (5 - len(given)))
    fx, fy = (camera_keys.number(key, 20, 1e5) for key in ("fx", "fy"))
    cx, cy = camera_keys.number("cx"), camera_keys.number("cy")
    camera = Camera(fx, fy, cx, cy, *_placement(camera_keys, "position"), distortion)
    section = document.section("mirror", *_MIRROR_KEYS, *(key for keys in _PROFILE_KEYS.values() for key in keys))
    radius = section.metres("radius", 0.002, 0.5)
    flat_from = section.metres("flat_from", 0.001, radius) if "flat_from" in section else None
    mirror = Mirror(_profile(section, flat_from or radius), radius, *_placement(section, "apex"), flat_from)
    if not mirror.apex[2] > max(camera.position[2], 0):
        section.fail("apex", "must be above the floor and above camera.position")
    rig = MirrorRig(camera=camera, mirror=mirror, **common)
    _, (apex_slope,) = mirror.profile.surface(np.zeros(1))
    is_pointed = apex_slope > _MIN_TIP_SLOPE
    if not _is_in_image(rig, rig.apex_pixel if is_pointed else rig.floor_to_pixel([0, 0])):
        camera_keys.fail("rpy", "with cx, cy and the mirror's place leaves the robot's centre outside the image")
    return rig


def _is_in_image(rig: Rig, pixel: Array) -> bool:
    return bool(0 <= pixel[0] < rig.width and 0 <= pixel[1] < rig.height)


def _viewpoint(document: Section) -> dict[str, Any]:
    front = document.number("front") if "front" in document else 0.0
    document.check_radians("front", front)
    tilt = document.vector("tilt", 2) if "tilt" in document else np.zeros(2)
    if np.abs(tilt).max() > MAX_TILT:
        document.fail("tilt", "is more than a quarter turn; angles are in radians, not degrees")
    lens = document.vector("lens", 2) if "lens" in document else None
    if lens is not None and not ((lens >= 0) & (lens < MAX_IMAGE_SIDE)).all():
        document.fail("lens", "lies outside the image")
    position = document.vector("position", 2) if "position" in document else np.zeros(2)
    document.check_metres("position", position, -5, 5)
    height = document.metres("height", 0.02, 5)
    return {"viewpoint": height, "front": front, "tilt": tilt, "lens": lens, "position": position}


def _radial_rig(document: Section, common: dict[str, Any]) -> RadialRig:
    table = document.rows("table", 2)
    if len(table) < 2:
        document.fail("table", "needs at least two rows of pixel radius and floor distance")
    radii, distances = table.T
    farthest = max(100, 140 * _viewpoint(document)["viewpoint"])  # m; 140 heights are 100 m in the Middle Size League
    document.check_metres("table", distances, 0, farthest)
    if radii[0] < 0 or (radii[0] == 0) != (distances[0] == 0):
        document.fail("table", "row 1 must be [0, 0], or a radius and a distance above 0")
    if not _MIN_TABLE_RADIUS <= radii.max() <= MAX_IMAGE_SIDE:
        document.fail("table", f"reaches {radii.max():g} px; each row is a pixel radius, then a floor distance")
    if len(falling := np.flatnonzero((np.diff(table, axis=0) <= 0).any(axis=1))):
        document.fail("table", f"row {falling[0] + 2} must have a greater radius and distance than the row before")
    centre = document.vector("centre", 2)
    mirrored = "mirrored" not in document or document.flag("mirrored")
    rig = RadialRig(centre=centre, table=table, mirrored=mirrored, **_viewpoint(document), **common)
    if not _is_in_image(rig, centre):
        document.fail("centre", f"lies outside the {rig.width}x{rig.height} image")
    return rig


def _curve(document: Section) -> Array:
    curve = document.rows("curve", 3 if "tangential" in document else 2)
    if not 2 <= len(curve) <= MAX_CURVE_ROWS:
        document.fail("curve", f"needs 2 to {MAX_CURVE_ROWS} rows of ray angle and pixel radius")
    if curve[0].any():
        document.fail("curve", "row 1 must be all zeros")
    if curve[:, 0].max() > np.pi + 1e-3:
        document.fail("curve", "passes half a turn; each row is an angle in radians, not degrees, then a pixel radius")
    if len(falling := np.flatnonzero((np.diff(curve[:, :2], axis=0) < 1e-9).any(axis=1))):
        document.fail("curve", f"row {falling[0] + 2} must have a greater angle and radius than the row before")
    largest = np.abs(curve).max()
    if not _MIN_TABLE_RADIUS <= largest <= 1e3 * MAX_IMAGE_SIDE:
        document.fail("curve", f"reaches {largest:g} px; each row is an angle, then a radius in pixels")
    return curve


def _central_rig(document: Section, common: dict[str, Any]) -> CentralRig:
    affine = document.rows("affine", 2) if "affine" in document else np.eye(2)
    if len(affine) != 2 or np.abs(affine).max() > 10 or np.linalg.det(affine) < 0.1:
        document.fail("affine", "must be two rows near [1, 0] and [0, 1]; the curve sets the scale, mirrored the hand")
    tangential = document.vector("tangential", 2) if "tangential" in document else np.zeros(2)
    if np.abs(tangential).max() > 0.5:
        document.fail("tangential", "must lie between -0.5 and 0.5")
    optics = Optics(document.vector("centre", 2), _curve(document), affine, tangential)
    angles, radii = optics.samples[:2]
    if len(falling := np.flatnonzero(np.diff(radii) <= 0)):
        row = np.searchsorted(optics.curve[:, 0], angles[falling[0]], "right")
        document.fail("curve", f"bends so sharply that it falls between rows {row} and {row + 1}; add rows there")
    document.text("mirrored")  # no default: on a symmetric field, the wrong handedness goes unnoticed
    rig = CentralRig(optics=optics, mirrored=document.flag("mirrored"), **_viewpoint(document), **common)
    if not _is_in_image(rig, optics.centre):
        document.fail("centre", f"lies outside the {rig.width}x{rig.height} image")
    return rig
