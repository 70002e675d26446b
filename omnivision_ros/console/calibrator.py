"""Calibrating in the background, from the frames that were shown last."""

import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from omnivision_ros.calibration.field import MAX_FRAMES
from omnivision_ros.calibration.field.calibrate import Calibration, RigGuess, calibrate_field
from omnivision_ros.calibration.field.refusal import CalibrationError
from omnivision_ros.console.rig_draft import RigDraft
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import SegmentationSettings

_FRAME_SPACING = 0.7  # seconds between kept frames, so that they show different places


class Calibrator:
    def __init__(self, draft: RigDraft) -> None:
        self._draft = draft
        self.frames: deque[Frame] = deque(maxlen=MAX_FRAMES)
        self.report: list[str] = []
        self.progress = ""
        self.picture: Array | None = None  # shows what a calibration saw, if it was refused
        self._kept_at = -_FRAME_SPACING
        self._worker = ThreadPoolExecutor(1)
        self._running: Future[tuple[Calibration, bool]] | None = None

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def offer_frame(self, frame: Frame, is_paused: bool) -> None:
        """Keep a frame now and then, and always one that the user has paused on. A loop's repeats are not kept."""
        is_due = is_paused or time.monotonic() - self._kept_at > _FRAME_SPACING
        if is_due and all(frame.stamp != kept.stamp for kept in self.frames):
            self.frames.append(frame)
            self._kept_at = time.monotonic()

    def start(self, field: Field, height: float | None, odometry: Iterable[Odometry], colour_file: Path | None) -> None:
        """Start from the draft rig, or from nothing but the mirror's `height` in metres if that is given."""
        if not self.frames:
            raise InputError("there is no frame to calibrate from yet")
        start: Rig | RigGuess
        if height is None:
            start = self._draft.required()
        else:
            robot_radius = self._draft.rig.robot_radius if self._draft.rig else None
            start = RigGuess.of(height, robot_radius, None, None)
        self.clear_report()
        settings = SegmentationSettings(colours=str(colour_file) if colour_file and colour_file.exists() else "")
        frames = sorted(self.frames, key=lambda frame: frame.stamp)  # a recording may have looped
        self._running = self._worker.submit(self._calibrate, frames, field, start, settings, sorted(set(odometry)))

    def _calibrate(
        self,
        frames: list[Frame],
        field: Field,
        start: Rig | RigGuess,
        settings: SegmentationSettings,
        odometry: list[Odometry],
    ) -> tuple[Calibration, bool]:
        """Also return whether to adopt the result. Beating a bad trim is not enough: it must beat the saved rig too."""
        saved = self._draft.saved
        result = calibrate_field(frames, field, start, settings, odometry=odometry, on_progress=self._set_progress)
        if isinstance(start, RigGuess):
            return result, True
        return result, result.is_better and (saved is None or saved is start or result.beats(saved))

    def _set_progress(self, step: str) -> None:
        self.progress = step

    def clear_report(self) -> None:
        self.report = []
        self.picture = None

    def collect(self) -> None:
        """If the calibration has ended, write its report, and make a better rig the draft."""
        if self._running is None or not self._running.done():
            return
        done = self._running
        self._running = None
        try:
            result, is_better = done.result()
        except InputError as error:
            self.report = [f"Not calibrated: {error}"]
            self.picture = error.picture if isinstance(error, CalibrationError) else None
            return
        verdict = "No better, so nothing has changed."
        if is_better:
            self._draft.adopt(result.rig, result.fit)
            verdict = "Calibrated. " + ("Check the views, then save." if self._draft.path else self._draft.no_file_hint)
        self.report = [verdict, *result.report]

    def close(self) -> None:
        self._worker.shutdown()
