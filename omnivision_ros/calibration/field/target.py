"""The calibration target: the field that a rig is fitted to."""

from dataclasses import dataclass
from functools import cached_property

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.scale import scaled_field
from omnivision_ros.localization.field_map import FieldMap, map_field

MAX_RANGE = 8.0  # m within which a Middle Size robot's lines count


@dataclass(frozen=True, eq=False)
class Target:
    field: Field
    scale: float  # of the robot, against a Middle Size one

    @property
    def max_range(self) -> float:
        return MAX_RANGE * self.scale

    @cached_property
    def map(self) -> FieldMap:
        return map_field(self.field)

    @cached_property
    def shrunk_map(self) -> FieldMap:
        """The map of the field scaled as for a Middle Size robot, which localization's search expects."""
        return map_field(scaled_field(self.field, 1 / self.scale))
