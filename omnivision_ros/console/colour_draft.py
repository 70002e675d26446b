"""The trained colours, with the brush strokes that have not been saved yet."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from omnivision_ros.console.draft import Draft, draw_stroke
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colour_file import load_colours, save_colours
from omnivision_ros.vision.trained_colours import LABELS, TrainedColours

_MAX_FRAMES = 20  # with unsaved strokes; each new stroke trains on all of them again, so more would be slow


class Stroke(NamedTuple):
    frame: Frame
    colour: str  # a name in `LABELS`
    points: Array  # (n, 2), in pixels
    width: int  # in pixels


class ColourDraft(Draft):
    """`colours` is None while all colours are automatic. The file need not exist yet."""

    no_file_hint = "There is no colour file to save to. Start with --set colours=FILE."

    def _read(self) -> None:
        self._saved = load_colours(self.path) if self.path and self.path.exists() else None

    def _forget_changes(self) -> None:
        self._train([])

    @property
    def is_changed(self) -> bool:
        return bool(self._strokes)

    def paint(self, stroke: Stroke) -> None:
        if stroke.colour not in LABELS:
            raise InputError(f"there is no class called {stroke.colour!r}")
        if len({each.frame for each in (*self._strokes, stroke)}) > _MAX_FRAMES:
            raise InputError(f"{_MAX_FRAMES} frames are painted; save before painting more")
        self._train([*self._strokes, stroke])

    def undo(self) -> None:
        self._train(self._strokes[:-1])

    def labels(self, frame: Frame) -> Array:
        """The label of each painted pixel and 0 elsewhere, as (height, width). A later stroke covers an earlier one."""
        labels = np.zeros((frame.height, frame.width), np.uint8)
        for stroke in self._strokes:
            if stroke.frame is frame:
                draw_stroke(labels, stroke.points, LABELS[stroke.colour], stroke.width)
        return labels

    def _train(self, strokes: list[Stroke]) -> None:
        self._strokes = strokes
        colours = self._saved
        if strokes:
            colours = TrainedColours(colours.ratio, colours.histograms) if colours else TrainedColours()
            for frame in {stroke.frame for stroke in strokes}:
                colours.add(frame, self.labels(frame))
        self.colours = colours
        self.shares = colours.shares_learned() if colours else {}

    def _write(self, path: Path) -> None:
        save_colours(self.colours or TrainedColours(), path)
