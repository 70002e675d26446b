import dataclasses
import math
from pathlib import Path

import cv2
import numpy as np
import pytest
from landmark_run import corridor_drive, errors_and_sigmas, localized
from staging import RIG, is_at

from omnivision_ros.geometry.field import Beacon
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Scene

FILE = Path(__file__).parents[1] / "formats" / "v1" / "corridor.yaml"
DEAD_END = load_field(FILE)
OPEN = dataclasses.replace(DEAD_END, walls=DEAD_END.walls[:2])
START = Pose(-7.4, 0.0, 0.0)


@pytest.fixture(scope="module")
def drive():
    return corridor_drive(DEAD_END)


def test_walls_give_offset_and_heading_while_the_sigma_along_them_grows_until_the_end_wall_shows(drive):
    estimates = localized(DEAD_END, drive, START)
    errors, sigmas = errors_and_sigmas(drive, estimates)
    assert np.abs(errors[:, 1]).max() < 0.01 and np.abs(errors[:, 2]).max() < math.radians(0.5)
    assert (np.abs(errors) < 3 * sigmas).all() and not any(estimate.ambiguous for estimate in estimates)
    assert (np.diff(sigmas[:35, 0]) > 0).all() and sigmas[0, 0] >= 1 and abs(errors[35, 0]) > 1
    assert abs(errors[-1, 0]) < 0.02 and sigmas[-1, 0] < 0.05


def test_after_an_end_wall_the_sigma_covers_wheels_that_read_long():
    rows = corridor_drive(DEAD_END, 13.0, -8.0, 36)
    errors, sigmas = errors_and_sigmas(rows, localized(DEAD_END, rows))
    assert abs(errors[-1, 0]) > 0.5 and (np.abs(errors) < 3 * sigmas).all() and sigmas[-1, 0] < 1.5


def test_with_no_odometry_the_sigma_grows_to_the_corridors_length_and_no_further(drive):
    errors, sigmas = errors_and_sigmas(drive[:35], localized(OPEN, drive[:35], START, wheels=False))
    assert (np.abs(errors) < 3 * sigmas).all() and sigmas[-1, 0] == pytest.approx(30 / math.sqrt(12), rel=0.05)


def test_a_described_stretch_of_a_longer_corridor_gives_no_position_along_it(drive):
    stretch = dataclasses.replace(OPEN, length=8.0, walls=np.array([[-4.0, -1, 4, -1], [-4, 1, 4, 1]]))
    (estimate,) = localized(stretch, drive[15:16])
    assert estimate.ambiguous and math.sqrt(estimate.covariance[0, 0]) == pytest.approx(8 / math.sqrt(12), rel=0.1)


def test_a_corridor_at_an_angle_has_its_uncertainty_along_itself(drive):
    turn = Pose(0.0, 0.0, 0.5)
    walls = turn.transform(OPEN.walls.reshape(-1, 2)).reshape(-1, 4)
    estimate = localized(dataclasses.replace(OPEN, width=17.0, walls=walls), drive[:6], turn.compose(START))[-1]
    variances, axes = np.linalg.eigh(estimate.covariance[:2, :2])
    assert (
        variances[0] < 0.02**2
        and variances[1] > 1
        and axes[1, 1] / axes[0, 1] == pytest.approx(math.tan(0.5), abs=0.01)
    )
    assert turn.inverse().compose(estimate.pose)[1:] == pytest.approx(drive[5][0][1:], abs=0.01)


def test_one_beacon_gives_the_position_along_the_corridor():
    field = dataclasses.replace(OPEN, beacons=(Beacon(-5.0, 0.85, 0.1, 0.4, 0.1, ("yellow", "magenta")),))
    rows = corridor_drive(field, -8.0, -6.0, 8)
    for start in (START, None):
        estimate = localized(field, rows, start)[-1]
        assert is_at(estimate.pose, rows[-1][0], 0.05, 0.5) and estimate.covariance[0, 0] < 0.1**2


def test_the_command_reports_the_sigma(omnivision, tmp_path):
    cv2.imwrite(str(tmp_path / "frame.png"), Renderer(RIG, DEAD_END).render(Scene(Pose(-7.0, 0.3, 0.2))))
    options = "--rig", "demo", "--field", FILE, "--start", *START, "--save-frames", tmp_path / "seen", "--jsonl", "-"
    (line,) = omnivision("run", tmp_path / "frame.png", *options).lines
    assert line["pose"]["y"] == pytest.approx(0.3, abs=0.01)
    assert line["pose"]["sigma"]["x"] == pytest.approx(1, abs=0.01) and line["pose"]["sigma"]["y"] < 0.02
