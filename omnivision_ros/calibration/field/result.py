"""What a calibration gives, and whether it should replace an older rig."""

from dataclasses import dataclass

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment, Residuals
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.observations import Observation
from omnivision_ros.calibration.field.target import Target
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_writer import Fit
from omnivision_ros.support.compiled import Array

_GAIN = 0.9  # a new rig must cut an older one's cost to this share,
_GREAT_GAIN = 0.5  # or to this one if the frames leave its map uncertain
_MIN_MOUNT_CHANGE = 1e-3  # m and rad: a smaller difference is the noise of the fit
_OTHER_MOUNT = 3.0  # sigmas by which a measured centre or front must differ from an older rig's


@dataclass(frozen=True, eq=False)
class Evidence:
    """The lines of the frames that were used, by which any rig can be judged."""

    target: Target
    observations: list[Observation]
    poses: Array

    def adjusted(self, rig: Rig) -> Adjustment:
        adjustment = Adjustment(self.target, self.observations, self.poses.copy())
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
    changes: Array  # m: of those measures, in the field that the rig was fitted to
    is_mount_measured: bool = False

    def _is_mounted_unlike(self, other: Rig) -> bool:
        """The lines fit a rig with a wrong centre or front just as well, but from other poses."""
        offsets = self.evidence.adjusted(other).poses - self.evidence.adjusted(self.rig).poses
        dx, dy, dyaw = offsets.T
        typical = np.array([np.median(np.hypot(dx, dy)), np.median(np.abs(dyaw))])
        return bool((typical > _OTHER_MOUNT * np.array(self.rig.mounting_sigmas) + _MIN_MOUNT_CHANGE).any())

    def beats(self, other: Rig) -> bool:
        """Whether this rig is clearly better. Any fit explains its own frames a little better than another rig."""
        if (other.width, other.height) != (self.rig.width, self.rig.height):
            return self.is_complete
        own_cost, other_cost = self.evidence.residuals(self.rig).cost, self.evidence.residuals(other).cost
        if self.is_mount_measured and self.is_complete and self._is_mounted_unlike(other):
            return True
        return own_cost < (_GAIN if self.is_complete else _GREAT_GAIN) * other_cost

    @property
    def is_better(self) -> bool:
        return self.start is None or self.beats(self.start)
