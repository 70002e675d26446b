"""Fusion in a simulated match, with no ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import floats, lists, permutations, randoms, tuples
from staging import FIELD
from teamwork import STEP, RenderedPerception, SimulatedTeam, flight_errors, tally

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.team.agreement import agreement
from omnivision_ros.team.ball import fuse_ball
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.team.image_clock import ImageClock
from omnivision_ros.team.own_view import View, report_of
from omnivision_ros.team.report import Report, ReportedBall, Side
from omnivision_ros.team.settings import TeamSettings
from omnivision_ros.team.sides import Sides
from omnivision_ros.team.world import World, WorldRobot
from omnivision_ros.vision.colours import Colour

POSES = {1: Pose(-6.0, 0.0, 0.0), 2: Pose(-2.0, 2.0, 1.0), 3: Pose(-2.0, -2.0, -2.0), 4: Pose(1.0, 4.0, 0.0)}


def assert_agree(figures):
    assert figures["found"] > 0.88 and figures["false"] < 0.03 and figures["ball"] < 0.06, figures
    assert figures["ids alike"] > 0.95 and figures["ids kept"] > 0.99, figures


def view_from(robot, time, *objects):
    """Of a robot that stands still. Objects are x, y and perhaps a marker, on the field."""
    to_robot = POSES[robot].inverse()
    obstacles = [Obstacle(*to_robot.transform_point(*values[:2]), 0.5, 0.05, 0.03, *values[2:]) for values in objects]
    return View(time, POSES[robot], obstacles=obstacles)


def stand(detections, seconds=0.5, **settings):
    """Each step's worlds. `detections` gives each robot's objects, or a function of time that does."""
    fusions = {robot: TeamFusion(FIELD, robot, TeamSettings(**settings)) for robot in detections}
    for time in np.arange(0, seconds, STEP).tolist():
        objects = {robot: detected(time) if callable(detected) else detected for robot, detected in detections.items()}
        yield (
            time,
            {robot: fusion.observe(view_from(robot, time, *objects[robot])) for robot, fusion in fusions.items()},
        )
        for report in [fusion.report() for fusion in fusions.values()]:
            for fusion in fusions.values():
                fusion.receive(report, time)


def position_of(robot):
    return robot.x, robot.y


def opponents(world):
    return [robot for robot in world.robots if not robot.mate]


@pytest.mark.parametrize("loss", [0, 0.3])
def test_worlds_agree_with_the_truth_and_each_other_even_with_loss(loss):
    squad = SimulatedTeam()
    squad.is_linked = lambda *_: squad.random.random() >= loss
    assert_agree(tally(squad.play(1), 15))
    assert not squad.corrections


def test_moving_team_mates_are_identified_and_opponents_are_not():
    squad, right = SimulatedTeam().play(0.5), []
    for _ in squad.steps(10):
        view, truths = squad.views[1], squad.match.positions(squad.views[1].stamp)
        for obstacle, mate in zip(view.obstacles, squad.worlds[1].obstacle_mates, strict=True):
            robot = np.hypot(*(truths - view.pose.transform_point(obstacle.x, obstacle.y)).T).argmin() + 1
            right.append(mate == (robot if robot <= 5 else 0))
    assert len(right) > 500 and np.mean(right) > 0.99


@pytest.mark.parametrize(
    ("detectors", "witnesses", "shows"), [(1, 2, False), (2, 2, True), (2, 3, False), (1, 1, True)]
)
def test_an_unseen_obstacle_needs_enough_witnesses_and_relaying_adds_none(detectors, witnesses, shows):
    detections = {robot: [(2.0, 1.0)] if 1 < robot <= 1 + detectors else [] for robot in POSES}
    *_, (_, worlds) = stand(detections, 2.0, witnesses=witnesses)
    assert len(opponents(worlds[1])) == len(opponents(worlds[4])) == shows and len(opponents(worlds[2])) == 1


def test_a_false_obstacle_on_one_robot_never_reaches_the_others():
    squad, own = SimulatedTeam(), 0
    for _ in squad.steps(20):
        # A shadow that lies beside the robot for a while.
        if round(squad.time / STEP) % 80 == 0:
            squad.eyes[2].false_obstacles = [squad.match.scene(squad.time, 2).pose.transform_point(1.5, 0.5)]
        for shadow in squad.eyes[2].false_obstacles:
            if np.hypot(*(squad.match.positions(squad.time) - shadow).T).min() > 1.0:
                shown = [
                    r for r, w in squad.worlds.items() if any(math.dist(shadow, (o.x, o.y)) < 0.3 for o in w.robots)
                ]
                assert shown in ([], [2])
                own += len(shown)
    assert own > 100


def test_an_opponent_keeps_its_id_and_velocity_through_an_occlusion():
    def detected(time):
        return [] if 1.0 < time < 1.5 else [(0.0, time - 1.5)]

    tracked = [(time, *opponents(worlds[2])) for time, worlds in stand({2: detected, 3: detected}, 2.5) if time > 0.8]
    assert len({robot.id for _, robot in tracked}) == 1
    assert all(math.dist((r.x, r.y), (0, t - 1.5)) < 0.1 and math.dist((r.vx, r.vy), (0, 1)) < 0.15 for t, r in tracked)


def test_a_marker_tells_a_team_mate_from_the_opponent_beside_it_and_shows_a_silent_one():
    x, y = POSES[2][:2]
    objects = [(x, y + 0.2, Colour.MAGENTA), (x, y - 0.3, Colour.CYAN), (-3.0, -1.0, Colour.CYAN)]
    *_, (_, worlds) = stand({1: objects, 2: []})
    assert worlds[1].obstacle_mates == (0, 2, 0)
    assert [robot.mate for robot in worlds[1].robots if robot.y < 0] == [True]


def test_markers_that_were_set_the_wrong_way_round_are_noticed():
    squad = SimulatedTeam(own_marker="magenta", opponent_marker="cyan").play(4)
    assert squad.fusions[1].markers.are_swapped and not squad.corrections
    assert [robot.id for robot in squad.worlds[1].robots if robot.mate] == [2, 3, 4, 5]


def test_ids_outlive_the_robot_that_gave_them_and_a_restart_renames_nothing():
    squad = SimulatedTeam().play(2)
    before = {robot.id for robot in opponents(squad.worlds[3])}
    namer = min(before) % 100
    squad.is_linked = lambda *ends: namer not in ends
    squad.fusions[namer] = TeamFusion(FIELD, namer)
    squad.play(1).is_linked = lambda *_: True
    kept = {robot.id for robot in opponents(squad.worlds[namer % 5 + 1])}
    squad.play(0.5)
    assert len(before & kept) >= 4 and all(kept == {r.id for r in opponents(w)} for w in squad.worlds.values())


def test_a_robot_alone_has_a_world_of_what_it_sees():
    squad = SimulatedTeam(1).play(1)
    assert len(squad.worlds[1].robots) >= len(squad.views[1].obstacles) > 2 and not squad.mates_of(1)


def test_a_blind_robot_still_has_the_teams_world():
    squad = SimulatedTeam().play(1)
    squad.eyes[1].blind = True
    assert squad.play(2).mates_of(1) == [2, 3, 4, 5] and squad.worlds[1].ball and len(opponents(squad.worlds[1])) > 3


def test_the_ball_is_fused_by_uncertainty_with_its_velocity_and_one_wrong_ball_is_outvoted():
    def detection(robot, x, y, sigma, age=0.0):
        return Report(0, robot, 0, 0.0, pose=POSES[robot], ball=ReportedBall(x, y, 2.0, 0.0, sigma, sigma, 0.2)), age

    ball = fuse_ball([detection(1, 0.3, 0, 0.3), detection(2, -0.1, 0, 0.03, 0.05), detection(4, 1.5, 4, 0.02)], 0.11)
    assert math.hypot(ball.x, ball.y) < 0.01 and ball.vx == pytest.approx(2) and ball.covariance[0, 0] < 0.04**2


def test_a_ball_in_the_air_is_triangulated_from_rendered_frames():
    squad = SimulatedTeam(3, eye=RenderedPerception)
    squad.time = next(time for time in np.arange(3, 90, 0.1) if squad.match.ball(time)[2] > 0.3) - 0.4
    errors = flight_errors(squad, 1.3)
    assert len(errors) >= 3 and errors.max() < 0.13


def test_a_rolling_ball_is_not_taken_for_a_flying_one():
    squad = SimulatedTeam()
    wrong = [squad.worlds[1].ball.in_air for _ in squad.steps(15) if squad.worlds[1].ball and is_rolling(squad)]
    assert len(wrong) > 100 and not any(wrong)


def is_rolling(squad):
    return all(squad.match.ball(squad.time - ago)[2] < 0.12 for ago in (0, 0.1, 0.2, 0.3))


@pytest.mark.parametrize(("count", "wrong"), [(3, [1]), (4, [3]), (5, [2]), (5, [1, 4])])
@pytest.mark.parametrize("from_the_start", [True, False])
@pytest.mark.slow
def test_a_flipped_robot_is_right_again_within_two_seconds_and_flips_no_other(count, wrong, from_the_start):
    squad = SimulatedTeam(count).play(0 if from_the_start else 2)
    for robot in wrong:
        squad.eyes[robot].flipped = True
    assert not squad.play(2).flipped() and sorted(squad.play(2).corrections) == wrong


def test_a_flipped_robot_is_corrected_through_the_whole_pipeline():
    squad = SimulatedTeam(3, eye=RenderedPerception)
    squad.eyes[2].flipped = True
    assert squad.play(0.1).flipped() == [2] and not squad.play(1.9).flipped() and squad.corrections == [2]


def test_two_robots_that_disagree_both_stay_and_do_not_mix_their_worlds():
    squad = SimulatedTeam(2)
    squad.eyes[2].flipped = True
    assert squad.play(4).flipped() == [2] and squad.fusions[1].sides.opposed() == {2} and not squad.mates_of(1)


@pytest.mark.parametrize("flipped", [True, False])
def test_an_ambiguous_robot_takes_its_side_from_one_team_mate(flipped):
    squad = SimulatedTeam(2)
    squad.eyes[2].flipped, squad.eyes[2].ambiguous = flipped, True
    assert not squad.play(2).flipped() and not squad.eyes[2].ambiguous


def test_a_side_borrowed_from_a_flipped_robot_does_not_outvote_a_right_one():
    squad = SimulatedTeam(3)
    squad.eyes[2].flipped = squad.eyes[3].ambiguous = True
    squad.is_linked = lambda *ends: 1 not in ends
    assert squad.play(2).flipped() == [2, 3]
    squad.is_linked = lambda *_: True
    assert 1 not in squad.play(40).flipped()


def test_a_chance_match_with_the_twin_is_undone_by_what_does_not_match():
    def report(robot, *objects):
        return report_of(Report(0, robot, 0, 0.0), view_from(robot, 0.0, *objects))

    mine = report(1, (-3.0, -2.0), (-2.0, -4.0), (-2.5, 1.0))
    assert agreement(mine, report(4, (3.0, 2.0)), 0.0, 0) < 0
    assert agreement(mine, report(4, (3.0, 2.0), (6.0, 5.0), (7.0, 3.0)), 0.0, 0) == 0


@pytest.mark.parametrize(
    ("votes", "verdict"),
    [((0.9, 0.9, 0), (False, Side.BORROWED)), ((-0.9, 0, -0.9), (True, Side.BORROWED)), ((0.9, 0.4, 0), None),
     ((0.9, 0.95, -0.2), None)],
)  # fmt: skip
def test_an_ambiguous_robot_sums_weak_evidence_that_all_points_one_way(votes, verdict):
    sides, mates = Sides(1), {robot: Report(0, robot, 0, 0.0, side=Side.KNOWN) for robot in (2, 3, 4)}
    for step in range(50):
        for robot, vote in zip(mates, votes, strict=True):
            sides.add_score(robot, vote, step / 10)
    assert sides.vote(Side.UNKNOWN, mates, 5.0) == verdict


def test_robots_that_all_lack_the_side_still_share():
    squad = SimulatedTeam(3)
    for robot, eye in squad.eyes.items():
        eye.ambiguous, eye.flipped = True, robot == 2
    assert squad.play(2).mates_of(1) == [2, 3] and not squad.corrections
    assert math.dist(position_of(squad.worlds[1].robots[0]), squad.match.positions(squad.time)[1]) < 0.2


@pytest.mark.parametrize("seconds", [2, 25])
def test_in_an_outage_stale_reports_go_within_a_second_and_sharing_resumes(seconds):
    squad = SimulatedTeam(3).play(1)
    squad.is_linked = lambda *_: False
    assert not squad.play(0.8).mates_of(1) and all(robot.age < 0.7 for robot in squad.worlds[1].robots)
    squad.play(seconds).is_linked = lambda *_: True
    assert squad.play(0.2).mates_of(1) == [2, 3] and tally(squad.play(0.5), 1)["ids alike"] > 0.95


@pytest.mark.parametrize("offset", [0.2, 3600, -56 * 365 * 86400])
def test_a_team_mates_clock_has_no_effect_even_when_it_steps(offset):
    usual, shifted = SimulatedTeam(3), SimulatedTeam(3)
    shifted.clocks[2] = offset
    assert np.array(shifted.play(1).worlds[1].robots) == pytest.approx(
        np.array(usual.play(1).worlds[1].robots), abs=1e-3
    )
    shifted.clocks[2] = 0.0
    for _ in shifted.steps(1):
        assert math.dist(position_of(shifted.worlds[1].robots[0]), shifted.match.positions(shifted.time)[1]) < 0.2


def test_reports_are_no_older_after_their_senders_clock_has_jumped_again_and_again():
    squad = SimulatedTeam(2).play(0.3)
    age = squad.worlds[1].robots[0].age
    for offset in (-3600, 0) * 5:
        squad.clocks[2] = offset
        squad.play(0.2)
    assert squad.worlds[1].robots[0].age == pytest.approx(age, abs=0.01)


@pytest.mark.parametrize("clock_error", [0.0, 500.0])
def test_one_late_image_does_not_age_the_reports_that_follow(clock_error):
    mine, theirs, clock = TeamFusion(FIELD, 1), TeamFusion(FIELD, 2), ImageClock(0.0)
    for now, latency in [(1.0, 0.01), (1.1, 0.01), (1.6, 0.45), (1.7, 0.01), (1.8, 0.01)]:
        theirs.observe(view_from(2, now))
        lead, stamp = clock.lead, now - latency + clock_error
        assert clock.note(stamp, now, now) == pytest.approx(0 if clock_error else latency)
        mine.inbox.shift(clock.lead - lead)
        mine.receive(theirs.report(), now + clock.lead)
        world = mine.observe(view_from(1, stamp))
    assert world.robots[0].age < 0.01


FAULTS = {
    "another team": lambda report: replace(report, team=7, robot=3),
    "two robots have the number 2": lambda report: replace(report, run=report.run ^ 1),
    "two robots have the number 1": lambda report: replace(report, robot=1),
    "its pose is impossible": lambda report: replace(report, pose=Pose(math.nan, 0, 0)),
    "its time is impossible": lambda report: replace(report, age=math.inf),
    "its obstacle is impossible": lambda report: replace(report, obstacles=np.full((1, 6), math.nan)),
    "5000 obstacles": lambda report: replace(report, obstacles=np.ones((5000, 6))),
}


@pytest.mark.parametrize("complaint", FAULTS)
def test_a_foreign_or_impossible_report_is_ignored_with_a_complaint(complaint):
    usual, disturbed = SimulatedTeam(2).play(0.5), SimulatedTeam(2).play(0.5)
    for _ in disturbed.steps(0.5):
        disturbed.fusions[1].receive(FAULTS[complaint](disturbed.reports[2].twin()), disturbed.time)
    assert disturbed.worlds[1].robots == usual.play(0.5).worlds[1].robots
    assert complaint in disturbed.fusions[1].inbox.complaints(disturbed.time)[0]


def test_reports_that_were_held_up_on_the_way_count_as_old():
    mine, theirs = TeamFusion(FIELD, 1), TeamFusion(FIELD, 2)
    for sent, arrived in [(0.0, 0.0), (0.05, 0.05), (0.1, 0.4)]:
        theirs.observe(view_from(2, sent))
        mine.receive(theirs.report(), arrived)
        world = mine.observe(view_from(1, arrived))
    assert world.robots[0].age == pytest.approx(0.3, abs=0.01)


@given(permutations(range(4)))
def test_the_order_in_which_reports_arrive_does_not_matter(order):
    reports, worlds = list(RECORDED.reports.values())[1:], []
    for indices in (range(4), order):
        fusion = TeamFusion(FIELD, 1)
        for uptime in range(3):
            for index in indices:
                fusion.receive(replace(reports[index], uptime=uptime * STEP), uptime * STEP)
            world = fusion.observe(RECORDED.views[1]._replace(stamp=uptime * STEP))
        worlds.append((world.robots, world.ball._replace(covariance=None)))
    assert worlds[0] == worlds[1] and len(worlds[0][0]) > 6


RECORDED = SimulatedTeam().play(1)


def test_a_corridor_is_blocked_by_opponents_but_not_by_team_mates():
    world = World(0.0, None, (WorldRobot(2, True, 1, 0, 0, 0, 0, 0), WorldRobot(101, False, 2, 0.6, 0, 0, 0, 0)))
    assert world.corridor((0, 0), (4, 0), 0.6) == (True, pytest.approx(0.35), 101)
    assert not world.corridor((0, 0), (4, 0), 0.8).free and world.corridor((0, 0), (1, 0), 0.8).free
    assert World(0.0, None, ()).corridor((0, 0), (0, 0), 1) == (True, math.inf, 0)


@given(lists(tuples(floats(-5, 2), floats(-4, 4)), max_size=6), randoms(use_true_random=True))
def test_neither_order_nor_repeats_of_reports_change_the_world(opponents, random):
    mates = {robot: TeamFusion(FIELD, robot) for robot in POSES if robot != 1}
    orderly, shuffled = TeamFusion(FIELD, 1), TeamFusion(FIELD, 1)
    for time in STEP * np.arange(4):
        for robot, fusion in mates.items():
            fusion.observe(view_from(robot, time, *opponents))
        reports = [fusion.report() for fusion in mates.values()]
        for fusion, arrivals in ((orderly, reports), (shuffled, random.sample(2 * reports, 2 * len(reports)))):
            for report in arrivals:
                fusion.receive(report, time)
        first, second = (fusion.observe(view_from(1, time, *opponents[:2])) for fusion in (orderly, shuffled))
        assert first.robots == second.robots
    assert first.robots  # until its own tracks have ids, a robot that doubts the others' side has an empty world
