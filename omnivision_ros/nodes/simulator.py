"""The `simulator` node: `cmd_vel` in; images, odometry, the clock and the truth out."""

import time

from rclpy.clock import Clock, ClockType
from rclpy.timer import Timer

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.messages.packer import Message, Packer
from omnivision_ros.messages.simulator import shot_topics
from omnivision_ros.ros.image_subscriber import TOPIC
from omnivision_ros.ros.node import OK, WARN, Health, StageNode
from omnivision_ros.ros.topics import Bus, message_type
from omnivision_ros.simulation.scene_file import MAX_SPEED, load_scene
from omnivision_ros.simulation.settings import SimulatorSettings
from omnivision_ros.simulation.world import Shot, Simulation

_FAULT_LIFETIME = 2.0  # seconds for which diagnostics repeat a refused command


def _pack_clock(packer: Packer, stamp: int, _: Shot) -> Message:
    message = packer.new("rosgraph_msgs/Clock")
    message.clock.sec, message.clock.nanosec = divmod(stamp, 10**9)
    return message


class SimulatorNode(StageNode):
    """Each frame advances the clock by one period, so a slow computer slows the clock and skips nothing."""

    adopts_base_frame = False

    def __init__(self, bus: Bus) -> None:
        super().__init__("simulator", bus)
        self._settings = self.settings(SimulatorSettings)
        self._refused = "", -_FAULT_LIFETIME
        self._timer: Timer | None = None

    def build(self) -> None:
        rig, field, settings = load_rig(self.shared.rig), load_field(self.shared.field), self._settings
        self._simulation = Simulation(script := load_scene(settings.scene, field), rig, field)
        self._simulation.next_shot()  # compiles; and ROS takes a time of 0 for a clock that is not set
        topics = shot_topics(rig, script.ball is not None, settings.camera_frame, settings.odom_frame)
        self._result_publishers = [self.advertise("/clock", "rosgraph_msgs/Clock", _pack_clock)]
        self._result_publishers += [
            self.advertise(name, *how, 1 if name == TOPIC else 20) for name, how in topics.items()
        ]
        self.create_subscription(message_type("geometry_msgs/Twist"), "cmd_vel", self._on_cmd_vel, 1)

    def _period(self) -> float:
        return 1 / (self._simulation.script.fps * self._settings.rate)

    def start(self) -> None:
        super().start()
        self._timer = self.create_timer(self._period(), self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def settings_changed(self) -> None:
        if self._timer is not None:
            self._timer.timer_period_ns = round(1e9 * self._period())
            self._timer.reset()

    def _on_cmd_vel(self, twist: Message) -> None:
        velocity = twist.linear.x, twist.linear.y, twist.angular.z
        if all(abs(part) <= MAX_SPEED for part in velocity):
            self._simulation.world.command(*velocity)
        else:
            self._refused = f"cmd_vel must be finite and within {MAX_SPEED:g} m/s and rad/s", time.monotonic()
            self.drop(self._refused[0])

    def _step(self) -> None:
        started, shot = time.monotonic(), self._simulation.next_shot()
        for publisher in self._result_publishers:
            publisher.send(round(shot.time * 1e9), shot)
        self.count_frame(started)

    def health(self) -> Health:
        return (WARN, self._refused[0]) if time.monotonic() - self._refused[1] < _FAULT_LIFETIME else (OK, "running")
