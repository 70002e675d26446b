"""The parameters of the `simulator` node."""

from dataclasses import dataclass

from omnivision_ros.support.settings import Settings, setting


@dataclass
class SimulatorSettings(Settings):
    scene: str = setting("demo", "The scene file, or the preset demo.", live=False)
    rate: float = setting(1.0, "Speed of the simulated clock; 1 is real time.", (0.01, 100))
    camera_frame: str = setting("camera", "The frame named in images.", live=False)
    odom_frame: str = setting("odom", "The frame of the odometry.", live=False)
