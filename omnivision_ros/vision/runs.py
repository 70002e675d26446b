"""Connected components of the vivid pixels, by run-length encoding and union-find, as in CMVision."""

import numpy as np

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.intrinsics import find_byte
from omnivision_ros.vision.colours import VIVID
from omnivision_ros.vision.label_image import LABEL_SHIFT, LabelImage

# The columns of an array of runs.
ROW = 0
START = 1  # the first column of the image
STOP = 2  # one past the last
LABEL = 3  # the `Colour` flags of its pixels
GROUP = 4  # the `Colour` flags of its component; runs that touch are joined if these are equal
ROOT = 5  # the index of the component's first run
NEXT = 6  # the index of the component's next run, or -1
RUN_COLUMNS = 7

_MAX_RUN_LENGTH = 12  # pixels; along so short a run, the rays change almost linearly


def allocate_runs(width: int, height: int) -> Array:
    return np.empty((width * height // 4, RUN_COLUMNS), np.int32)  # only the pages in use take memory


@in_place
def find_runs(image: LabelImage, runs: Array) -> int:
    """Fill in `ROW`, `START`, `STOP` and `LABEL` of as many runs as fit, and return their number."""
    height, width = image.pixels.shape
    is_vivid = image.channels[0]
    count = 0
    for row in range(height):
        if not image.row_labels[row] & VIVID:
            continue
        pixels = image.pixels[row]
        for column in range(width):
            is_vivid[column] = (pixels[column] >> LABEL_SHIFT) & VIVID != 0
        start = find_byte(is_vivid, 1, 0, width)
        while start < width and count < len(runs):
            label = pixels[start] >> LABEL_SHIFT
            limit = min(start + _MAX_RUN_LENGTH, width)
            stop = start + 1
            while stop < limit and pixels[np.uint64(stop)] >> LABEL_SHIFT == label:
                stop += 1
            runs[count, ROW], runs[count, START], runs[count, STOP], runs[count, LABEL] = row, start, stop, label
            count += 1
            start = find_byte(is_vivid, 1, stop, width)
    return count


@inlined
def _find_root(runs: Array, run: int) -> int:
    while runs[run, ROOT] != run:
        runs[run, ROOT] = runs[runs[run, ROOT], ROOT]  # path halving
        run = runs[run, ROOT]
    return run


@inlined
def _union(runs: Array, first: int, second: int) -> None:
    if runs[first, GROUP] == runs[second, GROUP]:
        first, second = _find_root(runs, first), _find_root(runs, second)
        runs[max(first, second), ROOT] = min(first, second)


@in_place
def connect(runs: Array) -> None:
    """Fill in `ROOT` and `NEXT` for the 4-connected components of runs that are in the image's order."""
    above = 0  # the first run of the previous row that can touch the present one
    for run in range(len(runs)):
        row, start, stop = runs[run, ROW], runs[run, START], runs[run, STOP]
        runs[run, ROOT] = run
        runs[run, NEXT] = -1
        if run and runs[run - 1, ROW] == row and runs[run - 1, STOP] == start:
            _union(runs, run - 1, run)
        while runs[above, ROW] < row - 1 or (runs[above, ROW] < row and runs[above, STOP] <= start):
            above += 1
        other = above
        while runs[other, ROW] < row and runs[other, START] < stop:
            _union(runs, other, run)
            other += 1
    for run in range(len(runs) - 1, -1, -1):  # backwards, so that each linked list ends up in order
        root = runs[run, ROOT] = _find_root(runs, run)
        if root != run:
            runs[run, NEXT] = runs[root, NEXT]
            runs[root, NEXT] = run
