"""Multi-target tracking of people, and of robots that do not report, from the detections of the whole team.

Each report's obstacles are associated with team-mates and tracks by global nearest neighbour, as a linear assignment.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.support.compiled import Array
from omnivision_ros.team import kalman
from omnivision_ros.team.assignment import solve_assignment
from omnivision_ros.team.kalman import COVARIANCE, MEAN, POSITION, VELOCITY
from omnivision_ros.team.report import ACROSS, ALONG, MARKER, TRACK_ID, Report, X, Y
from omnivision_ros.team.track import COASTING_TIME, LIFETIME, OCCLUDED_LIFETIME, RECENT, Track

_NEW_TRACK_COST = 10.0  # of a detection that matches nothing, as in `kalman.match_costs`
_MAX_TRACKS = 96  # which bounds the time of a step
_OCCLUDED_COASTING_TIME = 1.0  # s after which an occluded track is taken to stand, and grows no more uncertain
_OCCLUDER_RADIUS = 0.35  # m from a line of sight, within which an obstacle blocks it
_MERGING_DISTANCE = 0.55  # m within which two objects may show as one obstacle
_MERGED_SIGMA = 0.25  # m by which that obstacle's centre is off that of either
_NEIGHBOUR_DISTANCE = 1.5  # m within which two tracks that one image shows are remembered to be distinct
_DUPLICATE_DISTANCE = 0.33  # m; the centres of two robots are never this close


class Mate(NamedTuple):
    """A robot that reports its own pose, extrapolated to the present."""

    robot: int
    x: float
    y: float
    vx: float
    vy: float
    sigma: float


def _states_of(mates: list[Mate]) -> Array:
    states = np.zeros((len(mates), *kalman.SHAPE))
    for state, mate in zip(states, mates, strict=True):
        state[MEAN] = mate.x, mate.y, mate.vx, mate.vy
        state[COVARIANCE + X, X] = state[COVARIANCE + Y, Y] = mate.sigma**2
    return states


class Tracks:
    """In each step, call `predict`, then `update` for each report, and then `prune`."""

    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self.states = np.empty((0, *kalman.SHAPE))  # the filter of each track
        self._mates: list[Mate] = []
        self._mate_states = _states_of([])
        self._now = -math.inf

    def _keep(self, kept: list[bool]) -> None:
        if not all(kept):
            self.tracks = list(itertools.compress(self.tracks, kept))
            self.states = self.states[kept]

    def _start_track(self, stamp: float) -> Track:
        self.tracks.append(Track(stamp))
        self.states = np.concatenate([self.states, np.zeros((1, *kalman.SHAPE))])
        return self.tracks[-1]

    def _state(self, track: Track) -> Array:
        return self.states[self.tracks.index(track)]  # type: ignore[no-any-return]

    def predict(self, now: float, mates: list[Mate]) -> None:
        dt = min(max(now - self._now, 0.0), LIFETIME)
        self._now = max(now, self._now)
        self._mates = mates
        self._mate_states = _states_of(mates)
        self._keep([track.is_alive(now) for track in self.tracks])
        frozen = []
        for index, track in enumerate(self.tracks):
            if track.neighbours:
                track.neighbours = {
                    other: stamp for other, stamp in track.neighbours.items() if now - stamp < OCCLUDED_LIFETIME
                }
            is_occluded = now - track.last_occluded < RECENT
            if is_occluded and now - track.last_seen > _OCCLUDED_COASTING_TIME:
                self.states[index, MEAN, VELOCITY] = 0
                frozen.append((index, self.states[index].copy()))
            elif not is_occluded and now - track.last_seen > COASTING_TIME:
                self.states[index, MEAN, VELOCITY] *= math.exp(-dt / COASTING_TIME)
        kalman.predict(self.states, dt)
        for index, state in frozen:
            self.states[index] = state

    def update(self, report: Report, stamp: float, own_marker: int) -> list[Mate | Track]:
        """Take in a report whose image has that stamp. Returns what each of its obstacles is."""
        if report.pose is None or not len(report.obstacles):
            return []
        matches = self._associate(report, report.pose, stamp, own_marker)
        missed = [track for track in self.tracks if track.id and track not in matches]
        for index, detection in enumerate(report.obstacles):
            if isinstance(track := matches[index], Track):
                owner = self._correct(track, missed, detection, report, stamp)
                if owner is not track:
                    matches = [owner if match is track else track if match is owner else match for match in matches]
        self._mark_occluded(missed, report.obstacles, report.pose, stamp)
        return matches

    def _associate(self, report: Report, viewer: Pose, stamp: float, own_marker: int) -> list[Mate | Track]:
        """The team-mate or track of each obstacle. One that matches nothing starts a track."""
        targets: list[Mate | Track] = [*self._mates, *self.tracks]
        states = np.concatenate([self._mate_states, self.states])
        labels = [(own_marker, kalman.REPORTING)] * len(self._mates)
        labels += [(track.marker_label, track.id) for track in self.tracks]
        # Each detection may also be a new object. Else one more match would outweigh any number of good ones.
        count = len(report.obstacles)
        costs = np.full((count, len(targets) + count), _NEW_TRACK_COST)
        costs[:, : len(targets)] = kalman.match_costs(
            report.obstacles, viewer.x, viewer.y, self._now - stamp, states, np.array(labels, float).reshape(-1, 2)
        )
        for column, mate in enumerate(self._mates):
            if mate.robot == report.robot:  # no robot detects itself
                costs[:, column] = kalman.NO_MATCH
        columns = solve_assignment(costs).tolist()
        return [targets[column] if column < len(targets) else self._start_track(stamp) for column in columns]

    def _correct(self, track: Track, missed: list[Track], detection: Array, report: Report, stamp: float) -> Track:
        """Update one filter with a detection that was matched to `track`, and return the track that it went to.

        If the detection may show a missed neighbour too, it goes to one of the two, and the other counts as missed.
        """
        assert report.pose is not None
        neighbour = self._merged_neighbour(track, missed, detection) if track.neighbours else None
        if neighbour is None:
            track = self._undo_mix_up(track, int(detection[MARKER]), stamp)
            track.count_marker(int(detection[MARKER]), stamp)
        else:
            if self._priority(neighbour, stamp) > self._priority(track, stamp):
                missed[missed.index(neighbour)] = track
                track = neighbour
            detection = detection.copy()
            for column in (ALONG, ACROSS):
                detection[column] = math.hypot(detection[column], _MERGED_SIGMA)
        state = self._state(track)
        kalman.correct(state, detection, report.pose.x, report.pose.y, self._now - stamp)
        if neighbour is not None:  # each merged detection has the same error, so more of them do not lessen it
            for axis in (X, Y):
                state[COVARIANCE + axis, axis] = max(state[COVARIANCE + axis, axis], _MERGED_SIGMA**2)
        track.count_detection(report.robot, stamp, int(detection[TRACK_ID]))
        return track

    def _merged_neighbour(self, track: Track, missed: list[Track], detection: Array) -> Track | None:
        for other in missed:
            if other in track.neighbours:
                distance = math.dist(self._state(other)[MEAN, POSITION], detection[POSITION])
                if distance < _MERGING_DISTANCE:
                    return other
        return None

    def _priority(self, track: Track, stamp: float) -> tuple[bool, bool, float]:
        """For a merged detection: a robot before a person, then the one just seen, then the one that is not passing."""
        speed = math.hypot(*self._state(track)[MEAN, VELOCITY])
        return bool(track.marker), stamp - track.last_seen < RECENT, -speed

    def _undo_mix_up(self, track: Track, marker: int, stamp: float) -> Track:
        """If a marker has left its robot and shows on an unmarked neighbour, swap their filters back."""
        if marker and not track.marker and stamp - track.last_marked < RECENT:
            for other in track.neighbours:
                if other.marker == marker and stamp - other.last_marked > RECENT and other in self.tracks:
                    both = [self.tracks.index(track), self.tracks.index(other)]
                    self.states[both] = self.states[both[::-1]]
                    track.last_seen = other.last_seen
                    track.drop_marker_votes()
                    return other
        return track

    def _mark_occluded(self, missed: list[Track], detections: Array, viewer: Pose, stamp: float) -> None:
        """Mark the tracks that a robot missed because one of its obstacles hides them, or has merged with them."""
        for track in missed:
            if stamp - track.last_seen > RECENT:
                target = complex(*self._state(track)[MEAN, POSITION]) - complex(viewer.x, viewer.y)
                distance = abs(target)
                # The obstacles as complex numbers, rotated so that the real axis points at the track.
                obstacles = detections[:, X] - viewer.x + 1j * (detections[:, Y] - viewer.y)
                obstacles = obstacles * target.conjugate() / max(distance, 1e-9)
                hides = (abs(obstacles.imag) < _OCCLUDER_RADIUS) & (obstacles.real > 0) & (obstacles.real < distance)
                if (hides | (abs(obstacles - distance) < _MERGING_DISTANCE)).any():
                    track.last_occluded = max(stamp, track.last_occluded)

    def prune(self) -> None:
        """Drop the tracks that duplicate a team-mate or another track, and note which tracks are neighbours."""
        tracks = self.tracks
        positions = self.states[:, MEAN, POSITION].tolist()
        mate_positions = self._mate_states[:, MEAN, POSITION].tolist()
        kept = [index < _MAX_TRACKS for index in range(len(tracks))]
        for i, j in itertools.combinations(range(len(tracks)), 2):
            if (distance := math.dist(positions[i], positions[j])) > _NEIGHBOUR_DISTANCE:
                continue
            first, second = tracks[i], tracks[j]
            if distance > _DUPLICATE_DISTANCE:
                if distance > _MERGING_DISTANCE and first.was_seen_with(second):
                    first.neighbours[second] = second.neighbours[first] = self._now
            elif kept[i] and kept[j] and not first.is_distinct_from(second):
                kept[j] = False
                if second.last_seen > first.last_seen:
                    self.states[i] = self.states[j]
                first.merge(second)
        for index, position in enumerate(positions):
            for mate_position in mate_positions:
                if (distance := math.dist(position, mate_position)) <= _DUPLICATE_DISTANCE:
                    # An opponent that is hidden behind a team-mate may drift into it, but it has an id from before.
                    kept[index] &= bool(tracks[index].id) and distance > _DUPLICATE_DISTANCE / 2
        self._keep(kept)
