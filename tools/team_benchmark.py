"""The team's figures: in simulation, and over real DDS between network namespaces, which needs root."""

import argparse
import statistics
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "helpers"))

from teamwork import STEP, RenderedPerception, SimulatedTeam, flight_errors, tally
from wifi.team import team_of


def _shown(figures: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.3f}" for name, value in figures.items())


def simulation() -> None:
    squad = SimulatedTeam(seconds=600.0, seed=1).play(1)
    print(f"ten minutes: {_shown(tally(squad, 599))}; flips {len(squad.corrections)}")
    for count in (3, 5):
        delays, dragged = [], 0
        for trial in range(30):
            squad, wrong = SimulatedTeam(count, seed=trial % 3, start=3.0 * trial).play(1), 1 + trial % count
            squad.eyes[wrong].flipped = True
            delays.append(STEP * (1 + next((i for i, _ in enumerate(squad.steps(10)) if not squad.flipped()), 200)))
            dragged += set(squad.play(1).corrections) > {wrong}
        print(
            f"a flip among {count}: right after {np.median(delays):.2f} s, worst {max(delays):.2f}; {dragged} dragged"
        )


def flights() -> None:
    errors = flight_errors(SimulatedTeam(3, eye=RenderedPerception), 60)
    print(
        f"in the air, rendered: median {np.median(errors):.3f} m; {(errors < 0.13).mean():.0%} of {len(errors)} in 0.13"
    )


def network(count: int, by_peers: bool) -> None:
    with team_of(count, by_peers) as team:
        for robot in range(1, count + 1):
            team.network.plug(robot)
            team.start(robot)
        team.wait_until_sharing()
        since, first = time.time(), next(packet.time for packet in team.network.packets if packet.port)
        time.sleep(30)
        work = statistics.median(line["seconds"] for line in team.lines[1][-400:])
        print(f"{count} robots{', by peers' * by_peers}: {team.megabits(first):.2f} Mbit/s from the start")
        print(f"  {1e3 * work:.2f} ms a frame; {_shown(team.figures(since))}")
        if count > 5:
            return
        team.network.loss, since = 0.3, time.time()
        time.sleep(10)
        print(f"  with 30 % loss: {_shown(team.figures(since))}")
        team.network.loss = 0.0
        for outage in (2, 25, 120):
            team.network.cut_off = {3}
            time.sleep(outage - (gone := team.wait_until_sharing(without=3)))
            team.network.cut_off = set()
            print(f"  cut off for {outage} s: gone after {gone:.2f} s, back after {team.wait_until_sharing():.2f} s")
        team.kill(1)
        print(f"  killed: gone after {team.wait_until_sharing(without=1):.2f} s")
        team.start(1)
        known = len(team.lines[1])
        team.wait(lambda: len(team.lines[1]) > known)
        print(f"  restarted: back {team.wait_until_sharing():.2f} s after its first frame")


PARTS = {
    "simulation": simulation,
    "flights": flights,
    "five": lambda: network(5, False),
    "peers": lambda: network(5, True),
    "eleven": lambda: network(11, False),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    for part in parser.parse_args().parts:
        PARTS[part]()
