"""The rig, with the calibration, trim and edits of its mask that have not been saved yet."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from omnivision_ros.console.draft import Draft, draw_stroke
from omnivision_ros.console.trim import trimmed
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.remount import flipped, remounted
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import user_path

_YAML_SUFFIXES = (".yaml", ".yml")  # a name that ends so and does not exist is a new file, and not a preset
_POINTING_SIGMA = math.radians(1)  # the uncertainty of a front that is set by a click
_MIN_USABLE = 0.02  # share of the image that the mask must leave, so that one stroke cannot blind the robot


class RigDraft(Draft):
    """`saved` is None while the file does not exist yet, and `rig` until there has been a calibration."""

    no_file_hint = "A preset cannot be saved. Start with --rig FILE; the file need not exist yet."

    def __init__(self, source: str) -> None:
        self._source = source
        path = user_path(source)
        self._is_new = not path.exists() and path.suffix.lower() in _YAML_SUFFIXES
        super().__init__(path if path.is_file() or self._is_new else None)

    def _read(self) -> None:
        is_missing = self._is_new and self.path is not None and not self.path.exists()
        self.saved = None if is_missing else load_rig(self._source)

    def _forget_changes(self) -> None:
        self.adopt(self.saved, None)

    def adopt(self, rig: Rig | None, fit: tuple[float, int] | None) -> None:
        """Make this the rig that trims start from. `fit` is its calibration's quality, which is saved with it."""
        self.rig = self.untrimmed = rig
        self._fit = fit
        self.trim: Mapping[str, float] = {}

    def required(self) -> Rig:
        if self.rig is None:
            raise InputError("there is no rig yet: calibrate first, under Set up")
        return self.rig

    def set_trim(self, changes: Mapping[str, float]) -> None:
        trim = {**self.trim, **changes}
        self.rig = trimmed(self.untrimmed or self.required(), trim)
        self.trim = trim

    def _amend(self, rig: Rig) -> None:
        """Adopt a change that leaves the fit to the lines as good as it was."""
        self.adopt(rig, self._fit if self.rig is self.untrimmed else None)

    def set_front(self, pixel: Array) -> None:
        """Turn the rig so that this pixel shows the floor straight ahead."""
        rig = self.required()
        x, y = rig.pixel_to_floor(pixel).tolist()
        if not math.hypot(x, y) > rig.robot_radius:
            raise InputError("click on the floor, straight ahead of the robot and well away from it")
        turned = remounted(rig, Pose(0.0, 0.0, math.atan2(y, x)))
        position_sigma, _ = rig.mounting_sigmas
        self._amend(replace(turned, mounting_sigmas=(position_sigma, _POINTING_SIGMA)))

    def swap_left_and_right(self) -> None:
        self._amend(flipped(self.required()))

    def paint_mask(self, points: Array, width: int, is_usable: bool) -> None:
        rig = self.required()
        if rig.mask is None:
            raise InputError("this rig has no mask, so its body is found in each frame; calibrating makes a mask")
        mask = rig.mask.astype(np.uint8)
        draw_stroke(mask, points, int(is_usable), width)
        if mask.mean() < _MIN_USABLE:
            raise InputError("that would hide nearly the whole image")
        self._amend(replace(rig, mask=mask.astype(bool)))

    @property
    def is_changed(self) -> bool:
        return self.rig is not self.saved

    def _write(self, path: Path) -> None:
        save_rig(self.required(), path, self._fit if self.rig is self.untrimmed else None)
