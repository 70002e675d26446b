"""Robots in network namespaces of their own, over real DDS. tools/team_benchmark.py times the same faults."""

import time
from contextlib import ExitStack

import pytest
import ros_graph  # noqa: F401  (skips without ROS)
from gige.namespace import NoNamespaceError
from wifi.team import team_of

OWN_PORTS = range(7400 + 250 * 19, 7400 + 250 * 20)  # of the domain that each robot's own graph is on


@pytest.fixture
def make_team():
    with ExitStack() as stack:

        def make(*arguments, **options):
            try:
                return stack.enter_context(team_of(*arguments, **options))
            except NoNamespaceError as error:
                pytest.skip(str(error))

        yield make


def wait_until_they_agree(team, steps=50):
    """A busy computer delays reports, so this waits for a stretch in which all robots have kept up."""

    def agree():
        since = time.time()
        team.wait_for_steps(steps)
        figures = team.figures(since)
        return figures["found"] > 0.85 and figures["false"] < 0.03 and figures["ids alike"] > 0.95

    team.wait(agree)


@pytest.mark.parametrize("by_peers", [False, True], ids=["multicast", "multicast blocked"])
@pytest.mark.slow
def test_five_robots_share_within_the_budget_and_through_loss_a_partition_and_a_restart(make_team, by_peers):
    team = make_team(5, by_peers)
    for robot, clock_offset in enumerate([0, 0.2, 3600, -50 * 365 * 86400, 0], 1):
        team.network.plug(robot)
        team.start(robot, clock_offset)
    # A camera on one robot, and a taker of its topic on another.
    options = "--ros-args", "-p", "source:=sim", "-p", "robot_id:=1", "-p", "fps:=3"
    team.run("camera", 1, "-m", "omnivision_ros.nodes", "camera", *options)
    team.run("segmentation", 2, "-m", "omnivision_ros.nodes", "segmentation")
    team.wait_until_sharing()
    wait_until_they_agree(team)
    since = time.time()
    team.wait_for_steps(150)
    datagrams = [packet for packet in team.network.packets if packet.port is not None]
    assert team.megabits(since) < 1.1 and not any(packet.port in OWN_PORTS for packet in datagrams)
    assert any(packet.is_multicast for packet in datagrams) != by_peers

    team.network.loss = 0.3
    wait_until_they_agree(team, 100)
    team.network.loss, team.network.cut_off = 0.0, {3}
    team.wait_until_sharing(without=3)
    team.wait(lambda: team.mates_of(3) == set() and team.lines[3][-1]["health"] == "alone")
    team.network.cut_off = set()
    team.wait_until_sharing()

    team.kill(1)
    team.wait_until_sharing(without=1)
    team.start(1)
    team.wait_until_sharing()
    wait_until_they_agree(team)


@pytest.mark.slow
def test_a_link_that_comes_up_after_the_start_or_under_a_new_address_is_used(make_team):
    team = make_team(2)
    team.start(1)
    team.start(2)
    team.wait(lambda: all(team.lines[r] and team.lines[r][-1]["health"] == "the network is down" for r in (1, 2)))
    team.network.plug(1)
    team.network.plug(2)
    team.wait_until_sharing()
    team.network.ip(2, "address flush dev wlan0")
    team.wait(lambda: team.mates_of(1) == set())
    team.network.ip(2, "address add 10.77.0.99/24 dev wlan0")
    team.wait_until_sharing()
