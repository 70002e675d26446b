"""What a calibration gives, and whether it should replace an older rig."""

from dataclasses import dataclass

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment, Residuals
from omnivision_ros.calibration.field.ground import Ground
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.sightings import Sighting
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_writer import Fit
from omnivision_ros.support.compiled import Array

_GAIN, _GREAT_GAIN = 0.9, 0.5  # shares of an older rig's misfit
_OTHER_MOUNT = 3.0  # sigmas by which a measured centre or front must differ from an older rig's


@dataclass(frozen=True, eq=False)
class Evidence:
    """The lines of the frames that were used, by which any rig can be judged."""

    ground: Ground
    sightings: list[Sighting]
    poses: Array

    def adjusted(self, rig: Rig) -> Adjustment:
        adjustment = Adjustment(self.ground, self.sightings, self.poses.copy())
        adjustment.fit_poses(rig)
        return adjustment

    def residuals(self, rig: Rig) -> Residuals:
        return self.adjusted(rig).residuals(rig)


@dataclass(frozen=True, eq=False)
class Calibration:
    rig: Rig
    fit: Fit
    report: list[str]
    is_complete: bool  # the map is well determined as far as it matters
    start: Rig | None
    evidence: Evidence
    measures: Measures
    changes: Array  # of those, in the field that the rig was fitted to
    is_mount_measured: bool = False

    def _is_mounted_unlike(self, other: Rig) -> bool:
        """The lines fit a rig with a wrong centre or front just as well, but from other poses."""
        gaps = self.evidence.adjusted(other).poses - self.evidence.adjusted(self.rig).poses
        typical = np.median(np.hypot(gaps[:, 0], gaps[:, 1])), np.median(np.abs(gaps[:, 2]))
        return bool((np.array(typical) > _OTHER_MOUNT * np.array(self.rig.mounting_sigmas) + 1e-3).any())

    def beats(self, other: Rig) -> bool:
        """Clearly, since any fit explains its own frames a little better. A partial one must do so by far."""
        if (other.width, other.height) != (self.rig.width, self.rig.height):
            return self.is_complete
        ours, theirs = self.evidence.residuals(self.rig).misfit, self.evidence.residuals(other).misfit
        if self.is_mount_measured and self.is_complete and self._is_mounted_unlike(other):
            return True
        return ours < (_GAIN if self.is_complete else _GREAT_GAIN) * theirs

    @property
    def is_better(self) -> bool:
        return self.start is None or self.beats(self.start)
