"""The overhead camera's figures, and the picture of docs/overhead.md."""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "helpers"))

from from_above import CYAN, HEIGHT_OPTIONS, Camera, field_frame, raised_grid_errors

from omnivision_ros.cli.main import main as omnivision
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.overhead.pipeline import OverheadPipeline
from omnivision_ros.overhead.settings import OverheadSettings


def set_errors(folder: Path, out: Path, *options: str) -> str:
    """Of all robots, however far off, which a scorer with a limit would leave out."""
    omnivision(["overhead", f"{folder}/frames", "--points", f"{folder}/points.csv", "--jsonl", str(out), *options])
    truths, results = ([*map(json.loads, path.read_text().splitlines())] for path in (folder / "truth.jsonl", out))
    errors = [
        1e3 * np.hypot(true["x"] - seen["x"], true["y"] - seen["y"])
        for truth, result in zip(truths, results, strict=True)
        for true in truth["robots"]
        for seen in result["robots"]
        if (true["team"], true["id"]) == (seen["team"], seen["id"])
    ]
    return f"{len(errors)} robots, median {np.median(errors):.1f} mm, worst {max(errors):.1f} mm"


def frame_time(folder: Path) -> float:
    """Milliseconds of processor time, which other work on the computer leaves alone."""
    station = OverheadPipeline(OverheadSettings(f"{folder}/camera_info.yaml", points=f"{folder}/points.csv"), print)
    times = []
    for path in sorted((folder / "frames").iterdir()):
        frame, started = Frame.from_bgr(cv2.imread(str(path))), time.process_time()
        station.process(frame)
        times.append(time.process_time() - started)
    return 1e3 * float(np.median(times))


def draw(scratch: Path, picture: Path) -> None:
    camera = Camera()
    cv2.imwrite(str(scratch / "frame.png"), field_frame(camera, discs=[(1.1, 0.15, 0.06, 0.8, CYAN)]))
    options = *camera.save(scratch), *HEIGHT_OPTIONS, "--marker", "cyan=0.8", "--save-frames", scratch / "seen"
    omnivision(["overhead", *map(str, (scratch / "frame.png", *options))])
    cv2.imwrite(str(picture), cv2.imread(str(scratch / "seen" / "000000.jpg"))[70:520], [cv2.IMWRITE_JPEG_QUALITY, 80])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", type=Path, help="the reference set scenes/overhead")
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        print(
            "grid: {:.2f} px on the floor, {:.2f} px at 20 cm, {:.1f} px uncorrected".format(
                *raised_grid_errors(scratch)
            )
        )
        if arguments.picture:
            draw(scratch, arguments.picture)
        if folder := arguments.set:
            print(f"{frame_time(folder):.0f} ms a frame")
            lens, heights = ("--camera", f"{folder}/camera_info.yaml"), ("--height", "blue=0.15 yellow=0.12")
            for title, options in {
                "known lens": (*lens, *heights),
                "no height correction": (*lens, "--height", "blue=0 yellow=0"),
                "estimated lens": heights,
                "estimated lens, camera's height given": (*heights, "--camera-height", "4.2"),
            }.items():
                print(f"{title}: {set_errors(folder, scratch / 'out.jsonl', *options)}")


if __name__ == "__main__":
    main()
