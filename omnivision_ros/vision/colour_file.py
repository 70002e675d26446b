"""The colour file, which docs/colours.md describes. It holds histograms, so training can continue from it."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.support.documents import FORMAT_VERSION, MAX_BYTES, Section, read_document
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import replacing, user_path
from omnivision_ros.vision.trained_colours import ALL, BINS, LABELS, RATIO_LIMITS, TrainedColours

_NAMES = (*LABELS, ALL)
_MAX_PIXELS = 10**15  # a sum of counts is still exact as a float
_ROW = re.compile(r"[0-9]{1,15}(\s+[0-9]{1,15}){3,66}")
_HEADER = """# Trained colours for omnivision_ros. A row of a histogram is the bin Y/8, U/4, V/4 (full-range BT.601),
# then the counts of that bin and of those that follow it in V.
"""


def _read_histogram(histograms: Section, name: str) -> Array:
    counts = np.zeros(BINS, np.int64)
    for number, row in enumerate(filter(None, map(str.strip, histograms.text(name).splitlines())), 1):
        if not _ROW.fullmatch(row):
            histograms.fail(name, f"row {number} must be whole numbers: Y, U, V, then 1 to {BINS[2]} counts")
        luma, cb, cr, *run = map(int, row.split())
        if luma >= BINS[0] or cb >= BINS[1] or cr + len(run) > BINS[2]:
            histograms.fail(name, f"row {number} lies outside the {' x '.join(map(str, BINS))} bins")
        if counts[luma, cb, cr : cr + len(run)].any():
            histograms.fail(name, f"row {number} gives a bin for the second time")
        counts[luma, cb, cr : cr + len(run)] = run
    return counts


def load_colours(path: str | Path) -> TrainedColours:
    """Raises `InputError` for a file that is missing, broken, cut short or too large."""
    document = read_document(path, "colour")
    if "pixels" not in document:
        raise InputError(f"{document.path}: not a colour file, which `omnivision colours` writes: it has no pixels key")
    document.allow("version", "ratio", "pixels", "histograms")
    document.number("version")
    pixels, histograms = document.section("pixels", *_NAMES), document.section("histograms", *_NAMES)
    counts = {}
    for name in _NAMES:
        if name in pixels or name in histograms or name == ALL:
            stated = pixels.whole_number(name, 1, _MAX_PIXELS)
            counts[name] = _read_histogram(histograms, name)
            if (total := counts[name].sum(dtype=float)) != stated:
                histograms.fail(name, f"counts {total:.0f} pixels, not {stated}: the file is cut short or damaged")
    return TrainedColours(document.number("ratio", *RATIO_LIMITS), counts)


def _rows(counts: Array) -> Iterator[str]:
    for luma, cb in np.argwhere(counts.any(axis=2)):
        used = np.flatnonzero(counts[luma, cb])
        yield f"    {luma} {cb} {used[0]}  {' '.join(map(str, counts[luma, cb, used[0] : used[-1] + 1]))}\n"


def save_colours(colours: TrainedColours, path: str | Path) -> None:
    """Write the file atomically. Raises `InputError` if it could not be loaded again."""
    if not colours.painted:
        raise InputError(f"{path}: not written, as nothing has been painted")
    histograms = {name: colours.histograms[name] for name in (*colours.painted, ALL)}
    text = f"{_HEADER}version: {FORMAT_VERSION}\nratio: {float(colours.ratio)}\npixels:\n"
    text += "".join(f"  {name}: {counts.sum()}\n" for name, counts in histograms.items())
    text += "histograms:\n" + "".join(f"  {name}: |\n{''.join(_rows(counts))}" for name, counts in histograms.items())
    if len(text) > MAX_BYTES:
        raise InputError(f"{path}: not written, as it would be over {MAX_BYTES >> 20} MiB: the classes are too mixed")
    with replacing(user_path(path)) as draft:
        draft.write_bytes(text.encode())
