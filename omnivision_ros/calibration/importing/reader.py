"""Telling a calibration's format from its content."""

import re
from pathlib import Path

from omnivision_ros.calibration.importing.distance_csv import read_distance_csv
from omnivision_ros.calibration.importing.imported import Hints, Imported
from omnivision_ros.calibration.importing.ocamcalib import is_ocamcalib, read_ocamcalib
from omnivision_ros.calibration.importing.ost import is_ost, parse_ost
from omnivision_ros.calibration.importing.projections import read_projection
from omnivision_ros.calibration.importing.tool_section import parse_tool_file
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.storage import read_at_most
from omnivision_ros.support.typed_text import decode_text

MAX_BYTES = 8 << 20
MAX_LINES = 200_000
_MARKUP = re.compile(r"\A\s*(<|%YAML|\{)")
_KEY = re.compile(r"""^ *["']?\w+["']?\s*:""", re.MULTILINE)
_NUMBER_ROW = re.compile(r"""^[ \t"',;|]*\d.{0,200}[,;| \t]["']*\.?\d""", re.MULTILINE)
_EXPORT = "save a spreadsheet as CSV, and export OCamCalib's result as calib_results.txt"
_NOT_TEXT = {
    ".gz": "unpack it first. In the calibrationdata.tar.gz of ROS's calibrator, the result is ost.yaml",
    **dict.fromkeys((".npz", ".npy", ".pkl"), "write camera_matrix and distortion_coefficients with cv2.FileStorage"),
}
_LIST = re.compile(r":\s*(\[|- )")


def read_text(path: Path) -> str:
    try:
        text = decode_text(read_at_most(path, MAX_BYTES, "a calibration"))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if "\0" in text:
        raise InputError(f"is not text; {_NOT_TEXT.get(path.suffix.lower(), _EXPORT)}")
    if not text.strip():
        raise InputError("is empty")
    if (lines := text.count("\n")) > MAX_LINES:
        raise InputError(f"has {lines} lines; the limit is {MAX_LINES}")
    return text


def _is_structured(text: str) -> bool:
    """A table's title may look like a key, but no list follows it."""
    return bool(_MARKUP.match(text) or (_KEY.search(text) and (_LIST.search(text) or not _NUMBER_ROW.search(text))))


def import_calibration(path: Path, hints: Hints) -> Imported:
    """Raises `InputError`."""
    with naming(path):
        text = read_text(path)
        if is_ocamcalib(text):
            return read_ocamcalib(text, hints)
        if is_ost(text):
            return read_projection(parse_ost(text, path), hints)
        if _is_structured(text):
            return read_projection(parse_tool_file(text, path), hints)
        return read_distance_csv(text, hints)
