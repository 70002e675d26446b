"""Runs of vivid pixels along the rows, and the patches that they form."""

import numpy as np

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.intrinsics import find_byte
from omnivision_ros.vision.colours import VIVID
from omnivision_ros.vision.label_image import LabelImage

# A run's columns. Runs of one `KEY` that touch are joined; `NEXT` then leads from a patch's first run to its others.
ROW, START, STOP, LABEL, KEY, ROOT, NEXT = range(7)
RUN_COLUMNS = 7
LONGEST_RUN = 12  # pixels, along which the rays change evenly


def room_for_runs(width: int, height: int) -> Array:
    return np.empty((width * height // 4, RUN_COLUMNS), np.int32)  # only the pages in use take memory


@in_place
def find_runs(image: LabelImage, runs: Array) -> int:
    """Fill in the first four columns of `runs`, as far as there is room, and return their number."""
    pixels, marks, count, width = image.pixels, image.channels[0], 0, image.pixels.shape[1]
    for row in range(len(pixels)):
        if not image.in_row[row] & VIVID:
            continue
        line = pixels[row]
        for column in range(width):
            marks[column] = line[column] >> 8 & VIVID != 0
        start = find_byte(marks, 1, 0, width)
        while start < width and count < len(runs):
            label, stop, farthest = line[start] >> 8, start + 1, min(start + LONGEST_RUN, width)
            while stop < farthest and line[np.uint64(stop)] >> 8 == label:
                stop += 1
            runs[count, ROW], runs[count, START], runs[count, STOP], runs[count, LABEL] = row, start, stop, label
            count += 1
            start = find_byte(marks, 1, stop, width)
    return count


@inlined
def _root(runs: Array, run: int) -> int:
    while runs[run, ROOT] != run:
        runs[run, ROOT] = runs[runs[run, ROOT], ROOT]
        run = runs[run, ROOT]
    return run


@inlined
def _join(runs: Array, first: int, second: int) -> None:
    if runs[first, KEY] == runs[second, KEY]:
        first, second = _root(runs, first), _root(runs, second)
        runs[max(first, second), ROOT] = min(first, second)


@in_place
def connect(runs: Array) -> None:
    """Fill in `ROOT`, the first run of each run's patch, and `NEXT`, which is -1 for its last."""
    above = 0
    for run in range(len(runs)):
        row, start, stop = runs[run, ROW], runs[run, START], runs[run, STOP]
        runs[run, ROOT], runs[run, NEXT] = run, -1
        if run and runs[run - 1, ROW] == row and runs[run - 1, STOP] == start:
            _join(runs, run - 1, run)
        while runs[above, ROW] < row - 1 or (runs[above, ROW] < row and runs[above, STOP] <= start):
            above += 1
        other = above
        while runs[other, ROW] < row and runs[other, START] < stop:
            _join(runs, other, run)
            other += 1
    for run in range(len(runs) - 1, -1, -1):
        root = runs[run, ROOT] = _root(runs, run)
        if root != run:
            runs[run, NEXT], runs[root, NEXT] = runs[root, NEXT], run
