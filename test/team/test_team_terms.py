"""Each term and guard of the team's stages, on reports that the tests write out."""

import math
from dataclasses import replace

import numpy as np
import pytest

from omnivision_ros import Pose, load_field
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.team import kalman
from omnivision_ros.team.agreement import agreement
from omnivision_ros.team.ball import fuse_ball
from omnivision_ros.team.flight import Flight
from omnivision_ros.team.inbox import Inbox
from omnivision_ros.team.report import COLUMNS, Report, ReportedBall, Side, X, Y
from omnivision_ros.team.sides import Sides
from omnivision_ros.team.track import Track
from omnivision_ros.team.track_ids import TrackIds
from omnivision_ros.team.tracks import Mate, Tracks
from omnivision_ros.vision.colours import CYAN, MAGENTA

FIELD = load_field("msl18")
POSES = {1: Pose(-6.0, 0.0, 0.0), 2: Pose(-4.0, 3.0, 0.0), 3: Pose(-4.0, -3.0, 0.0)}


def obstacle(x, y, marker=0, track_id=0, sigma=0.05):
    return x, y, sigma, sigma, marker, track_id


def report(robot, *obstacles, **fields):
    rows = np.array(obstacles, float).reshape(-1, COLUMNS)
    return Report(0, robot, 0, 0.0, **{"pose": POSES.get(robot), "obstacles": rows} | fields)


def ball_at(x, y, vx=0.0, sigma=0.05):
    return ReportedBall(x, y, vx, 0.0, sigma, sigma, 0.1)


def match_cost(detection, marker=0, track_id=0, sigma=0.05, lag=0.0):
    """With a track that stands at the origin."""
    state = np.zeros((1, *kalman.SHAPE))
    state[0, kalman.COVARIANCE + X, X] = state[0, kalman.COVARIANCE + Y, Y] = sigma**2
    labels = np.array([[marker, track_id]], float)
    return kalman.match_costs(np.array([detection], float), -3.0, 0.0, lag, state, labels).item()


def test_markers_and_ids_make_a_match_more_or_less_likely():
    plain, cyan = obstacle(0, 0), obstacle(0, 0, CYAN)
    assert match_cost(plain, CYAN, kalman.REPORTING) < match_cost(plain, 0, 101) < match_cost(plain)
    assert match_cost(obstacle(0, 0, 0, 101), 0, 101) < match_cost(plain, 0, 101)
    assert match_cost(cyan, CYAN) < match_cost(plain, CYAN) < match_cost(cyan, kalman.UNMARKED)
    assert match_cost(cyan, kalman.UNMARKED) < match_cost(cyan, MAGENTA)


def test_a_match_must_pass_the_gate_and_a_vague_track_captures_nothing_far_or_contested():
    assert match_cost(obstacle(0.35, 0)) < kalman.NO_MATCH == match_cost(obstacle(0.6, 0))
    assert match_cost(obstacle(0.6, 0), lag=0.4) < kalman.NO_MATCH == match_cost(obstacle(2.0, 0), sigma=2.0)
    assert match_cost(obstacle(0.1, 0)) < match_cost(obstacle(0.1, 0), sigma=1.0)


def test_each_kind_of_match_between_two_reports_has_its_weight():
    def score(mine, theirs, lag=0.0):
        return agreement(mine, theirs, lag, MAGENTA)

    assert score(report(1, obstacle(-5, 1)), report(2, obstacle(-5, 1))) == 1
    assert score(report(1, obstacle(-5, 1, CYAN)), report(2, obstacle(-5, 1, MAGENTA))) == 0
    assert score(report(1, obstacle(-5, 1)), report(2, obstacle(-5, 1.8))) == 0
    assert score(report(1, obstacle(-5, 1)), report(2, obstacle(-5, 1.8)), lag=0.2) == 1
    assert score(report(1, obstacle(-5, 1, sigma=0.5)), report(2, obstacle(-5, 1.8))) == 1
    assert score(report(1, obstacle(-4, 3)), report(2)) == 2
    assert score(report(1, obstacle(-4, 3, MAGENTA)), report(2)) == 0
    assert score(report(1, ball=ball_at(2, 2)), report(2, ball=ball_at(2, 2))) == 2.5
    assert score(report(1, ball=ball_at(2, 2)), report(2, ball=ball_at(0, 2, vx=10.0)), lag=0.2) == 2.5
    assert score(report(1), report(2, pose=POSES[1].twin())) == 0


