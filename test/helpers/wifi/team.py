"""Robots on a `Network`, and what they believe."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

from teamwork import STEP, Scorer, match_of

from wifi.network import address_of, network_of

PATIENCE = 90.0


class Team:
    def __init__(self, network, count, parameters):
        self.network, self.count, self._parameters = network, count, parameters
        self.players, self.processes, self.lines = max(count, 5), {}, defaultdict(list)

    def run(self, name, host, *arguments):
        """Python, on a host whose own graph is local, as the launch files make it."""
        path = os.pathsep.join([*map(str, Path(__file__).parents[1:3]), os.environ.get("PYTHONPATH", "")])
        extra = {"PYTHONPATH": path, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "19"}
        command = [*self.network.inside(host), sys.executable, *map(str, arguments)]
        self.processes[name] = process = subprocess.Popen(command, env=os.environ | extra, stdout=subprocess.PIPE)
        threading.Thread(target=lambda: self.lines[name].extend(map(json.loads, process.stdout)), daemon=True).start()

    def start(self, robot, clock_offset=0.0):
        options = [part for key, value in self._parameters.items() for part in ("-p", f"{key}:={value}")]
        self.run(robot, robot, "-m", "wifi.robot", robot, self.players, clock_offset, *options)

    def kill(self, name):
        (process := self.processes.pop(name)).kill()
        process.wait()

    def mates_of(self, robot):
        return {other[0] for other in self.lines[robot][-1]["robots"] if other[0] < 100} if self.lines[robot] else None

    def wait(self, condition):
        """How many seconds it took."""
        started = time.time()
        while not condition():
            assert time.time() - started < PATIENCE, {name: lines[-1:] for name, lines in self.lines.items()}
            assert all(process.poll() is None for process in self.processes.values())
            time.sleep(0.02)
        return time.time() - started

    def wait_until_sharing(self, without=None):
        robots = set(range(1, self.count + 1)) - {without}
        return self.wait(lambda: all(self.mates_of(robot) == robots - {robot} for robot in robots))

    def wait_for_steps(self, steps):
        goals = {robot: len(self.lines[robot]) + steps for robot in range(1, self.count + 1)}
        self.wait(lambda: all(len(self.lines[robot]) >= goal for robot, goal in goals.items()))

    def figures(self, since):
        tally = Scorer(match_of(self.players, 0, 90.0), self.count)
        lines = [(line["time"], robot, line) for robot in range(1, self.count + 1) for line in self.lines[robot]]
        for moment, robot, line in sorted(entry for entry in lines if entry[0] > since):
            tally.add(robot, moment, line["robots"], line["ball"])
        return tally.figures()

    def megabits(self, since):
        """For each second of play, counted in steps, since robots skip steps on a busy computer."""
        packets = [packet for packet in self.network.packets if packet.time > since]
        steps = sum(line["time"] > since for robot in range(1, self.count + 1) for line in self.lines[robot])
        return 8e-6 * sum(packet.size for packet in packets) / (STEP * steps / self.count)


@contextmanager
def team_of(count, by_peers=False, **parameters):
    peers = {"team_peers": ",".join(address_of(host) for host in range(1, count + 1))} if by_peers else {}
    with network_of(count) as network:
        network.passes_multicast = not by_peers
        team = Team(network, count, parameters | peers)
        try:
            yield team
        finally:
            for name in list(team.processes):
                team.kill(name)
