"""Schmits's likelihood-ratio classifier: a histogram over Y, U and V for each class that has been painted."""

from collections.abc import Mapping

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colours import TABLE_SHAPE, UNDECIDED, Colour

UNPAINTED, OTHER = 0, 255  # labels beside the `Colour`s. `OTHER` marks what must have no class
LABELS = {name.lower(): colour.value for name, colour in Colour.__members__.items()} | {"other": OTHER}
ALL = "all"  # the histogram of whole frames, painted or not
BINS = (32, 64, 64)  # along Y, U and V; colour files depend on these
DEFAULT_RATIO = 3.0
RATIO_LIMITS = (1.0, 1000.0)
_ENTRIES = LABELS | {"other": 0}  # what each label becomes in the colour table


def _bins_of(frame: Frame) -> Array:
    """Each pixel's bin, from the same values that the segmenter reads."""
    rows, columns = np.indices((frame.height, frame.width), np.uint16).reshape(2, -1)
    yuv = read_pixels(frame.data, frame.layout, np.column_stack([columns, rows]))
    return np.ravel_multi_index(tuple(yuv[:, k] // (256 // count) for k, count in enumerate(BINS)), BINS)


def _likelihoods(counts: Array) -> Array:
    """The normalised histogram after binomial smoothing, twice along Y, so that strokes cover the shades between."""
    density = counts / counts.sum()
    for axis in (0, 0, 1, 2):
        padded = np.pad(np.moveaxis(density, axis, 0), ((1, 1), (0, 0), (0, 0)), "edge")
        density = np.moveaxis((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4, 0, axis)
    return density


class TrainedColours:
    """A colour takes a class where it is `ratio` times as likely in that class as in any other."""

    def __init__(self, ratio: float = DEFAULT_RATIO, histograms: Mapping[str, Array] | None = None) -> None:
        if not RATIO_LIMITS[0] <= ratio <= RATIO_LIMITS[1]:
            raise InputError(f"the ratio must lie between {RATIO_LIMITS[0]:g} and {RATIO_LIMITS[1]:g}, not {ratio:g}")
        self.ratio = ratio
        self.histograms = dict(histograms or {})  # counts of shape `BINS`, by a name in `LABELS`, and `ALL`

    @property
    def painted(self) -> dict[str, int]:
        """The number of pixels of each class that has any."""
        return {name: int(self.histograms[name].sum()) for name in LABELS if name in self.histograms}

    def add(self, frame: Frame, labels: Array) -> None:
        """Learn from a frame. `labels` (height, width) holds a value of `LABELS` or `UNPAINTED` for each pixel."""
        frame = frame.decoded()
        if not frame.has_colour:
            raise InputError("the image has no colour")
        if labels.shape != (frame.height, frame.width):
            size = "x".join(map(str, labels.shape[::-1]))
            raise InputError(f"the labels are {size}, but the image is {frame.width}x{frame.height}")
        if len(unknown := np.setdiff1d(labels, [UNPAINTED, *LABELS.values()])):
            raise InputError(f"the labels hold {unknown[0]}, which is no colour class")
        bins = _bins_of(frame)
        bins_by_name = {name: bins[labels.ravel() == label] for name, label in LABELS.items()} | {ALL: bins}
        for name, chosen in bins_by_name.items():
            if len(chosen):
                counts = np.bincount(chosen, minlength=np.prod(BINS)).reshape(BINS)
                self.histograms[name] = self.histograms.get(name, 0) + counts

    def _bin_classes(self) -> Array:
        """The class of each bin, or `UNDECIDED`."""
        classes = np.full(BINS, UNDECIDED, np.uint8)
        if not self.painted:
            return classes
        likelihoods = np.array([_likelihoods(self.histograms[name]) for name in self.painted])
        # The uniform distribution always competes, so that a class is bounded even if it is the only one.
        runner_up = np.sort(likelihoods, axis=0)[-2] if len(likelihoods) > 1 else 0.0
        competitor = np.maximum(runner_up, 1 / classes.size)
        # A stroke that slips off the ball holds carpet too, but less of it than the whole frames do.
        threshold = np.maximum(self.ratio * competitor, _likelihoods(self.histograms[ALL]))
        for name, likelihood in zip(self.painted, likelihoods, strict=True):
            classes[likelihood >= threshold] = _ENTRIES[name]
        return classes

    def shares_learned(self) -> dict[str, float]:
        """The share of each class's painted pixels that now get that class."""
        classes = self._bin_classes()
        return {
            name: float(self.histograms[name][classes == _ENTRIES[name]].sum() / count)
            for name, count in self.painted.items()
        }

    def table_entries(self) -> Array:
        """For `ColourTable`: `UNDECIDED` where the automatic colours apply."""
        entries = np.moveaxis(self._bin_classes(), 0, 2)
        for axis, size in enumerate(TABLE_SHAPE):
            entries = entries.repeat(size // entries.shape[axis], axis)
        return entries.ravel()
