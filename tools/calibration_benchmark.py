"""The figures of `calibrate field`, on a folder of reference sets."""

import argparse
import itertools
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from omnivision_ros import Frame, load_field, load_rig
from omnivision_ros.calibration.field.calibrate import RigGuess, calibrate_field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array


def frames_in(folder: Path) -> list[Frame]:
    return [Frame.from_bgr(cv2.imread(str(path))) for path in sorted((folder / "frames").iterdir())]


def map_errors(rig: Rig, folder: Path) -> Array:
    """In mm: the 95th percentile round 1, 2 and 5 m."""
    truth = np.loadtxt(folder / "ground.csv", delimiter=",", skiprows=1)
    errors = np.nan_to_num(np.hypot(*(rig.pixel_to_floor(truth[:, :2]) - truth[:, 2:]).T), nan=99)
    bands = (np.abs(np.hypot(*truth[:, 2:].T) - at) < width for at, width in ((1, 0.25), (2, 0.25), (5, 0.5)))
    return np.array([1e3 * np.percentile(errors[band], 95) for band in bands]).round(1)


def rendered(folder: Path) -> None:
    frames, field, start = frames_in(folder), load_field(folder / "field.yaml"), load_rig(folder / "nominal.yaml")
    singles = [map_errors(calibrate_field([frame], field, start).rig, folder) for frame in frames[:10]]
    started, rig = time.process_time(), calibrate_field(frames, field, start).rig
    print(f"{folder.name}: {map_errors(rig, folder)} mm in {time.process_time() - started:.1f} s")
    print(f"  one frame: median {np.median(singles, axis=0)}, worst {np.max(singles, axis=0)}")
    bare = calibrate_field(frames, field, RigGuess(start.viewpoint_height, start.robot_radius, 0.0))
    print(f"  no rig: {map_errors(bare.rig, folder)}")


def real(folder: Path) -> None:
    """The median distance of the other half's line points from the lines, with only their poses fitted."""
    frames, field, table = frames_in(folder), load_field(folder / "field.yaml"), load_rig(folder / "rig.yaml")
    bare = RigGuess.of(table.viewpoint_height, table.robot_radius, None, None)
    whole, half = calibrate_field(frames, field, table).evidence, len(frames) // 2
    assert len(whole.observations) == len(frames)
    pairs = (slice(0, None, 2), slice(1, None, 2)), (slice(half), slice(half, None))
    rows = []
    for used, held in itertools.chain.from_iterable(map(itertools.permutations, pairs)):
        other = replace(whole, observations=whole.observations[held], poses=whole.poses[held])
        measured = calibrate_field(frames[used], field, bare, measure_field=True)
        cases = [(other, table), (other, calibrate_field(frames[used], field, bare).rig)]
        cases.append((replace(other, target=measured.evidence.target), measured.rig))
        errors = np.abs([lines.residuals(rig).metres for lines, rig in cases])
        rows.append(100 * np.median(errors[:, np.isfinite(errors).all(axis=0)], axis=1))  # of the same points
    old, new, best = np.mean(rows, axis=0)
    print(f"{folder.name}: the team's table {old:.1f} cm, from a height {new:.1f} cm, field measured {best:.1f} cm")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path)
    for folder in parser.parse_args().sets:
        (rendered if (folder / "nominal.yaml").exists() else real)(folder)
