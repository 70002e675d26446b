"""Scene files, what moves in them, and `omnivision simulate`."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bag_files import last_messages
from staging import FIELD, ON_DEMO, RIG, field_named, is_at

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.motion import Slip
from omnivision_ros.simulation.scene import Robot
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.simulation.script import Script
from omnivision_ros.simulation.world import Simulation, World

SAMPLE = Path(__file__).parents[1] / "formats" / "v1" / "scene.yaml"
PARKED = np.array([[0.0, -3, -2, 0]])


def world(field=FIELD, path=PARKED, **script):
    return World(Script(path, **script), field, 0.25)


def kicked(vx, vy, vz, **more):
    return world(ball=(0.0, 0.0), kicks=np.array([[0.0, vx, vy, vz]]), **more)


def test_a_version_1_scene_opens_whole():
    script = load_scene(SAMPLE, FIELD)
    assert (script.seed, script.fps, script.frames, script.exposure, script.flicker) == (7, 20, 10, 0.008, (0.1, 100))
    assert script.effects == Effects(0.9, 1.5, 4, 0.3, 0.35, (-0.4, 0.6), 0.2, ((-2, 3, 1, 1.5),))
    assert script.slip == Slip((1.03, 0.98, 1.02), -0.01, (0.02, 0.01))
    assert (script.ball, script.kicks.tolist()) == ((-1.2, 1.9), [[0.1, 1, -0.5, 2]])
    scene = World(script, FIELD, 0.25).scene(1.0)
    assert scene.pose == pytest.approx((-2, 1, 1.4)) and scene.light == pytest.approx((0.85, 0.9, 0.95))
    assert scene.robots == (Robot(pytest.approx(-3.7), 3.6, "magenta"), Robot(-3.3, -1, "cyan"))
    assert (scene.carpet, scene.ball_colour) == ((60, 110, 50), "yellow")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("version: 1", "version: 2", "reads version 1"),
        ("defocus", "defokus", "did you mean 'defocus'"),
        ("[-1.2, 1.9]", "[-1200, 1900]", "not millimetres"),
        ("0.5, 2.4]", "0.5, 135]", "not degrees"),
        ("[2, -3.2", "[0, -3.2", "robots[0].path row 2 must start with a later time"),
        ("exposure: 0.008", "exposure: 8", "a frame lasts only 0.05 s"),
        ("uneven: 0.2", "uneven: 0,2", "not a comma"),
        ("{path: [[0, -3.3, -1]]}", "{marker: cyan}", "robots[1].path is missing"),
        ("[2, 0.9,", "[2, 90,", "light.gains holds 90"),
    ],
)
def test_a_mistake_gets_one_line_and_nothing_is_written(omnivision, tmp_path, old, new, said):
    (path := tmp_path / "scene.yaml").write_text(SAMPLE.read_text().replace(old, new))
    assert omnivision("simulate", path, *ON_DEMO, "--out", tmp_path / "bag").refused(path, said)
    assert list(tmp_path.iterdir()) == [path]


def test_the_ball_rolls_to_rest_and_a_lob_is_a_parabola_that_bounces_lower():
    assert kicked(2, 0, 0).scene(5).ball == pytest.approx((2**2 / (2 * 0.5), 0), abs=0.01)
    lob, times = kicked(1, 0, 4), np.arange(0, 4, 0.01)
    lift = np.array([lob.scene(time).ball_height for time in times]) - 0.11
    assert lift[:80] == pytest.approx(4 * times[:80] - 9.81 / 2 * times[:80] ** 2, abs=1e-3)
    assert lift[85:].max() == pytest.approx(0.6**2 * lift.max(), rel=0.03) and lift[-1] == pytest.approx(0)


def test_the_ball_comes_back_off_a_wall_or_a_robot_but_flies_over_the_robot():
    fast = kicked(0, 20, 0, field=field_named("classic"))
    assert 2.0 < max(abs(fast.scene(time).ball[1]) for time in np.arange(0, 1, 0.005)) <= 2.25 - 0.11 + 1e-6
    keeper = ((Robot(0, 0), np.array([[0.0, 1.5, 0]])),)
    assert kicked(3, 0, 0, robots=keeper).scene(1).ball[0] < 1 and kicked(3, 0, 5, robots=keeper).scene(1).ball[0] > 2.9


def test_a_command_takes_over_from_the_path_pushes_the_ball_and_runs_out():
    driving = world(path=np.array([[0.0, 0, 0, 0], [9, -5, 0, 0]]), ball=(0.5, 0.0))
    driving.command(1, 0, 0)
    scene = driving.scene(1.0)
    assert scene.pose == pytest.approx((0.5, 0, 0)) and scene.ball[0] > 0.9
    driving.command(math.pi, 0, math.pi)
    assert driving.scene(3.0).pose == pytest.approx((1.5, 1, math.pi / 2))


def test_flicker_shows_unless_the_exposure_spans_its_period():
    def swing(exposure):
        lamps = world(flicker=(0.2, 100), exposure=exposure)
        return np.ptp([lamps.scene(time).light[0] for time in np.arange(0, 0.01, 0.0005)])

    assert (swing(0), swing(0.01)) == pytest.approx((0.4, 0))


@pytest.mark.parametrize("steps", [1, 16])
def test_odometry_errs_by_the_distance_driven_whatever_the_frame_rate(steps):
    slip, random = Slip((1.1, 1, 1), 0.05, (0.02, 0.01)), np.random.default_rng(0)
    totals = np.sum([[slip.measured(Pose(4 / steps, 0, 0), random) for _ in range(steps)] for _ in range(300)], axis=1)
    assert totals.mean(axis=0) == pytest.approx((4.4, 0, 0.2), abs=0.01)
    assert totals.std(axis=0) == pytest.approx((0.04, 0.04, 0.02), rel=0.15)


def test_a_seed_repeats_a_run_exactly_and_another_does_not():
    def third(seed):
        simulation = Simulation(replace(load_scene(SAMPLE, FIELD), seed=seed), RIG, FIELD)
        return [simulation.next_shot() for _ in range(3)][-1]

    first, again, other = third(1), third(1), third(2)
    assert np.array_equal(first.image, again.image) and first.odometry == again.odometry
    assert (first.image != other.image).mean() > 0.5 and first.odometry != other.odometry


@pytest.mark.parametrize("name", ["run", "run.mp4"])
def test_a_recording_replays_to_its_own_truth(omnivision, tmp_path, name):
    assert omnivision("simulate", SAMPLE, *ON_DEMO, "--out", tmp_path / name).status == 0
    assert {path.name for path in tmp_path.iterdir()} == {name, "run.jsonl"}
    truths = [json.loads(line) for line in (tmp_path / "run.jsonl").read_text().splitlines()]
    results = omnivision("run", tmp_path / name, *ON_DEMO, "--start", -3, 1.5, 0.4, "--jsonl", "-").lines
    assert len(results) == len(truths) == 10
    for result, truth in zip(results, truths, strict=True):
        assert result["stamp"] == pytest.approx(truth["stamp"])
        assert is_at(list(result["pose"].values())[:3], Pose(**truth["pose"]))
    for found, true in (
        (results[0]["ball"], truths[0]["ball"]),
        (results[0]["obstacles"][0], truths[0]["obstacles"][1]),
    ):
        assert math.hypot(found["x"] - true["x"], found["y"] - true["y"]) < 0.08
    if name == "run":
        last = last_messages(tmp_path / name)
        assert last["/true_ball"].point.z == pytest.approx(truths[-1]["ball"]["z"], abs=1e-4)
        assert last["/odom"].pose.pose.position.x == pytest.approx(truths[-1]["odometry"]["x"], abs=1e-4)
        assert last["/true_robots"].poses[1].position.x == -3.3 and last["/camera_info"].k[0] == 880
        assert omnivision("simulate", SAMPLE, *ON_DEMO, "--out", tmp_path / name).refused("exists already")


@pytest.mark.parametrize("name", ["run", "run.avi"])
def test_an_interrupted_recording_leaves_nothing(omnivision, tmp_path, monkeypatch, name):
    def shoot(simulation, time, usual=Simulation.shoot):
        if time > 0.06:
            raise KeyboardInterrupt
        return usual(simulation, time)

    monkeypatch.setattr(Simulation, "shoot", shoot)
    assert omnivision("simulate", SAMPLE, *ON_DEMO, "--out", tmp_path / name).status == 1
    assert not list(tmp_path.iterdir())
