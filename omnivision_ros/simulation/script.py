"""The contents of a scene file."""

from dataclasses import dataclass, field

import numpy as np

from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.motion import Slip
from omnivision_ros.simulation.scene import BGR, CARPET, Box, Cable, Hall, Mat, Paint, Person, Robot
from omnivision_ros.simulation.suspension import Suspension
from omnivision_ros.support.compiled import Array


@dataclass(frozen=True, eq=False)
class Script:
    """docs/simulator.md describes each field. Units are SI, and here colours are in the order blue, green, red."""

    path: Array  # rows of time, x, y, yaw
    seed: int = 0
    fps: int = 30
    duration: float = 10.0
    robots: tuple[tuple[Robot, Array], ...] = ()  # each robot's appearance, and its path: rows of time, x, y
    ball: tuple[float, float] | None = None
    ball_colour: Paint = "orange"
    kicks: Array = field(default_factory=lambda: np.empty((0, 4)))  # rows of time, vx, vy, vz
    slip: Slip = field(default_factory=Slip)
    carpet: BGR = CARPET
    effects: Effects = field(default_factory=Effects)
    exposure: float = 0.0
    gains: Array = field(default_factory=lambda: np.array([[0.0, 1.0, 1.0, 1.0]]))  # rows of time and three gains
    flicker: tuple[float, float] = (0.0, 0.0)  # the amplitude as a share of the light, and the frequency in Hz
    people: tuple[tuple[Person, Array], ...] = ()  # each person's appearance and path
    boxes: tuple[Box, ...] = ()
    mats: tuple[Mat, ...] = ()
    cables: tuple[Cable, ...] = ()
    hall: Hall | None = None
    suspension: Suspension = field(default_factory=Suspension)
    readout: float = 0.0
    ball_diameter: float | None = None  # None suits the robot's scale

    @property
    def frames(self) -> int:
        return max(round(self.duration * self.fps), 1)
