"""`omnivision team`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

from omnivision_ros.cli.options import parse_settings
from omnivision_ros.cli.outputs import STANDARD_OUTPUT, JsonLines, as_record, rounded, skipped_record
from omnivision_ros.cli.report import Report
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.side import check_start
from omnivision_ros.pipeline import Pipeline, Result
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Dropped, Event, Heading, Notice
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.storage import refuse_to_overwrite
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.team.own_view import View
from omnivision_ros.team.report import MAX_ROBOTS
from omnivision_ros.team.settings import TeamSettings
from omnivision_ros.team.world import World
from omnivision_ros.vision.segmenter import check_frame

_USUAL_PERIOD = 1 / 30


def _starts(groups: list[list[float]], count: int, field: Field) -> list[Pose | None]:
    numbers = [number for group in groups for number in group]
    if len(numbers) not in (0, 3 * count):
        raise InputError(f"--start needs X Y YAW for each of the {count} inputs, but has {len(numbers)} numbers in all")
    return [check_start(Pose(*numbers[3 * i : 3 * i + 3]), field) if numbers else None for i in range(count)]


def _world_record(world: World) -> dict[str, Any]:
    ball = world.ball
    return {
        "ball": ball and rounded(x=ball.x, y=ball.y, z=ball.z, vx=ball.vx, vy=ball.vy),
        "robots": [{"id": r.id, "mate": r.mate} | rounded(x=r.x, y=r.y, vx=r.vx, vy=r.vy) for r in world.robots],
    }


class _Member:
    def __init__(self, name: str, rig: str, fusion: TeamFusion, settings: SourceSettings, stack: ExitStack) -> None:
        self.fusion, self.rig = fusion, load_rig(rig)
        self.source = open_source(name, settings, self.rig, fusion.field)
        if self.source.length is None and (self.source.is_live or name == "sim"):
            raise InputError(f"{name}: is no recording; for live robots there is the team_fusion node")
        self._events: Iterator[Event] = stack.enter_context(closing(self.source.events()))
        self.pipeline: Pipeline
        self.has_read = False
        self.is_timed = True

    def next_result(self, report: Report) -> Result | str | None:
        """Why a frame was dropped, in place of its result. None at the end."""
        for event in self._events:
            if isinstance(event, Odometry):
                self.pipeline.add_odometry(*event)
            elif isinstance(event, Heading):
                self.pipeline.add_imu(*event)
            elif isinstance(event, Notice):
                report.warn(event.text)
            elif isinstance(event, Dropped):
                return event.reason
            elif isinstance(event, Frame):
                result = self._process(event)
                for fault in () if isinstance(result, str) else result.faults:
                    report.warn(f"{self.source.name}: {fault}")
                return result
        return None

    def _process(self, frame: Frame) -> Result | str:
        try:
            frame = frame.decoded()
        except InputError as error:
            return f"{self.source.name}: {error}"
        with naming(self.source.name):
            check_frame(frame, self.rig)
        self.has_read, self.is_timed = True, frame.is_timed
        return self.pipeline.process(frame)

    def record(self, index: int, now: float, result: Result | str) -> dict[str, Any]:
        view = View(now, None) if isinstance(result, str) else View.of(result)._replace(stamp=now)
        record = skipped_record(index, result) if isinstance(result, str) else as_record(index, result)
        world = self.fusion.observe(view)
        for obstacle, mate in zip(record["obstacles"], world.obstacle_mates, strict=True):
            obstacle |= {"mate": mate} if mate else {}
        if pose := self.fusion.correction():
            self.pipeline.start_near(pose)
        return {"robot": self.fusion.robot} | record | {"world": _world_record(world)}


def _play(members: list[_Member], report: Report) -> Iterator[dict[str, Any]]:
    """Recordings run frame for frame, whatever their clocks say. A report arrives one frame after it is sent."""
    index, now, period, stamps = 0, 0.0, _USUAL_PERIOD, dict[_Member, float]()
    while results := {member: result for member in members if (result := member.next_result(report))}:
        latest = {member: result.features.stamp for member, result in results.items() if isinstance(result, Result)}
        period = next((step for m in latest if 0 < (step := latest[m] - stamps.get(m, latest[m])) < 1), period)
        now, stamps = now + period, latest
        for member, result in results.items():
            record = member.record(index, now, result)
            if not all(other.is_timed for other in results):
                for thing in filter(None, [record["world"]["ball"], *record["world"]["robots"]]):
                    thing |= {"vx": None, "vy": None}
            report.count(None if isinstance(result, str) else result)
            if isinstance(result, str) and member.has_read:
                report.warn(f"dropped: {result}")
            yield record
        for sent in filter(None, [member.fusion.report() for member in results]):
            for member in results:
                member.fusion.receive(sent, now)
        index += 1


def main(arguments: Namespace) -> None:
    names, rigs, field = arguments.inputs, arguments.rig, load_field(arguments.field)
    if len(names) > MAX_ROBOTS:
        raise InputError(f"a team has at most {MAX_ROBOTS} robots, not {len(names)}")
    if len(rigs) not in (1, len(names)):
        raise InputError(f"give --rig once, or once for each of the {len(names)} inputs, not {len(rigs)} times")
    starts = _starts(arguments.start, len(names), field)
    source_settings, team_settings = SourceSettings(), TeamSettings()
    stage_values = parse_settings(arguments.set, source_settings, team_settings)
    refuse_to_overwrite([*names, *rigs, arguments.field], [arguments.jsonl] if arguments.jsonl else [])
    with ExitStack() as stack:
        members = [
            _Member(name, rigs[i % len(rigs)], TeamFusion(field, i + 1, team_settings), source_settings, stack)
            for i, name in enumerate(names)
        ]
        lines = stack.enter_context(closing(JsonLines(arguments.jsonl))) if arguments.jsonl else None
        length = sum(member.source.length or 0 for member in members)
        report = Report(sys.stderr if arguments.jsonl == STANDARD_OUTPUT else sys.stdout, length)
        stack.callback(report.clear)
        with announcing_compilation(report.say):
            for member, start in zip(members, starts, strict=True):
                member.pipeline = Pipeline(member.rig, field, stage_values)
                if start:
                    member.pipeline.start_near(start)
        mates = robots = 0
        for record in _play(members, report):
            if lines:
                lines.write(record)
            mates += sum("mate" in obstacle for obstacle in record["obstacles"])
            robots += len(record["world"]["robots"])
        if unread := [member for member in members if not member.has_read]:
            raise InputError(f"{unread[0].source.name}: gave no frame that could be read")
        report.summarise()
        report.say(f"team-mates {mates / report.read:.1f} identified a frame")
        report.say(f"world      {robots / report.frames:.1f} robots")
