"""Recognising files that cannot be read as a source, so that the error can say what they are."""

import re
from pathlib import Path

_SIGNATURE_BYTES = 512  # a tar archive has its signature latest, at byte 257
_UNPACK = "unpack it first"
_CONVERT = "convert it to PNG or JPEG"
_KINDS_BY_SIGNATURE = {
    rb"PK\x03\x04": f"a ZIP archive; {_UNPACK}",
    rb"\x1f\x8b|\xfd7zXZ|7z\xbc\xaf|BZh|\(\xb5/\xfd|Rar!|.{257}ustar": f"a compressed file or an archive; {_UNPACK}",
    rb"version https://git-lfs": "a Git LFS pointer; `git lfs pull` fetches the file itself",
    rb"\x89MCAP": "an MCAP bag; end its name in .mcap",
    rb"#ROSBAG": "a ROS 1 bag; end its name in .bag",
    rb"SQLite format 3": "an SQLite database; if it is a bag, end its name in .db3",
    rb"....ftyp(heic|heix|mif1|avif)": f"a HEIF or AVIF photo; {_CONVERT}",
    rb"\x93NUMPY": f"a NumPy array; {_CONVERT}",
    rb"%PDF": "a PDF document",
    rb"(?i)\s*<(!doctype html|html)": "a web page, as a failed download leaves it",
    rb"[\t\n\r -~]+\Z": "a text file",
}


def describe_unreadable(path: Path) -> str:
    """Return the error message for this file, without the file's name."""
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    kinds = [kind for pattern, kind in _KINDS_BY_SIGNATURE.items() if re.match(pattern, start, re.DOTALL)]
    if not start.strip(b"\0"):
        kinds = ["empty, or starts with nothing but zeros"]
    elif not kinds and path.suffix.lower() in (".raw", ".yuv", ".bin"):
        kinds = ["perhaps bare pixels, which are read from files of one frame that end in .uyvy or .yuyv"]
    return "not an image, video or bag that can be read" + (f": it is {kinds[0]}" if kinds else "")
