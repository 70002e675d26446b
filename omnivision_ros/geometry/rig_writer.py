"""Writing rig files, with their masks, whole or not at all."""

import dataclasses
import hashlib
import itertools
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.profiles import PROFILES
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import rig_from
from omnivision_ros.imaging.image_files import read_image
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import FORMAT_VERSION, parse_document, read_document
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import check_writable, replacing, write_image


class Fit(NamedTuple):
    """How well a calibration explains the views that it was made from."""

    rms_px: float
    views: int


def save_rig(rig: Rig, path: str | Path, fit: tuple[float, int] | None = None) -> None:
    """Write a file that `load_rig` reads back equal. Raises `InputError`, and then has changed nothing.

    `fit` is a `Fit`. A mask goes beside the file, under a name made from its content: no file but
    `path` is ever replaced or removed, since a copy of the old rig may still name the old mask.
    """
    path = Path(path)
    content = _content(rig, fit)
    check_writable(path)
    written: list[Path] = []
    try:
        if rig.mask is not None:
            content["mask"] = _save_mask(np.asarray(rig.mask, bool), path, written)
        _check_loads(_text(content), path)
        with replacing(path) as draft:
            draft.write_text(_text(content), encoding="utf-8")
    except BaseException:
        for mask_path in written:
            mask_path.unlink(missing_ok=True)
        raise


def _check_loads(text: str, path: Path) -> None:
    try:
        rig_from(parse_document(text, path, "rig"))
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: not written, because the rig is unusable: {cause}") from None


def _text(content: dict[str, Any]) -> str:
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=sys.maxsize)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, which YAML writes in full."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value if isinstance(value, str) else np.asarray(value).tolist()


def _content(rig: Rig, fit: tuple[float, int] | None) -> dict[str, Any]:
    model, keys = _model(rig)
    content = {"version": FORMAT_VERSION, "model": model, "image": {"width": rig.width, "height": rig.height}}
    content |= keys | {"robot": {"radius": rig.robot_radius}}
    if (lens := getattr(rig, "lens", None)) is not None:
        content["lens"] = lens
    if any(rig.mounting_sigmas):
        content["mounting_sigma"] = dict(zip(("centre", "front"), rig.mounting_sigmas, strict=True))
    if fit is not None:
        rms_px, views = fit
        content["fit"] = {"rms_px": round(float(rms_px), 4), "views": int(views)}
    return _plain(content)


def _model(rig: Rig) -> tuple[str, dict[str, Any]]:
    if isinstance(rig, RadialRig):
        keys: dict[str, Any] = {"centre": rig.centre, "height": rig.viewpoint, "front": rig.front}
        keys |= ({} if rig.mirrored else {"mirrored": False}) | _unless_zero("position", rig.position)
        return "radial", keys | _unless_zero("tilt", rig.tilt) | {"table": rig.table}
    if isinstance(rig, CentralRig):
        optics = rig.optics
        keys = {"centre": optics.centre, "height": rig.viewpoint, "front": rig.front, "mirrored": rig.mirrored}
        keys |= _unless_zero("tilt", rig.tilt) | _unless_zero("position", rig.position) | {"affine": optics.affine}
        keys |= {"tangential": optics.tangential} if optics.curve.shape[1] > 2 else {}
        return "central", keys | {"curve": optics.curve}
    names = {kind: name for name, kind in PROFILES.items()}
    if isinstance(rig, MirrorRig) and type(rig.mirror.profile) in names:
        camera, mirror = rig.camera, rig.mirror
        pinhole = {key: getattr(camera, key) for key in ("fx", "fy", "cx", "cy", "position", "rpy")}
        profile: Any = mirror.profile
        shape = {"profile": names[type(profile)], "radius": mirror.radius} | _unless_zero("flat_from", mirror.flat_from)
        return "mirror", {
            "camera": pinhole | _unless_zero("distortion", camera.distortion),
            "mirror": shape | {"apex": mirror.apex, "rpy": mirror.rpy} | dataclasses.asdict(profile),
        }
    raise TypeError(f"rig files have no model for this {type(rig).__name__}")


def _unless_zero(key: str, values: Any) -> dict[str, Any]:
    return {key: values} if np.any(values) else {}


def _has_image(path: Path, image: Array) -> bool:
    try:
        stored = read_image(path) if path.is_file() else None
    except InputError:
        return False
    return stored is not None and stored.shape[:2] == image.shape and bool((np.atleast_3d(stored).T == image.T).all())


def _save_mask(mask: Array, path: Path, written: list[Path]) -> str:
    """The name of a file beside `path` that holds the mask. New files are added to `written`."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file, so the rig's mask cannot go beside it")
    image = mask.astype(np.uint8) * 255
    folders = {path.parent.resolve(), path.resolve().parent}  # a rig behind a link is read by either path
    with suppress(InputError):
        kept = read_document(path.absolute(), "rig").text("mask")
        if all(_has_image(folder / kept, image) for folder in folders):
            return kept
    stem = f"{path.stem.strip()}-mask-{hashlib.sha256(image.tobytes()).hexdigest()[:8]}"
    for attempt in itertools.count():
        name = f"{stem}-{attempt}.png" if attempt else f"{stem}.png"
        missing = [folder / name for folder in folders if not _has_image(folder / name, image)]
        if not any(file.exists() or file.is_symlink() for file in missing):
            break
    for file in missing:
        write_image(file, image)
        written.append(file)
    return name
