"""A referee among the robots. People are obstacles like any other, but for the marker that they lack."""

import math

import numpy as np
import pytest
from staging import FIELD

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.simulation.motion import interpolate_path
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.team.own_view import View
from omnivision_ros.vision.colours import CYAN, MAGENTA

STEP = 0.05
OURS = {1: Pose(-3.0, 0.0, 0.0), 2: Pose(-2.0, 3.0, 1.0), 3: Pose(2.0, -3.0, -2.0)}
TOUCHING = 0.55  # metres within which two objects show as one obstacle
STANDING, DRIVING = [[0, 0, 0]], [[0, -1.5, -1.0], [12, 2.5, 1.5]]
# The opponent's path and the referee's, as rows of time, x and y. The referee is gone after the last row.
WALKS = {
    "brushes past": (STANDING, [[0, -0.4, -3], [6, -0.4, 3]]),
    "brushes past behind": (STANDING, [[0, 0.4, 3], [6, 0.4, -3]]),
    "crosses its path": (DRIVING, [[0, -0.35, 3.5], [7, -0.85, -3.5]]),
    "stops beside it": (STANDING, [[0, 0, -3], [2.5, 0, -0.45], [5, 0, -0.45], [8, 2.5, -2]]),
    "hides it for long": (STANDING, [[0, -1, -2], [2, -1, 0], [7, -1, 0], [9.5, -1, 2.5]]),
    "vanishes behind it": (STANDING, [[0, 0.7, -3], [3, 0.7, 0]]),
}


def detections(pose, objects, random):
    """What a robot detects of objects (position and marker). It merges those that touch, and misses hidden ones."""
    seen = sorted(
        ((complex(*pose.inverse().transform_point(*at)), marker) for at, marker in objects), key=lambda t: abs(t[0])
    )
    shown = []
    for position, marker in seen:
        if touched := [one for one in shown if abs(one[0] - position) < TOUCHING]:
            touched[0][:] = (touched[0][0] + position) / 2, touched[0][1] or marker
        elif not any((near / position).real > 0 and abs((near / position).imag * position) < 0.22 for near, _ in shown):
            shown.append([position, marker])
    obstacles = []
    for position, marker in shown:
        sigmas = 0.03 + 0.003 * abs(position) ** 2, 0.02 + 0.005 * abs(position)
        position += complex(*random.normal(0, sigmas)) * position / abs(position)
        obstacles.append(Obstacle(position.real, position.imag, 0.45, *sigmas, marker * (random.random() < 0.7)))
    return obstacles


def play(count, objects_at, seconds, seed):
    """Each step's time, and each robot's view and world."""
    fusions, random = {n: TeamFusion(FIELD, n) for n in range(1, count + 1)}, np.random.default_rng(seed)
    for time in np.arange(0, seconds, STEP).tolist():
        results = {}
        for number, fusion in fusions.items():
            mates = [(OURS[other][:2], CYAN) for other in fusions if other != number]
            view = View(time, OURS[number], obstacles=detections(OURS[number], mates + objects_at(time), random))
            results[number] = view, fusion.observe(view)
            report = fusion.report()
            for other in fusions.values():
                other.receive(report, time)
        yield time, results


def ids_at(world, position):
    return [robot.id for robot in world.robots if math.dist((robot.x, robot.y), position) < 0.4]


def faults(walk, count, marker, seed):
    """What went wrong on any robot. On odd seeds the referee is seen first, and so has the older id."""
    opponent, referee = (np.array(path, float) for path in WALKS[walk])
    gone, ids, found = referee[-1, 0], set(), set()

    def objects_at(time):
        is_early = time < 0.3
        robots = [] if is_early and seed % 2 else [(interpolate_path(opponent, time), marker)]
        return robots + ([] if time > gone or (is_early and not seed % 2) else [(interpolate_path(referee, time), 0)])

    for time, results in play(count, objects_at, gone + 2, seed):
        here, there = interpolate_path(opponent, time), interpolate_path(referee, time)
        for _, world in results.values():
            others = [robot for robot in world.robots if robot.id >= 100]
            ids |= set(ids_at(world, here)) if 0.9 < time < 1.2 else set()
            if any(robot.mate for robot in others):
                found.add("a stranger is a team-mate")
            if 1.2 < time < gone and math.dist(here, there) > 1.5 and ids & set(ids_at(world, there)):
                found.add("the referee has the opponent's id")
            if time > gone + 1.5 and (len(others) != 1 or set(ids_at(world, here)) != ids):
                found.add("the opponent is not alone under its old id")
    return found


@pytest.mark.parametrize("walk", WALKS)
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.slow
def test_a_referee_neither_takes_an_opponents_id_nor_stays_in_the_world(walk, count):
    assert [faults(walk, count, MAGENTA, seed) for seed in range(2)] == [set(), set()]


@pytest.mark.parametrize("walk", ["hides it for long", "vanishes behind it"])
def test_an_opponent_with_no_marker_keeps_its_id_when_one_hides_the_other(walk):
    assert [faults(walk, 1, 0, seed) for seed in range(2)] == [set(), set()]


@pytest.mark.parametrize("seed", range(2))
def test_a_referee_who_brushes_past_a_team_mate_is_not_taken_for_one(seed):
    referee = np.array([[0, -5, 2.55], [6, 1, 2.55]])

    def objects_at(time):
        # Seen from afar, the team-mate's marker may show on the referee for a moment.
        return [(interpolate_path(referee, time), CYAN * (3.7 < time < 3.9))]

    for time, results in play(2, objects_at, 6, seed):
        (view, world), there = results[1], interpolate_path(referee, time)
        assert [robot.id for robot in world.robots if robot.mate] in ([], [2])
        if math.dist(there, OURS[2][:2]) > 0.8:
            positions = [view.pose.transform_point(obstacle.x, obstacle.y) for obstacle in view.obstacles]
            assert not any(
                m and math.dist(at, there) < 0.3 for at, m in zip(positions, world.obstacle_mates, strict=True)
            )
