"""A file is written whole or not at all."""

import json
import shutil
import signal
import subprocess
import sys
import time

import pytest
from capped import run_capped
from kept_files import FOLDER
from staging import ON_DEMO, frame_of, pipeline

from omnivision_ros.support.storage import replacing

RUN = "run sim --rig demo --field msl18 --frames 3"
WRITERS = {
    "map.npy": "map --rig demo --out map.npy",
    "rig.yaml": "calibrate import distances.csv --size 640x480 --out rig.yaml",
    "frame.png": "render --rig demo --field msl18 --pose 0 0 0 --out frame.png",
    "out.jsonl": f"{RUN} --jsonl out.jsonl",
    "seen.avi": f"{RUN} --save-video seen.avi",
    "seen.mp4": f"{RUN} --save-video seen.mp4",
    "000000.jpg": f"{RUN} --save-frames .",
}


@pytest.mark.slow
def test_on_a_full_disk_old_files_stay_and_no_draft_is_left(tmp_path):
    pytest.importorskip("rosbags")
    pipeline().process(frame_of())  # compiled code could not be kept under the limit
    shutil.copy(FOLDER / "distances.csv", tmp_path)
    for name in WRITERS:
        (tmp_path / name).write_text("old")
    outcomes = run_capped("RLIMIT_FSIZE", 100, WRITERS | {"bag": f"{RUN} --save-bag bag"}, tmp_path)
    for name, (status, said) in outcomes.items():
        assert status == 1 and said.count("\n") == 1 and name in said, said
    assert "File too large" in outcomes["map.npy"][1]
    assert {path.name for path in tmp_path.iterdir() if path.read_bytes() == b"old"} == set(WRITERS)
    assert len(list(tmp_path.iterdir())) == len(WRITERS) + 1


@pytest.mark.slow
def test_a_run_keeps_the_old_file_until_it_is_told_to_end(tmp_path):
    (out := tmp_path / "out.jsonl").write_text("old")
    with subprocess.Popen([sys.executable, "-m", "omnivision_ros", "run", "sim", *ON_DEMO, "--jsonl", out]) as run:
        try:
            while run.poll() is None and not any(path.read_text().count("\n") > 1 for path in tmp_path.iterdir()):
                time.sleep(0.05)
            assert out.read_text() == "old"
        finally:
            run.send_signal(signal.SIGTERM)
    frames = [json.loads(line)["frame"] for line in out.read_text().splitlines()]
    assert run.returncode == 0 and frames[:2] == [0, 1] and list(tmp_path.iterdir()) == [out]


def test_a_replaced_file_keeps_its_link_and_its_mode(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "link").symlink_to(real)
    with replacing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o640
