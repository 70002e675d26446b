"""Every person, and every robot that does not report itself, followed through everyone's sightings."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.team import kalman
from omnivision_ros.team.assignment import cheapest_columns
from omnivision_ros.team.report import ACROSS, ALONG, MARKER, NAME, Report

_COASTING = 0.5  # seconds for which a hidden robot is taken to keep its speed
_MEMORY = 3.0  # seconds for which it keeps its name
_COVERED_MEMORY = 10.0  # seconds for which it does while something stands in the way
_LONGEST_DRIFT = 1.0  # seconds after which a covered robot is taken to stand, and grows no more uncertain
_COVER = 0.35  # metres from a line of sight within which an obstacle blocks it
_TOUCHING = 0.55  # metres within which two things may show as one obstacle
_TOUCHING_SIGMA = 0.25  # metres by which that obstacle's centre is off that of either
_NEIGHBOURLY = 1.5  # metres within which two tracks are noted to be two things
_GLIMPSE = 0.3  # seconds for which a sighting counts as present
_MARKED = 3, 0.2  # the least number and share of sightings with a marker, of one that wears it
_PLAIN = 10  # sightings after which one that has shown no marker is taken to wear none
_VOTES_KEPT = 30  # sightings of one kind, after which older ones count half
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
    markers: Counter[int] = field(default_factory=Counter)  # 0 counts the sightings with none
    marker: int = 0
    marked: float = -math.inf  # when a marker last showed on it
    covered: float = -math.inf  # when something last stood in the way
    neighbours: dict["Track", float] = field(default_factory=dict)  # when an image last showed each apart from it

    @property
    def marker_label(self) -> int:
        return self.marker or (kalman.PLAIN if self.markers[0] >= _PLAIN else 0)

    def is_remembered(self, now: float) -> bool:
        if not self.name:
            return now - self.seen < _COASTING
        return now - max(self.seen, self.covered) < _MEMORY and now - self.seen < _COVERED_MEMORY

    def note_marker(self, marker: int, seen: float) -> None:
        """A neighbour's marker may show on a person for a moment, so a few sightings make no wearer."""
        self.markers[marker] += 1
        self.marked = seen if marker else self.marked
        if self.markers[marker] > _VOTES_KEPT:
            self.markers = Counter({colour: count // 2 for colour, count in self.markers.items()})
        count, colour = max(((count, colour) for colour, count in self.markers.items() if colour), default=(0, 0))
        self.marker = colour if count >= max(_MARKED[0], _MARKED[1] * self.markers.total()) else 0

    def note(self, robot: int, seen: float, name: int) -> None:
        witness = self.witnesses.setdefault(robot, Witness(seen))
        witness.count = witness.count + 1 if seen - witness.seen < 1.0 else 1
        witness.insistence = witness.insistence + 1 if name == witness.name else 1
        witness.seen, witness.name, self.seen = seen, name, max(seen, self.seen)

    def shows_beside(self, other: "Track") -> bool:
        """Whether a recent image shows both."""
        recent = max(self.seen, other.seen) - _GLIMPSE
        both = self.witnesses.keys() & other.witnesses.keys()
        return any(self.witnesses[robot].seen == other.witnesses[robot].seen > recent for robot in both)

    def differs_from(self, other: "Track") -> bool:
        """Two that were seen apart stay two when they meet, or a passing person would take a robot's name."""
        return other in self.neighbours or self.shows_beside(other)

    def absorb(self, other: "Track") -> None:
        self.seen, self.name = max(self.seen, other.seen), min(self.name or other.name, other.name or self.name)
        self.markers, self.marker = self.markers + other.markers, self.marker or other.marker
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
        self._keep([track.is_remembered(now) for track in self.tracks])
        waiting = []
        for index, track in enumerate(self.tracks):
            if track.neighbours:
                track.neighbours = {one: at for one, at in track.neighbours.items() if now - at < _COVERED_MEMORY}
            is_covered = now - track.covered < _GLIMPSE
            if is_covered and now - track.seen > _LONGEST_DRIFT:
                self.states[index, 0, 2:] = 0
                waiting.append((index, self.states[index].copy()))
            elif now - track.seen > _COASTING and not is_covered:
                self.states[index, 0, 2:] *= math.exp(-dt / _COASTING)
        kalman.predict(self.states, dt)
        for index, state in waiting:
            self.states[index] = state

    def take(self, report: Report, seen: float, own_marker: int) -> list[Mate | Track]:
        """What each obstacle of a report is."""
        rows, lag, mates = report.obstacles, self._now - seen, self._mates
        if report.pose is None or not len(rows):
            return []
        x, y, things = report.pose.x, report.pose.y, list[Mate | Track]([*mates, *self.tracks])
        labels = [(own_marker, -1)] * len(mates) + [(track.marker_label, track.name) for track in self.tracks]
        states = np.concatenate([self._mate_states, self.states])
        # Each sighting may also be something new, or one pairing more would outweigh any number of good ones.
        costs = np.full((len(rows), len(things) + len(rows)), _NEW)
        costs[:, : len(things)] = kalman.match_costs(rows, x, y, lag, states, np.array(labels, float).reshape(-1, 2))
        for index, mate in enumerate(mates):
            if mate.robot == report.robot:
                costs[:, index] = kalman.NO_MATCH
        found = [
            things[index] if index < len(things) else self._start(seen) for index in cheapest_columns(costs).tolist()
        ]
        unseen = [track for track in self.tracks if track.name and track not in found]
        for index, row in enumerate(rows):
            if isinstance(thing := found[index], Track):
                owner = self._follow(thing, unseen, row, report, seen)
                if owner is not thing:
                    found = [owner if one is thing else thing if one is owner else one for one in found]
        self._note_covered(unseen, rows, x, y, seen)
        return found

    def _start(self, seen: float) -> Track:
        self.tracks.append(Track(seen))
        self.states = np.concatenate([self.states, np.zeros((1, 5, 4))])
        return self.tracks[-1]

    def _state(self, track: Track) -> Array:
        return self.states[self.tracks.index(track)]  # type: ignore[no-any-return]

    def _follow(self, track: Track, unseen: list[Track], row: Array, report: Report, seen: float) -> Track:
        """Take in a sighting. If it may show a neighbour too, it goes to one of the two, and the other coasts on."""
        assert report.pose is not None
        near = (other for other in unseen if other in track.neighbours)
        other = next((one for one in near if math.dist(self._state(one)[0, :2], row[:2]) < _TOUCHING), None)
        if other is None:
            track = self._wearer(track, int(row[MARKER]), seen)
            track.note_marker(int(row[MARKER]), seen)
        else:
            # A robot before a person; then the one that had the last sighting; then the one that is not just passing.
            def claim(one: Track) -> tuple[bool, bool, float]:
                return bool(one.marker), seen - one.seen < _GLIMPSE, -math.hypot(*self._state(one)[0, 2:])

            if claim(other) > claim(track):
                unseen[unseen.index(other)], track = track, other
            row = row.copy()
            row[ALONG], row[ACROSS] = math.hypot(row[ALONG], _TOUCHING_SIGMA), math.hypot(row[ACROSS], _TOUCHING_SIGMA)
        kalman.correct(state := self._state(track), row, report.pose.x, report.pose.y, self._now - seen)
        if other is not None:  # the error is the same in each such sighting, so more of them do not lessen it
            state[1, 0], state[2, 1] = max(state[1, 0], _TOUCHING_SIGMA**2), max(state[2, 1], _TOUCHING_SIGMA**2)
        track.note(report.robot, seen, int(row[NAME]))
        return track

    def _wearer(self, track: Track, marker: int, seen: float) -> Track:
        """If a marker has left its robot and shows on a plain neighbour, the two were mixed up: swap them back."""
        if marker and not track.marker and seen - track.marked < _GLIMPSE:
            for other in track.neighbours:
                if other.marker == marker and seen - other.marked > _GLIMPSE and other in self.tracks:
                    both = [self.tracks.index(track), self.tracks.index(other)]
                    self.states[both] = self.states[both[::-1]]
                    track.seen, track.markers = other.seen, Counter({0: track.markers[0]})
                    return other
        return track

    def _note_covered(self, unseen: list[Track], rows: Array, x: float, y: float, seen: float) -> None:
        """Mark the tracks that a robot at x, y missed because one of its obstacles is in the way."""
        for track in unseen:
            if seen - track.seen > _GLIMPSE:
                place = complex(*self._state(track)[0, :2]) - complex(x, y)
                ahead = (rows[:, 0] - x + 1j * (rows[:, 1] - y)) * place.conjugate() / max(abs(place), 1e-9)
                in_the_way = (abs(ahead.imag) < _COVER) & (ahead.real > 0) & (ahead.real < abs(place))
                if (in_the_way | (abs(ahead - abs(place)) < _TOUCHING)).any():
                    track.covered = max(seen, track.covered)

    def tidy(self) -> None:
        """Drop tracks that are a mate or another track."""
        tracks, places = self.tracks, self.states[:, 0, :2].tolist() + self._mate_states[:, 0, :2].tolist()
        kept = [index < _MOST_TRACKS for index in range(len(tracks))]
        for first, second in itertools.combinations(range(len(places)), 2):
            if first >= len(tracks) or (gap := math.dist(places[first], places[second])) > _NEIGHBOURLY:
                continue
            if gap > _OVERLAP:
                if second < len(tracks) and gap > _TOUCHING and tracks[first].shows_beside(tracks[second]):
                    tracks[first].neighbours[tracks[second]] = tracks[second].neighbours[tracks[first]] = self._now
            elif second >= len(tracks):
                # An opponent that is hidden behind a mate may drift into it, but has been seen beside it.
                kept[first] &= bool(tracks[first].name) and gap > _OVERLAP / 2
            elif kept[first] and kept[second] and not tracks[first].differs_from(tracks[second]):
                kept[second] = False
                if tracks[second].seen > tracks[first].seen:
                    self.states[first] = self.states[second]
                tracks[first].absorb(tracks[second])
        self._keep(kept)
