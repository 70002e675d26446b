"""The figures of docs/landmarks.md: Schmits's run, and a drive along a corridor."""

import sys
import time
from pathlib import Path

import numpy as np

TESTS = Path(__file__).parents[1] / "test"
sys.path.insert(0, str(TESTS / "helpers"))

from landmark_run import LEGGED, NO_LINES, corridor_drive, drift, errors_and_sigmas, localized, papers_run  # noqa: E402

from omnivision_ros.geometry.field_file import load_field  # noqa: E402
from omnivision_ros.geometry.pose import Pose  # noqa: E402


def main() -> None:
    for seed in (1, 2, 3):
        rows = papers_run(10, seed)
        print(f"seed {seed}: {len(rows)} frames; odometry drifts {drift(rows):.2f} m")
        for title, field, wheels in (
            ("beacons", NO_LINES, True),
            ("no wheels", NO_LINES, False),
            ("lines", LEGGED, True),
        ):
            started = time.process_time()
            errors, sigmas = errors_and_sigmas(rows, localized(field, rows, wheels=wheels))
            ms, metres = 1e3 * (time.process_time() - started) / len(rows), np.hypot(*errors.T[:2])
            inside = (np.abs(errors) < 3 * sigmas).all(axis=1).mean()
            print(f"  {title}: median {np.median(metres):.4f} m, worst {metres.max():.3f} m; "
                  f"{inside:.1%} within 3 sigma; {ms:.1f} ms")  # fmt: skip
    corridor = load_field(TESTS / "formats" / "v1" / "corridor.yaml")
    rows = corridor_drive(corridor)
    errors, sigmas = errors_and_sigmas(rows, localized(corridor, rows, Pose(-7.4, 0.0, 0.0)))
    print(f"corridor: worst {abs(errors[:, 1]).max():.4f} m across, {np.degrees(abs(errors[:, 2]).max()):.3f} degrees")
    for index in (0, 22, 44, 50, 59):
        print(f"  at x = {rows[index][0].x:.1f}: {errors[index, 0]:.3f} m off along it, sigma {sigmas[index, 0]:.3f} m")


if __name__ == "__main__":
    main()
