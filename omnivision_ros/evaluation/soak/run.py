"""A soak: five robots play on while one fault after another strikes one of them."""

import functools
import itertools
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import IO, Any

from omnivision_ros.evaluation.bench.figures import megabytes
from omnivision_ros.evaluation.local_graph import LocalGraph, NodeError
from omnivision_ros.evaluation.soak.judge import Judge
from omnivision_ros.evaluation.soak.match_feed import CARRY, MatchFeed
from omnivision_ros.evaluation.soak.motion_sensors import IMU_FAULTS, LATE, WHEEL_FAULTS
from omnivision_ros.evaluation.soak.robot import SEPARATE, WITH_CAMERA, SoakRobot
from omnivision_ros.evaluation.soak.summary import CROWDED, RECOVERY_TIMEOUT, Summary
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.team.fusion import TeamFusion

_START_TIMEOUT = 120.0  # seconds
_FAULT, _PAUSE = 3.0, 3.0  # seconds that a fault lasts, and between two
_MINUTES_A_KILL = 15.0  # of the soak, for each time that a node of a lone robot is killed
_KILLED_WHOLE, _NEVER_KILLED = 2, (3, 4)
_MUTE_WITHOUT = "camera", "segmentation", "team_fusion", "robot", "localization"
Fault = Callable[[], None]


