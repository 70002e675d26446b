"""Saving rigs: they come back equal, and nothing else on the disk suffers."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import Fit, save_rig
from omnivision_ros.support.errors import InputError

FILES = Path(__file__).parents[1] / "formats" / "v1"
MIRROR, RADIAL = load_rig(FILES / "mirror.yaml"), load_rig(FILES / "radial.yaml")
RIGS = {"mirror": MIRROR, "radial": RADIAL, "tilted": replace(RADIAL, tilt=np.array([1e-7, -1 / 30]))}
RIGS["central"] = load_rig(FILES / "central.yaml")
LOWER, UPPER = np.tri(480, 640, dtype=bool), ~np.tri(480, 640, dtype=bool)


def on_disk(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.parametrize("mask", [None, LOWER, LOWER | UPPER], ids=["no mask", "mask", "white mask"])
def test_a_saved_rig_loads_back_equal(tmp_path, name, mask):
    rig = replace(RIGS[name], mask=mask)
    save_rig(rig, tmp_path / "rig: #1.yaml", Fit(np.float32(0.25), 7))
    loaded = load_rig(tmp_path / "rig: #1.yaml")
    pixels = np.random.default_rng(0).uniform((0, 0), (640, 480), (200, 2))
    assert repr(loaded) == repr(rig) and np.array_equal(loaded.mask, mask)
    assert np.array_equal(loaded.pixel_to_floor(pixels), rig.pixel_to_floor(pixels), equal_nan=True)
    assert yaml.safe_load((tmp_path / "rig: #1.yaml").read_text())["fit"] == {"rms_px": 0.25, "views": 7}


def test_a_copy_of_the_old_rig_keeps_its_mask(tmp_path):
    save_rig(replace(RADIAL, mask=LOWER), tmp_path / "rig.yaml")
    (tmp_path / "backup.yaml").write_bytes((tmp_path / "rig.yaml").read_bytes())
    save_rig(replace(RADIAL, mask=UPPER), tmp_path / "rig.yaml")
    assert (load_rig(tmp_path / "backup.yaml").mask == LOWER).all()
    assert (load_rig(tmp_path / "rig.yaml").mask == UPPER).all()


def test_an_unchanged_mask_keeps_its_name_and_another_file_of_the_masks_name_is_spared(tmp_path):
    rig, path = replace(RADIAL, mask=LOWER), tmp_path / "rig.yaml"
    save_rig(rig, path)
    (first,) = tmp_path.glob("*.png")
    first.write_bytes(b"notes")
    save_rig(rig, path)
    before = on_disk(tmp_path)
    save_rig(rig, path)
    assert on_disk(tmp_path) == before and first.read_bytes() == b"notes" and (load_rig(path).mask == LOWER).all()


def test_a_rig_behind_a_link_loads_by_either_path(tmp_path):
    (tmp_path / "store").mkdir()
    (tmp_path / "rig.yaml").symlink_to("store/robot3.yaml")
    save_rig(replace(RADIAL, mask=LOWER), tmp_path / "rig.yaml")
    assert all((load_rig(tmp_path / name).mask == LOWER).all() for name in ("rig.yaml", "store/robot3.yaml"))


def test_a_full_disk_leaves_the_old_rig_and_mask(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left on device")

    save_rig(replace(RADIAL, mask=LOWER), tmp_path / "rig.yaml")
    before = on_disk(tmp_path)
    monkeypatch.setattr(Path, "write_text", fail)
    with pytest.raises(OSError, match="No space"):
        save_rig(replace(MIRROR, mask=UPPER), tmp_path / "rig.yaml")
    assert on_disk(tmp_path) == before


@pytest.mark.parametrize(
    ("flaw", "said"),
    [
        ({"front": math.nan}, "front must be a number"),
        ({"table": RADIAL.table[::-1]}, "table row 2"),
        ({"mask": LOWER & UPPER}, "mask is all black"),
        ({"mask": LOWER[:100]}, "mask is 640x100"),
    ],
)
def test_a_rig_that_would_not_load_is_not_written(tmp_path, flaw, said):
    save_rig(RADIAL, tmp_path / "rig.yaml")
    before = on_disk(tmp_path)
    with pytest.raises(InputError, match=f"rig.yaml: not written.*{said}"):
        save_rig(replace(RADIAL, **flaw), tmp_path / "rig.yaml")
    assert on_disk(tmp_path) == before
