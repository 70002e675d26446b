"""Past each limit of docs/formats.md, a file is refused with little memory."""

import bz2
import os
import struct
import zlib

import cv2
import numpy as np
import pytest
from capped import run_capped
from kept_files import FOLDER

SPARE_MEMORY = 400 << 20
RIG, FIELD, SCENE = ((FOLDER / f"{name}.yaml").read_text() for name in ("radial", "field", "scene"))
AS_RIG, AS_IMPORT = "map --rig {} --out out", "calibrate import {} --size 640x480 --out out"
AS_INPUT, AS_FIELD = "run {} --rig demo --field msl18", "run sim --rig demo --field {}"
AS_POINTS, AS_SCENE = "overhead huge.png --points {}", "simulate {} --rig demo --field msl18 --out out.avi"
SPARSE = 20 << 30


def png(side):
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    return cv2.imencode(".png", np.zeros((8, 8, 3), np.uint8))[1].tobytes()[:12] + header + struct.pack(
        ">I", zlib.crc32(header)
    ) + b"\0\0\0\0IEND"  # fmt: skip


def jpeg(side):
    data = cv2.imencode(".jpg", np.zeros((8, 8, 3), np.uint8))[1].tobytes()
    return data.replace(b"\x08\x00\x08\x00\x08\x03", struct.pack(">BHHB", 8, side, side, 3))


def aliases(levels):
    return "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(levels))


def swelling_bag():
    """A ROS 1 bag whose chunk unpacks to 4 GiB."""
    header = b"".join(struct.pack("<I", len(field)) + field for field in (b"op=\x05", b"compression=bz2"))
    chunk = bz2.compress(bytes(4 << 20)) * 1024
    return b"#ROSBAG V2.0\n" + b"".join(struct.pack("<I", len(part)) + part for part in (header, chunk))


CASES = {
    "long.yaml": (SPARSE, AS_RIG, "over 1 MiB"),
    "/dev/zero": (None, AS_FIELD, "over 1 MiB"),
    "deep.yaml": ("a: " + "[" * 30 + "]" * 30, AS_RIG, "the limit is 20 levels"),
    "deeper.yaml": ("a: " + "[" * 400_000, AS_RIG, "nest"),
    "aliases.yaml": (aliases(15), AS_FIELD, "the limit is 200000"),
    "wide.yaml": (RIG.replace("640", "60000"), AS_RIG, "8192"),
    "table.yaml": (RIG.replace("table:\n", "table:\n" + "  - [1, 1]\n" * 10_000), AS_RIG, "the limit is 10000"),
    "lines.yaml": (FIELD.partition("segments")[0] + f"segments: [{'[0, 0, 1, 1], ' * 1001}]", AS_FIELD, "1000"),
    "masked.yaml": (RIG + "mask: huge.png", AS_RIG, "the limit is 8192"),
    "scene.yaml": (SCENE.replace("duration: 0.5", "duration: 1e9"), AS_SCENE, "3600"),
    "long.txt": (SPARSE, AS_IMPORT, "over 8 MiB"),
    "rows.csv": ("1,2\n" * 150_000, AS_IMPORT, "the limit is 10000"),
    "row.csv": ("1," * 2_000_000, AS_IMPORT, "over 512 KiB"),
    "points.csv": ("1,2,3,4\n" * 2001, AS_POINTS, "the limit is 2000"),
    "deep.xml": ("<a>" * 50_000 + "</a>" * 50_000, AS_IMPORT, "the limit is 20 levels"),
    "entities.xml": ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', AS_IMPORT, "entities"),
    "huge.png": (png(30_000), AS_INPUT, "30000x30000; the limit is 8192"),
    "huge.jpg": (jpeg(30_000), AS_INPUT, "30000x30000; the limit is 8192"),
    "huge.ppm": (b"P6 30000 30000 255 ", AS_INPUT, "30000x30000; the limit is 8192"),
    "long.png": (SPARSE, AS_INPUT, "over 256 MiB"),
    "long.uyvy": (SPARSE, AS_INPUT, "over 256 MiB"),
    "swelling.bag": (swelling_bag(), AS_INPUT, "over 256 MiB"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (content, _, _) in CASES.items():
        if content == SPARSE:
            (folder / name).touch()
            os.truncate(folder / name, SPARSE)
        elif content:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    commands = {name: command.format(name) for name, (_, command, _) in CASES.items()}
    yield run_capped("RLIMIT_AS", SPARE_MEMORY, commands, folder)
    for path in folder.iterdir():
        path.unlink()


@pytest.mark.parametrize("name", CASES)
def test_a_file_past_a_limit_gets_one_line_under_a_memory_cap(outcomes, name):
    if name.endswith(".bag"):
        pytest.importorskip("rosbags")
    status, said = outcomes[name]
    assert status == 2 and said.count("\n") == 1 and name in said and CASES[name][2] in said, said
