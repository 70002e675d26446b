"""Every robot that does not report itself, followed through everyone's sightings."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from omnivision_ros.compiled import Array
from omnivision_ros.team import kalman
from omnivision_ros.team.assignment import cheapest_columns
from omnivision_ros.team.report import MARKER, NAME, Report

_COASTING = 0.5  # seconds for which a hidden robot is taken to keep its speed
_MEMORY = 3.0  # seconds for which it keeps its name
_OVERLAP = 0.33  # two robots are never this close
_NEW = 10.0  # the cost of a sighting that matches nothing
_MOST_TRACKS = 96


class Mate(NamedTuple):
    """A robot that reports itself, where it is at some moment."""

    robot: int
    x: float
    y: float
    vx: float
    vy: float
    sigma: float


@dataclass
class Witness:
    """One robot's sightings of one track."""

    seen: float
    count: int = 0
    name: int = 0  # that it gives it
    insistence: int = 0  # sightings in a row under that name


@dataclass(eq=False)
class Track:
    seen: float
    name: int = 0
    witnesses: dict[int, Witness] = field(default_factory=dict)
    markers: Counter[int] = field(default_factory=Counter)

    @property
    def marker(self) -> int:
        return max(self.markers, key=self.markers.__getitem__, default=0)

    def note(self, robot: int, seen: float, marker: int, name: int) -> None:
        witness = self.witnesses.setdefault(robot, Witness(seen))
        witness.count = witness.count + 1 if seen - witness.seen < 1.0 else 1
        witness.insistence = witness.insistence + 1 if name == witness.name else 1
        witness.seen, witness.name, self.seen = seen, name, max(seen, self.seen)
        if marker:
            self.markers[marker] += 1
            if self.markers[marker] > 30:
                self.markers = Counter({colour: count // 2 for colour, count in self.markers.items()})

    def shows_beside(self, other: "Track") -> bool:
        """Whether a recent image shows both."""
        recent = max(self.seen, other.seen) - 0.3
        both = self.witnesses.keys() & other.witnesses.keys()
        return any(self.witnesses[robot].seen == other.witnesses[robot].seen > recent for robot in both)

    def absorb(self, other: "Track") -> None:
        self.seen, self.name = max(self.seen, other.seen), min(self.name or other.name, other.name or self.name)
        self.markers += other.markers
        for robot, witness in other.witnesses.items():
            if robot not in self.witnesses or witness.seen > self.witnesses[robot].seen:
                self.witnesses[robot] = witness


def _states_of(mates: list[Mate]) -> Array:
    states = np.zeros((len(mates), 5, 4))
    for state, mate in zip(states, mates, strict=True):
        state[0], state[1, 0], state[2, 1] = mate[1:5], mate.sigma**2, mate.sigma**2
    return states


class Tracks:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self.states = np.empty((0, 5, 4))  # one for each track
        self._mates: list[Mate] = []
        self._mate_states = _states_of([])
        self._now = -math.inf

    def _keep(self, kept: list[bool]) -> None:
        if not all(kept):
            self.tracks = [track for track, is_kept in zip(self.tracks, kept, strict=True) if is_kept]
            self.states = self.states[kept]

    def advance(self, now: float, mates: list[Mate]) -> None:
        """`mates` are as they stand `now`."""
        dt, self._now = min(max(now - self._now, 0.0), _MEMORY), max(now, self._now)
        self._mates, self._mate_states = mates, _states_of(mates)
        self._keep([now - track.seen < (_MEMORY if track.name else _COASTING) for track in self.tracks])
        for track, state in zip(self.tracks, self.states, strict=True):
            if now - track.seen > _COASTING:
                state[0, 2:] *= math.exp(-dt / _COASTING)
        kalman.predict(self.states, dt)

    def take(self, report: Report, seen: float, own_marker: int) -> list[Mate | Track]:
        """What each obstacle of a report is."""
        rows, lag, mates = report.obstacles, self._now - seen, self._mates
        if report.pose is None or not len(rows):
            return []
        x, y, things = report.pose.x, report.pose.y, list[Mate | Track]([*mates, *self.tracks])
        labels = [(own_marker, -1)] * len(mates) + [(track.marker, track.name) for track in self.tracks]
        states = np.concatenate([self._mate_states, self.states])
        # Each sighting may also be something new, or one pairing more would outweigh any number of good ones.
        costs = np.full((len(rows), len(things) + len(rows)), _NEW)
        costs[:, : len(things)] = kalman.match_costs(rows, x, y, lag, states, np.array(labels, float).reshape(-1, 2))
        for index, mate in enumerate(mates):
            if mate.robot == report.robot:
                costs[:, index] = kalman.NO_MATCH
        found = []
        for row, index in zip(rows, cheapest_columns(costs).tolist(), strict=True):
            if index >= len(labels):
                index = len(things)
                things.append(track := Track(seen))
                self.tracks.append(track)
                self.states = np.concatenate([self.states, np.zeros((1, 5, 4))])
            found.append(thing := things[index])
            if isinstance(thing, Track):
                kalman.correct(self.states[index - len(mates)], row, x, y, lag)
                thing.note(report.robot, seen, int(row[MARKER]), int(row[NAME]))
        return found

    def tidy(self) -> None:
        """Drop tracks that are a mate or another track."""
        tracks, places = self.tracks, self.states[:, 0, :2].tolist() + self._mate_states[:, 0, :2].tolist()
        kept = [index < _MOST_TRACKS for index in range(len(tracks))]
        for first, second in itertools.combinations(range(len(places)), 2):
            if first >= len(tracks) or (gap := math.dist(places[first], places[second])) > _OVERLAP:
                continue
            if second >= len(tracks):
                # An opponent that is hidden behind a mate may drift into it, but has been seen beside it.
                kept[first] &= bool(tracks[first].name) and gap > _OVERLAP / 2
            elif kept[first] and kept[second] and not tracks[first].shows_beside(tracks[second]):
                kept[second] = False
                if tracks[second].seen > tracks[first].seen:
                    self.states[first] = self.states[second]
                tracks[first].absorb(tracks[second])
        self._keep(kept)
