import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from landmark_run import LEGGED, NO_LINES, drift, errors_and_sigmas, localized, papers_run, trained_on
from staging import RIG, is_at

from omnivision_ros.geometry.field import Beacon
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.beacons import find_beacons
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.sensors.virtual import VirtualSensors
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import COLOURS, Cylinder, Robot, Scene
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import Segmenter

SAMPLE = Path(__file__).parents[1] / "formats" / "v1" / "field_with_beacons.yaml"
POSE = Pose(0.7, 0.6, 0.5)


@pytest.fixture(scope="module")
def run():
    return papers_run(fps=3)


@pytest.fixture(scope="module")
def segmenter():
    return Segmenter(RIG)


def features_of(segmenter, field, scene, stamp=0.0):
    return segmenter.process(Frame.from_bgr(Renderer(RIG, field).render(scene), stamp))


@pytest.mark.parametrize("field", [NO_LINES, LEGGED], ids=["beacons", "beacons and lines"])
def test_the_papers_run_stays_within_15_cm_while_the_wheels_drift_past_a_metre(run, field):
    estimates = localized(field, run)
    errors, sigmas = errors_and_sigmas(run, estimates)
    assert drift(run) > 1 and np.hypot(*errors.T[:2]).max() < 0.15
    assert (np.abs(errors) < 3 * sigmas).mean() > 0.97 and not any(estimate.ambiguous for estimate in estimates)
    assert np.mean([estimate.tracked for estimate in estimates]) > 0.95


def test_one_beacon_at_a_time_holds_a_tracked_pose_but_gives_no_first_one(run):
    def nearest_only(pose, features):
        beacon = min(LEGGED.beacons, key=lambda beacon: math.dist((beacon.x, beacon.y), (pose.x, pose.y)))
        bearing = math.atan2(*pose.inverse().transform_point(beacon.x, beacon.y)[::-1])
        return dataclasses.replace(features, blobs=[b for b in features.blobs if math.cos(b.bearing - bearing) > 0.99])

    narrowed = [(pose, odometry, nearest_only(pose, features)) for pose, odometry, features in run[:12]]
    assert localized(NO_LINES, narrowed) == [None] * 12
    rows = run[:1] + narrowed[1:3]
    errors, sigmas = errors_and_sigmas(rows, localized(NO_LINES, rows))
    assert (np.abs(errors) < 3 * sigmas).all() and np.abs(errors).max() < 0.1


def test_a_robot_that_is_carried_off_finds_itself_by_the_beacons_at_once(run):
    carried = run[75][0], run[5][1], dataclasses.replace(run[75][2], stamp=run[5][2].stamp)
    estimate = localized(NO_LINES, [*run[:5], carried])[-1]
    assert is_at(estimate.pose, carried[0], 0.1, 2) and not estimate.tracked and not estimate.ambiguous


def test_colours_too_pale_for_the_automatic_classes_are_found_by_the_histograms(monkeypatch):
    for name, pale in {"cyan": (215, 190, 160), "magenta": (185, 160, 215), "yellow": (150, 205, 210)}.items():
        monkeypatch.setitem(COLOURS, name, pale)
    renderer, segmenter = Renderer(RIG, NO_LINES), Segmenter(RIG)
    frame = Frame.from_bgr(renderer.render(Scene(POSE)))
    assert Localizer(NO_LINES).process(segmenter.process(frame)) is None
    training_poses = [Pose(x, y, 0.3) for x in (-1, 1) for y in (-1, 1)]
    segmenter.use_colours(trained_on((renderer.render(Scene(pose)), pose) for pose in training_poses))
    assert is_at(Localizer(NO_LINES).process(segmenter.process(frame)).pose, POSE, 0.05, 1)


@pytest.mark.parametrize("pose", [POSE, POSE.twin()])
def test_one_beacon_settles_the_side_of_a_field_with_white_goals(segmenter, pose):
    field = dataclasses.replace(LEGGED, goals=(), beacons=LEGGED.beacons[:1])
    estimate = Localizer(field).process(features_of(segmenter, field, Scene(pose)))
    assert is_at(estimate.pose, pose) and not estimate.ambiguous


