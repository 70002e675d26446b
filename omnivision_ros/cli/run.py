"""`omnivision run`."""

import sys
from argparse import Namespace
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path

from omnivision_ros.cli.options import parse_settings
from omnivision_ros.cli.outputs import STANDARD_OUTPUT, JsonLines, Pictures, annotate, as_record, skipped_record
from omnivision_ros.cli.replay import Outcome, Processed, Replay, WrongFormat
from omnivision_ros.cli.report import Report
from omnivision_ros.drawing.views import Views
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.side import check_start
from omnivision_ros.pipeline import Pipeline, Result
from omnivision_ros.sources.bags import require_rosbags
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Dropped, Outage
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.parallel import cores
from omnivision_ros.support.storage import refuse_to_overwrite

_LONG = 200  # stills, from which more threads repay their start
_MAX_THREADS = 16


class _Run:
    def __init__(self, arguments: Namespace, stack: ExitStack) -> None:
        self._arguments = arguments
        self._rig, self._field = load_rig(arguments.rig), load_field(arguments.field)
        self._start = check_start(Pose(*arguments.start), self._field) if arguments.start else None
        source_settings = SourceSettings()
        self._stage_values = parse_settings(arguments.set, source_settings)
        outputs = [arguments.jsonl, arguments.save_frames, arguments.save_video, arguments.save_bag]
        inputs = [arguments.input, arguments.rig, arguments.field, *filter(None, [self._stage_values.get("colours")])]
        inputs += (
            [Path(arguments.input).parent] if arguments.save_frames and Path(arguments.input).stem.isdigit() else []
        )
        refuse_to_overwrite(inputs, [path for path in outputs if path])
        self.source = open_source(arguments.input, source_settings, self._rig, self._field)
        self.report = Report(sys.stderr if arguments.jsonl == STANDARD_OUTPUT else sys.stdout, self.source.length)
        self._lines = stack.enter_context(closing(JsonLines(arguments.jsonl))) if arguments.jsonl else None
        self._pictures = stack.enter_context(closing(Pictures(arguments.save_frames, arguments.save_video)))
        self._bag = None
        if arguments.save_bag:
            require_rosbags(arguments.save_bag)
            from omnivision_ros.sources.bags.results import ResultBag  # slow to import

            self._bag = stack.enter_context(closing(ResultBag(arguments.save_bag, self._field)))
        self._views = Views(self._rig, self._field) if any(outputs[1:]) else None
        self._unreported: list[str] = []
        self.wrong_format: str | None = None

    def outcomes(self) -> Generator[Outcome, None, None]:
        stills, jobs = self._arguments.stills, self._arguments.jobs
        if not stills and (jobs or 1) > 1:
            raise InputError("--jobs needs --stills: a tracked frame waits for the one before")
        threads = jobs or (cores() if stills and (self.source.length or 0) >= _LONG else 1)
        replay = Replay(self._rig, lambda: Pipeline(self._rig, self._field, self._stage_values), self._start, stills)
        return replay.outcomes(self.source, min(threads, _MAX_THREADS))

    def handle(self, outcome: Outcome) -> None:
        if isinstance(outcome, Processed):
            self._write(outcome.frame, outcome.result)
            while self._unreported:
                self.report.warn(f"dropped: {self._unreported.pop(0)}")
        elif isinstance(outcome, WrongFormat):
            self._skip_wrong_format(outcome.reason)
        elif isinstance(outcome, Dropped):
            self._drop(outcome.reason)
        elif isinstance(outcome, Outage) and not self.report.frames:
            raise InputError(outcome.reason)
        else:
            self.report.warn(outcome[0])

    def _drop(self, reason: str) -> None:
        if self._lines:
            self._lines.write(skipped_record(self.report.frames, reason))
        self.report.count(None)
        if self.report.read:
            self.report.warn(f"dropped: {reason}")
        elif len(self._unreported) < 10:  # if no frame is ever read, the first of these is the error
            self._unreported.append(reason)

    def _skip_wrong_format(self, reason: str) -> None:
        if not self.report.read:
            raise InputError(reason)
        self.wrong_format = self.wrong_format or reason
        if self._lines:
            self._lines.write(skipped_record(self.report.frames, reason))
        self.report.count(None)

    def _write(self, frame: Frame, result: Result) -> None:
        for fault in result.faults:
            self.report.warn(fault)
        if self._lines:
            self._lines.write(as_record(self.report.frames, result))
        if self._views:
            picture = annotate(self._views, frame, result)
            self._pictures.write(self.report.frames, frame.stamp, picture)
            if self._bag:
                self._bag.write(frame, result, picture)
        self.report.count(result)

    def finish(self) -> None:
        if not self.report.read:
            raise InputError(self._unreported[0] if self._unreported else f"{self.source.name}: gave no frames")
        self.report.summarise()
        if self.source.assumed_fps and self.report.read > 1 and not self._arguments.stills:
            self.report.say(f"Images have no times, so speeds assume {self.source.assumed_fps:g} fps: see --set fps=.")
        if self.wrong_format:
            raise InputError(self.wrong_format)


def main(arguments: Namespace) -> None:
    with ExitStack() as stack:
        run = _Run(arguments, stack)
        stack.callback(run.report.clear)
        stack.enter_context(announcing_compilation(run.report.say))
        try:
            for outcome in stack.enter_context(closing(run.outcomes())):
                run.handle(outcome)
                if run.report.frames == arguments.frames:
                    break
        except KeyboardInterrupt:
            if run.source.length or not run.report.read:  # Ctrl-C is the usual end of a camera, but not of a file
                raise
        run.finish()