def test_a_miss_counts_only_within_the_range_at_which_robots_are_detected():
    def score(*only_mine):
        both = obstacle(6.0, 3.0)
        return agreement(report(1, both, obstacle(-4, 3), *only_mine), report(2, both, obstacle(-6, 0)), 0.0, MAGENTA)

    assert score(obstacle(1.0, 3.0)) == score() - 0.5 and score(obstacle(4.0, 3.0)) == score()


def test_of_two_balls_the_nearer_and_fresher_one_wins():
    def fused_x(second_age):
        return fuse_ball([(report(1, ball=ball_at(0, 0)), 0.0), (report(2, ball=ball_at(-3, 3)), second_age)], 0.11).x

    assert fused_x(0.0) == pytest.approx(-3) and fused_x(0.2) == pytest.approx(0)


def test_two_precise_detections_of_a_ball_may_differ_a_little_and_an_old_one_counts_for_little():
    first, second = report(1, ball=ball_at(0, 0, sigma=0.01)), report(2, ball=ball_at(0.2, 0, sigma=0.01))
    assert fuse_ball([(first, 0.0), (second, 0.0)], 0.11).x == pytest.approx(0.1)
    assert fuse_ball([(first, 0.0), (second, 0.3)], 0.11).x < 0.005


def flight_through(*targets, now=0.0):
    """The ball, after each robot has sent one ray at its own target."""
    flight = Flight(FIELD)
    for (robot, pose), (x, y, z) in zip(POSES.items(), targets, strict=False):
        dx, dy, dz = x - pose.x, y - pose.y, z - 0.7
        ray = BallRay(0.7, math.atan2(dy, dx), math.atan2(dz, math.hypot(dx, dy)), math.hypot(dx, dy, dz))
        flight.add(report(robot, ray=ray), 0.0)
    return flight.ball(now, 0.11)


def test_a_flight_needs_two_rays_that_meet_clearly_above_the_field():
    high = -3.0, 0.0, 1.0
    assert flight_through(high, high).z == pytest.approx(1.0, abs=0.01)
    assert flight_through(high) is None
    assert flight_through(high, (-3.0, 0.0, 1.4)) is None
    assert flight_through(*[(-4.5, 0.0, 0.2)] * 3) is None
    assert flight_through(*[(-11.0, 0.0, 1.0)] * 3) is None
    assert flight_through(high, high, now=0.6) is None  # it has landed
    assert flight_through(*[(-3.0, 0.0, 6.0)] * 3, now=1.0) is None  # too long ago


def sides_with(scores):
    sides = Sides(1)
    for step in range(50):
        for robot, score in scores.items():
            sides.add_score(robot, score, step / 10)
    return sides


def voters(*robots, **allies):
    return {n: report(n, side=Side.KNOWN, allies=frozenset(allies.get(f"of_{n}", ()))) for n in robots}


def test_a_known_side_yields_only_to_a_majority():
    assert sides_with({2: -3, 3: -3}).vote(Side.KNOWN, voters(2, 3), 5.0) == (True, Side.KNOWN)
    assert sides_with({2: -3}).vote(Side.KNOWN, voters(2), 5.0) is None
    assert sides_with({2: -3, 3: -3}).vote(Side.KNOWN, voters(2, 3, 4, 5), 5.0) is None


def test_allies_of_allies_vote_too_if_both_say_so_and_a_contradiction_stops_the_vote():
    assert sides_with({2: -3}).vote(Side.KNOWN, voters(2, 3, of_2=[3], of_3=[2]), 5.0)
    assert not sides_with({2: -3}).vote(Side.KNOWN, voters(2, 3, of_2=[3]), 5.0)
    contradictory = voters(2, 3, 4, 5, of_2=[5], of_5=[2])
    assert not sides_with({2: -3, 3: -3, 4: -3, 5: 3}).vote(Side.KNOWN, contradictory, 5.0)


def test_one_frame_does_not_make_an_ally_even_after_a_silence():
    sides = Sides(1)
    sides.add_score(2, 0.0, 0.0)
    sides.add_score(2, 30.0, 5.0)
    assert not sides.allies()