def test_beacons_that_look_alike_leave_the_side_open_until_a_start_is_given(segmenter):
    field = dataclasses.replace(NO_LINES, beacons=tuple(b._replace(colours=("blue",)) for b in LEGGED.beacons))
    features, localizer = features_of(segmenter, field, Scene(POSE)), Localizer(field)
    estimate = localizer.process(features)
    assert estimate.ambiguous and (is_at(estimate.pose, POSE, 0.05, 1) or is_at(estimate.pose.twin(), POSE, 0.05, 1))
    for start in (POSE, POSE.twin()):
        localizer.start_near(start._replace(x=start.x + 0.5))
        assert is_at((estimate := localizer.process(features)).pose, start, 0.05, 1) and not estimate.ambiguous


def test_beacons_so_tall_that_elevation_hardly_tells_range_give_a_pose(segmenter):
    tall = tuple(beacon._replace(diameter=0.2, height=0.68, band=0.12) for beacon in LEGGED.beacons)
    field = dataclasses.replace(NO_LINES, beacons=tall)
    assert is_at(Localizer(field).process(features_of(segmenter, field, Scene(POSE))).pose, POSE, 0.05, 1)


def test_markers_goals_and_a_ball_are_no_beacons_and_a_stray_beacon_moves_nothing(segmenter):
    scene = Scene(POSE, (1.5, 0.2), (Robot(-0.5, 0.9, "magenta"), Robot(2.0, -0.6, "cyan")), "yellow")
    bare = dataclasses.replace(LEGGED, beacons=())
    assert not find_beacons(LEGGED.beacons, features_of(segmenter, bare, scene).blobs)
    stray = (Cylinder(0, -0.7, 0.05, 0.3, 0.4, COLOURS["cyan"]), Cylinder(0, -0.7, 0.05, 0.2, 0.3, COLOURS["magenta"]))
    features = features_of(segmenter, NO_LINES, Scene(POSE, cylinders=stray))
    assert len(find_beacons(LEGGED.beacons, features.blobs)) == 5
    assert is_at(Localizer(NO_LINES).process(features).pose, POSE, 0.05, 1)


def test_a_yellow_band_is_not_the_ball_but_a_ball_before_a_beacon_is(run, segmenter):
    def balls(field):
        sensors = VirtualSensors(field)
        return sum(sensors.process(features, pose).ball is not None for pose, _, features in run)

    assert balls(LEGGED) == 0 and balls(dataclasses.replace(LEGGED, beacons=())) > 10
    scene = Scene(Pose(-1.35, 0.0, 0.4), (-1.35, 1.5), ball_colour="yellow")
    ball = VirtualSensors(LEGGED).process(features_of(segmenter, LEGGED, scene), scene.pose).ball
    assert scene.pose.transform_point(ball.x, ball.y) == pytest.approx(scene.ball, abs=0.05)


def test_the_sample_file_keeps_its_meaning():
    banded, plain = Beacon(1.35, 1.95, 0.1, 0.4, 0.1, ("cyan", "magenta")), Beacon(-3.5, 0, 0.25, 1.2, 0.3, ("blue",))
    assert load_field(SAMPLE).beacons == (banded, plain) and not load_field(SAMPLE).has_paint


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("cyan,", "green,", r"beacons\[0\].colours is 'green'"),
        ("cyan,", "magenta,", "each unlike"),
        ("[cyan, magenta]", "[]", "colours is missing"),
        ("band: 0.1", "band: 0.3", "do not fit"),
        ("diameter: 0.1", "diameter: 100", "metres"),
        ("diameter: 0.1", "radius: 0.05", "not a known key"),
        ("x: -3.5, y: 0", "x: 1.35, y: 1.9", "inside an earlier beacon"),
        ("walls:", "segments:", "line_width is missing"),
    ],
)
def test_a_bad_beacon_is_refused_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "field.yaml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_field(tmp_path / "field.yaml")
