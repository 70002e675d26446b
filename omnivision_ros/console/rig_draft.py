"""The rig as it is being calibrated, trimmed or mended."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from omnivision_ros.console.draft import Draft
from omnivision_ros.console.trim import trimmed
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.remount import flipped, remounted
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import user_path

_NEW_ENDINGS = (".yaml", ".yml")
_POINTING_SIGMA = math.radians(1)  # of a front that is set by a click
_LEAST_USABLE = 0.02  # share of the image


class RigDraft(Draft):
    """`saved` is None while the file does not exist yet, and `rig` until there has been a calibration."""

    without_file = "A preset cannot be saved. Start with --rig FILE; the file need not exist yet."

    def __init__(self, source: str) -> None:
        self._source = source
        path = user_path(source)
        self._is_new = not path.exists() and path.suffix.lower() in _NEW_ENDINGS
        super().__init__(path if path.is_file() or self._is_new else None)

    def _read(self) -> None:
        is_missing = self._is_new and self.path is not None and not self.path.exists()
        self.saved = None if is_missing else load_rig(self._source)

    def _forget_changes(self) -> None:
        self.adopt(self.saved, None)

    def adopt(self, rig: Rig | None, fit: tuple[float, int] | None) -> None:
        """Trim from this rig from now on."""
        self.rig = self.untrimmed = rig
        self._fit = fit
        self.trim: Mapping[str, float] = {}

    def required(self) -> Rig:
        if self.rig is None:
            raise InputError("there is no rig yet: calibrate first, under Set up")
        return self.rig

    def set_trim(self, changes: Mapping[str, float]) -> None:
        trim = {**self.trim, **changes}
        self.rig, self.trim = trimmed(self.untrimmed or self.required(), trim), trim

    def _amend(self, rig: Rig) -> None:
        """A change that leaves the fit to the lines as good as it was."""
        self.adopt(rig, self._fit if self.rig is self.untrimmed else None)

    def set_front(self, pixel: Array) -> None:
        """To where a pixel looks."""
        rig = self.required()
        x, y = rig.pixel_to_floor(pixel).tolist()
        if not math.hypot(x, y) > rig.robot_radius:
            raise InputError("click on the floor, straight ahead of the robot and well away from it")
        turned = remounted(rig, Pose(0.0, 0.0, math.atan2(y, x)))
        self._amend(replace(turned, mounting_sigmas=(rig.mounting_sigmas[0], _POINTING_SIGMA)))

    def swap_hands(self) -> None:
        self._amend(flipped(self.required()))

    def paint_mask(self, points: Array, width: int, is_usable: bool) -> None:
        rig = self.required()
        if rig.mask is None:
            raise InputError("this rig has no mask, so its body is found in each frame; calibrating makes a mask")
        mask = rig.mask.astype(np.uint8)
        cv2.polylines(mask, [np.rint(np.vstack([points[0], points])).astype(np.int32)], False, [int(is_usable)], width)
        if mask.mean() < _LEAST_USABLE:
            raise InputError("that would hide nearly the whole image")
        self._amend(replace(rig, mask=mask.astype(bool)))

    @property
    def is_changed(self) -> bool:
        return self.rig is not self.saved

    def _write(self, path: Path) -> None:
        save_rig(self.required(), path, self._fit if self.rig is self.untrimmed else None)
