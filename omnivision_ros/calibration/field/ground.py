"""The field that a rig is fitted to."""

from dataclasses import dataclass
from functools import cached_property

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.scale import scaled_field
from omnivision_ros.localization.field_map import FieldMap, map_field

FARTHEST = 8.0  # m within which a Middle Size robot's lines count


@dataclass(frozen=True, eq=False)
class Ground:
    field: Field
    scale: float  # of the robot, against a Middle Size one

    @property
    def reach(self) -> float:
        return FARTHEST * self.scale

    @cached_property
    def map(self) -> FieldMap:
        return map_field(self.field)

    @cached_property
    def shrunk_map(self) -> FieldMap:
        """At the size that localization's search expects."""
        return map_field(scaled_field(self.field, 1 / self.scale))
