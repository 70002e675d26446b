import re
from types import SimpleNamespace

import pytest

from omnivision_ros import Pose
from omnivision_ros.evaluation.accuracy.score import Detections, Score
from omnivision_ros.simulation.scene import Scene


def test_only_what_is_near_and_in_plain_sight_is_due_and_a_report_of_nothing_is_false():
    counts, truths = Detections(0.25), [(2.0, 0.0), (4.0, 0.1), (0.0, 3.0), (0.0, -7.0)]
    counts.add([(2.1, 0.0), (4.0, 0.1), (-2.0, 0.0), (-7.0, 0.0)], truths, truths)
    assert (counts.due, counts.found, counts.reports, counts.false) == (2, 1, 3, 1)
    assert counts.cells().split() == ["50.0", "33.3", "10.0"]


def test_a_twin_is_a_wrong_pose_unless_it_is_marked_ambiguous():
    score, truth = Score(), Scene(Pose(2.0, 1.0, 0.5))
    for ambiguous in (True, False):
        estimate = SimpleNamespace(pose=truth.pose.twin(), ambiguous=ambiguous)
        score.add(SimpleNamespace(estimate=estimate, obstacles=()), truth)
    assert score.row("").split()[:3] == ["50.0", "1", "0.0"]


@pytest.mark.slow
def test_the_command_calibrates_and_prints_a_row_for_each_rig_and_scene(omnivision):
    outcome = omnivision("accuracy", "--frames", 3)
    rows = re.findall(r"hall +([\d.]+) +(\d+) +([\d.]+)", outcome.out)
    assert outcome.status == 0 and len(rows) == 6
    assert all(float(found) > 90 and wrong == "0" and float(mm) < 20 for found, wrong, mm in rows), outcome.out