class _Soak:
    """With one robot alone, or with the whole team."""

    def __init__(
        self,
        graph: LocalGraph,
        rig: str,
        field: str,
        fps: float,
        say: Callable[[str], object],
        alone: int | None = None,
    ) -> None:
        self._graph, self._period, self._say = graph, 1 / fps, say
        loaded_rig, loaded_field = load_rig(rig), load_field(field)
        self._feed, self.judge = MatchFeed(loaded_rig, loaded_field, 0), Judge()
        Pipeline(loaded_rig, loaded_field).process(
            self._feed.shoot(0.0, SEPARATE).frame
        )  # else each robot would compile
        TeamFusion(loaded_field, SEPARATE)
        parameters: dict[str, object] = {"rig": rig, "field": field, "fps": fps}
        numbers = [alone] if alone else self._feed.conditions
        self._robots = {n: SoakRobot(graph, self._feed, self.judge, n, parameters) for n in numbers}
        for robot in self._robots.values():
            robot.team = self._robots
        graph.listen("/diagnostics", "diagnostic_msgs/DiagnosticArray", self._on_diagnostics)
        self._turns, self._due = itertools.cycle(self._robots.values()), time.monotonic()
        self._sensor_faults = itertools.cycle([*IMU_FAULTS, *WHEEL_FAULTS, LATE])
        self.recoveries: dict[str, list[float]] = defaultdict(list)

    def _on_diagnostics(self, report: Any) -> None:
        for status in report.status:
            place, _, node = f"/{status.name}".rpartition("/")
            if (number := place.removeprefix(f"{self._graph.namespace}/robot")).isdigit():
                self._robots[int(number)].note_diagnostic(node)

    def _play(self, seconds: float, until: Callable[[], object] = bool) -> float:
        """Returns how long it took."""
        started = time.monotonic()
        while time.monotonic() - started < seconds and not until():
            next(self._turns).feed()
            self._due = max(self._due + self._period / len(self._robots), time.monotonic() + 0.004)
            self._graph.spin(self._due - time.monotonic())
        return time.monotonic() - started

    def begin(self) -> None:
        robots = self._robots.values()
        self._graph.wait(_START_TIMEOUT, lambda: all(r.has_reported(name, 0) for r in robots for name in r.processes))
        for robot in robots:  # as a person would in RViz: they have all moved since `start` was true
            robot.tell_side()
        self._play(_PAUSE)
        now = time.time()
        if self._play(_START_TIMEOUT, lambda: all(robot.has_recovered(now) for robot in robots)) > _START_TIMEOUT:
            raise NodeError("the robots did not find their poses and one another")
        self.judge.errors.clear()
        for robot in robots:
            robot.on_error = self._say

    def _recover(self, name: str, robot: SoakRobot, restarted: str | None = None) -> None:
        ended = time.time()

        def is_over() -> bool:
            return robot.has_recovered(ended) and (restarted is None or robot.has_reported(restarted, ended))

        self.recoveries[name].append(seconds := self._play(RECOVERY_TIMEOUT, is_over))
        self._say(f"robot {robot.number}, {name}: right again after {seconds:.1f} s")
        self._play(_PAUSE)

    def _restart(self, number: int, node: str) -> None:
        robot = self._robots[number]
        robot.kill(node)
        robot.silent_since = time.time() if node in _MUTE_WITHOUT else math.inf
        self._play(_FAULT)
        if len(self._robots) > 1:
            self._graph.lower_priorities()
        robot.start(node)
        robot.silent_since = math.inf
        self._recover(f"{node} killed" + CROWDED * (len(self._robots) > 1), robot, node)

    def _blind(self, number: int, sensor_fault: str = "") -> None:
        robot, condition = self._robots[number], self._feed.conditions[number]
        condition.is_blind, robot.silent_since = True, time.time()
        self._play(_FAULT / 3)
        condition.sensor_fault = sensor_fault
        self._play(2 * _FAULT / 3)
        condition.is_blind, condition.sensor_fault, robot.silent_since = False, "", math.inf
        self._recover("camera blind" + ", and a sensor lies" * bool(sensor_fault), robot)

    def _carry(self, number: int) -> None:
        robot = self._robots[number]
        for place in (self._feed.place_beside_play(), None):
            robot.silent_since = time.time()
            self._feed.carry(robot.silent_since, number, place)
            self._play(CARRY)
            robot.silent_since = math.inf
            self._recover("carried elsewhere", robot)

    def _fail_sensor(self, number: int) -> None:
        """A sensor's next fault, first with the lines in sight, and then beginning in blindness."""
        robot, condition, fault = self._robots[number], self._feed.conditions[number], next(self._sensor_faults)
        condition.sensor_fault = fault
        self._recover(fault, robot)
        condition.sensor_fault = ""
        self._play(_PAUSE)
        self._blind(number, fault)

    def _change(self, name: str, what: str, values: Callable[[], tuple[object, object]], number: int) -> None:
        """There and back: the robot must get over each."""
        for value in values():
            setattr(self._feed.conditions[number], what, value)
            self._recover(name, self._robots[number])

    def faults(self) -> Iterator[Fault]:
        change = functools.partial(functools.partial, self._change)
        sensing_faults: list[Callable[[int], None]] = [
            self._blind,
            change("light halved", "light", lambda: (0.5, 1.0)),
            self._fail_sensor,
            self._carry,
            self._fail_sensor,
            change("light doubled", "light", lambda: (2.0, 1.0)),
            change("time jumps by 3 s", "clock_offset", lambda: (3.0, 0.0)),
            self._fail_sensor,
            change("time jumps by an hour", "clock_offset", lambda: (-3600.0, 0.0)),
        ]
        fed = [number for number in self._robots if number != WITH_CAMERA]
        for turn, (sensing_fault, kill) in enumerate(
            zip(itertools.cycle(sensing_faults), itertools.cycle(self.kills()))
        ):
            yield functools.partial(sensing_fault, fed[(turn + turn // (len(sensing_faults) * 2)) % len(fed)])
            yield kill

    def kills(self) -> list[Fault]:
        nodes = [(SEPARATE, node) for node in self._robots[SEPARATE].processes] if SEPARATE in self._robots else []
        nodes += [(_KILLED_WHOLE, "robot"), (WITH_CAMERA, "camera")]
        return [functools.partial(self._restart, number, node) for number, node in nodes if number in self._robots]

    def memory(self) -> list[float]:
        return [megabytes(self._robots[number].processes["robot"].pid, "VmRSS") for number in _NEVER_KILLED]


def soak(rig: str, field: str, minutes: float, fps: float, log: IO[bytes], say: Callable[[str], object]) -> Summary:
    """A killed node's return is timed first, with one robot on the computer, as on a real one."""
    recoveries: dict[str, list[float]] = {}
    errors: Counter[str] = Counter()
    for number in (SEPARATE, _KILLED_WHOLE, WITH_CAMERA):
        with LocalGraph(f"soak{number}", log) as graph:
            alone = _Soak(graph, rig, field, fps, say, number)
            alone.begin()
            for kill in alone.kills() * math.ceil(minutes / _MINUTES_A_KILL):
                kill()
            recoveries |= alone.recoveries
            errors += alone.judge.errors
    with LocalGraph("soak", log) as graph:
        play = _Soak(graph, rig, field, fps, say)
        play.begin()
        started, memory = time.monotonic(), [play.memory()]
        for fault in play.faults():
            fault()
            memory.append(play.memory())
            if (seconds := time.monotonic() - started) > 60 * minutes:
                break
        play.judge.errors += errors
        return Summary(seconds, play.judge, recoveries | play.recoveries, memory)
