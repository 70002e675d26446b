"""What a mirror is asked to show. The ranges default to Lima's."""

from dataclasses import dataclass

from omnivision_ros.support.errors import InputError

_MIN_GAP = 0.01  # metres from the pinhole to the apex


@dataclass(frozen=True)
class Requirements:
    """Each field is a flag of `omnivision mirror`. Heights are in m above the floor, and ranges from the axis."""

    size: tuple[int, int] = (640, 480)
    focal: float | None = None  # pixels; by default the mirror fills the image
    camera_height: float = 0.6
    mirror_height: float = 0.72
    robot_radius: float = 0.25
    isometric_range: float = 6.0  # out to which the image's radius is proportional to the range
    isometric_share: float = 0.8  # of the curved part's radius in the image
    far_range: float = 11.2  # at which things are visible up to `far_height`
    far_height: float = 0.6
    ring: tuple[float, float] = (0.39, 0.51)  # the ranges that the flat ring shows

    @property
    def ring_near(self) -> float:
        return self.ring[0]

    @property
    def ring_far(self) -> float:
        return self.ring[1]

    def check(self) -> None:
        """Refuse what is impossible whatever the shape."""
        near, far = self.ring
        if self.mirror_height < self.camera_height + _MIN_GAP - 1e-9:
            raise InputError(
                f"--mirror-height {self.mirror_height:g} m must be {_MIN_GAP:g} m or more above "
                f"--camera-height {self.camera_height:g} m"
            )
        if far <= near:
            raise InputError(f"--ring must end beyond where it starts, not run from {near:g} to {far:g} m")
        if near <= self.robot_radius:
            raise InputError(f"--ring starts at {near:g} m, under the robot: --robot-radius is {self.robot_radius:g} m")
        if self.far_range <= self.isometric_range:
            raise InputError(
                f"--far-range {self.far_range:g} m must lie beyond --isometric-range {self.isometric_range:g} m"
            )