@pytest.mark.parametrize(
    ("scores", "seconds", "side"),
    [({2: 3}, 10, Side.BORROWED), ({2: 3}, 40, Side.KNOWN), ({2: 3, 3: 3}, 1, Side.KNOWN),
     ({2: 3, 3: -3}, 40, Side.BORROWED)],
)  # fmt: skip
def test_a_borrowed_side_becomes_known_by_a_second_voter_or_by_long_lack_of_opposition(scores, seconds, side):
    sides = sides_with(scores)
    sides.accept(sides.vote(Side.UNKNOWN, voters(2), 0.0), 0.0)
    sides.vote(Side.BORROWED, voters(*scores), seconds)
    assert sides.own_side(False) == side


def detected(track, robot, track_id, times):
    for _ in range(times):
        track.count_detection(robot, 0.0, track_id)
    return track


def test_an_id_takes_three_detections_to_make_and_two_recent_claims_to_change():
    def id_of(track, now=0.0):
        TrackIds(1).assign([track], now)
        return track.id

    assert [id_of(detected(Track(0.0), 1, 0, times)) for times in (2, 3)] == [0, 101]
    assert [id_of(detected(Track(0.0, 501), 2, 102, times)) for times in (1, 2)] == [501, 102]
    assert id_of(detected(Track(0.0, 501), 2, 102, 2), now=1.0) == 501


@pytest.mark.parametrize(
    ("markers", "label"),
    [([CYAN] * 2, 0), ([CYAN] * 3, CYAN), ([0] * 20 + [CYAN] * 3, kalman.UNMARKED),
     ([CYAN] * 200 + [MAGENTA] * 40, MAGENTA)],
)  # fmt: skip
def test_a_tracks_marker_is_the_one_that_has_lately_shown_often(markers, label):
    track = Track(0.0)
    for marker in markers:
        track.count_marker(marker, 0.0)
    assert track.marker_label == label


def play(tracks, start, seconds, obstacles_at, mates=()):
    """Robot 1's detections, ten times a second. Each track gets an id at once."""
    for time in (start + np.arange(round(10 * seconds)) / 10).tolist():
        tracks.predict(time, list(mates))
        tracks.update(report(1, *obstacles_at(time)), time, CYAN)
        tracks.prune()
        for track in tracks.tracks:
            track.id = track.id or 101
    return tracks


def test_a_lost_track_slows_down_and_ends_unless_something_hides_it():
    def moving():
        return play(Tracks(), 0.0, 1.0, lambda time: [obstacle(time - 3, 0)])

    (state,) = play(moving(), 1.0, 2.5, lambda _: []).states
    assert state[kalman.MEAN, X] < -0.9 and not play(moving(), 1.0, 4.0, lambda _: []).tracks
    hidden, _ = play(moving(), 1.0, 6.0, lambda _: [obstacle(-5, 0)]).states
    assert hidden[kalman.MEAN, X] < -0.9 and hidden[kalman.COVARIANCE + X, X] < 4


def test_a_duplicate_of_a_track_or_of_a_team_mate_is_dropped_but_two_that_one_image_shows_stay():
    tracks = Tracks()
    tracks.predict(0.0, [])
    tracks.update(report(1, obstacle(0, 0), obstacle(3, 0), obstacle(3, 0.3)), 0.0, CYAN)
    tracks.update(report(2, obstacle(0, 2)), 0.0, CYAN)
    tracks.states[-1, kalman.MEAN, Y] = 0.2  # it has drifted onto the first
    tracks.prune()
    assert len(tracks.tracks) == 3
    tracks.predict(0.0, [Mate(2, 0.0, 0.1, 0.0, 0.0, 0.05)])
    tracks.prune()
    assert len(tracks.tracks) == 2


def test_no_robot_detects_itself():
    tracks = Tracks()
    tracks.predict(0.0, [Mate(1, -6.0, 0.0, 0.0, 0.0, 0.2)])
    assert isinstance(*tracks.update(report(1, obstacle(-5.6, 0)), 0.0, CYAN), Track)


def test_the_inbox_drops_repeats_and_stale_reports_and_follows_a_drifting_clock():
    inbox = Inbox(FIELD, 0, 1, 7)

    def admit(uptime, now):
        return inbox.admit(replace(report(2), uptime=uptime), now)

    assert admit(0.0, 0.0) == 0 and admit(0.0, 0.1) is None
    assert admit(0.01, 0.6) is not None and admit(0.02, 1.2) is None
    assert [admit(0.99 * now, now) for now in np.arange(2, 20, 0.5)][-1] == pytest.approx(19.5)
