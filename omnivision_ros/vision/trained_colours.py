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
BINS = (32, 64, 64)  # colour files depend on these
USUAL_RATIO, RATIO_LIMITS = 3.0, (1.0, 1000.0)
_ENTRIES = LABELS | {"other": 0}


def _bins_of(frame: Frame) -> Array:
    """Each pixel's bin, from the very values that the segmenter reads."""
    rows, columns = np.indices((frame.height, frame.width), np.uint16).reshape(2, -1)
    yuv = read_pixels(frame.data, frame.layout, np.column_stack([columns, rows]))
    return np.ravel_multi_index(tuple(yuv[:, k] // (256 // count) for k, count in enumerate(BINS)), BINS)


def _likelihoods(counts: Array) -> Array:
    """Smoothed, most of all in brightness, so that a few strokes cover the shades between them."""
    shares = counts / counts.sum()
    for axis in (0, 0, 1, 2):
        padded = np.pad(np.moveaxis(shares, axis, 0), ((1, 1), (0, 0), (0, 0)), "edge")
        shares = np.moveaxis((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4, 0, axis)
    return shares


class TrainedColours:
    """A colour takes a class where it is `ratio` times as likely in that class as in any other."""

    def __init__(self, ratio: float = USUAL_RATIO, histograms: Mapping[str, Array] | None = None) -> None:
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
        for name, chosen in ({name: bins[labels.ravel() == x] for name, x in LABELS.items()} | {ALL: bins}).items():
            if len(chosen):
                counts = np.bincount(chosen, minlength=np.prod(BINS)).reshape(BINS)
                self.histograms[name] = self.histograms.get(name, 0) + counts

    def _verdicts(self) -> Array:
        """The class of each bin, or `UNDECIDED`."""
        verdicts = np.full(BINS, UNDECIDED, np.uint8)
        if not self.painted:
            return verdicts
        likelihoods = np.array([_likelihoods(self.histograms[name]) for name in self.painted])
        # Any colour at all is the last rival, so a class with no other to beat still ends somewhere.
        runner_up = np.sort(likelihoods, axis=0)[-2] if len(likelihoods) > 1 else 0.0
        rival = np.maximum(runner_up, 1 / verdicts.size)
        # A stroke that slips off the ball holds carpet too, but less of it than the frames at large do.
        least = np.maximum(self.ratio * rival, _likelihoods(self.histograms[ALL]))
        for name, likelihood in zip(self.painted, likelihoods, strict=True):
            verdicts[likelihood >= least] = _ENTRIES[name]
        return verdicts

    def shares_learned(self) -> dict[str, float]:
        """The share of each class's painted pixels that now get that class."""
        verdicts = self._verdicts()
        return {
            name: float(self.histograms[name][verdicts == _ENTRIES[name]].sum() / count)
            for name, count in self.painted.items()
        }

    def table_entries(self) -> Array:
        """For `ColourTable`: `UNDECIDED` where the automatic colours are to judge."""
        entries = np.moveaxis(self._verdicts(), 0, 2)
        for axis, size in enumerate(TABLE_SHAPE):
            entries = entries.repeat(size // entries.shape[axis], axis)
        return entries.ravel()
