"""What is known of one tracked robot or person, apart from its Kalman filter: its id, marker and history."""

import math
from collections import Counter
from dataclasses import dataclass, field

from omnivision_ros.team.kalman import UNMARKED

RECENT = 0.3  # s for which a detection counts as current
COASTING_TIME = 0.5  # s for which an undetected track keeps its velocity, and one with no id lives
LIFETIME = 3.0  # s for which an undetected track with an id lives
OCCLUDED_LIFETIME = 10.0  # s for which it does while something stands in the way
_MAX_DETECTION_GAP = 1.0  # s, after which a robot's detections are counted from 1 again
# A neighbour's marker may show on a person for a moment, so a marker counts only with this many votes and this share.
_MIN_MARKER_VOTES, _MIN_MARKER_SHARE = 3, 0.2
_UNMARKED_VOTES = 10  # detections with no marker, after which a track is taken to wear none
_MAX_VOTES = 30  # of one kind, after which all are halved, so that a mix-up is forgotten
_NO_MARKER = 0


@dataclass
class Witness:
    """One robot's detections of one track."""

    stamp: float  # of the latest
    count: int = 0
    track_id: int = 0  # that this robot gives the track
    id_repeats: int = 0  # detections in a row with that id


@dataclass(eq=False)
class Track:
    last_seen: float
    id: int = 0  # until it is given one
    witnesses: dict[int, Witness] = field(default_factory=dict)  # by robot
    marker_votes: Counter[int] = field(default_factory=Counter)  # by colour
    marker: int = _NO_MARKER
    last_marked: float = -math.inf  # when a marker last showed on it
    last_occluded: float = -math.inf  # when something last stood in the way
    neighbours: dict["Track", float] = field(default_factory=dict)  # when one image last showed each apart from it

    @property
    def marker_label(self) -> int:
        """As `kalman.match_costs` takes it."""
        return self.marker or (UNMARKED if self.marker_votes[_NO_MARKER] >= _UNMARKED_VOTES else _NO_MARKER)

    def is_alive(self, now: float) -> bool:
        if not self.id:
            return now - self.last_seen < COASTING_TIME
        return now - max(self.last_seen, self.last_occluded) < LIFETIME and now - self.last_seen < OCCLUDED_LIFETIME

    def count_marker(self, marker: int, stamp: float) -> None:
        self.marker_votes[marker] += 1
        if marker:
            self.last_marked = stamp
        if self.marker_votes[marker] > _MAX_VOTES:
            self.marker_votes = Counter({colour: votes // 2 for colour, votes in self.marker_votes.items()})
        votes, colour = max(((votes, colour) for colour, votes in self.marker_votes.items() if colour), default=(0, 0))
        is_worn = votes >= max(_MIN_MARKER_VOTES, _MIN_MARKER_SHARE * self.marker_votes.total())
        self.marker = colour if is_worn else _NO_MARKER

    def drop_marker_votes(self) -> None:
        """Keep only those for no marker."""
        self.marker_votes = Counter({_NO_MARKER: self.marker_votes[_NO_MARKER]})

    def count_detection(self, robot: int, stamp: float, track_id: int) -> None:
        witness = self.witnesses.setdefault(robot, Witness(stamp))
        witness.count = witness.count + 1 if stamp - witness.stamp < _MAX_DETECTION_GAP else 1
        witness.id_repeats = witness.id_repeats + 1 if track_id == witness.track_id else 1
        witness.stamp = stamp
        witness.track_id = track_id
        self.last_seen = max(stamp, self.last_seen)

    def was_seen_with(self, other: "Track") -> bool:
        """Whether one recent image shows both."""
        earliest = max(self.last_seen, other.last_seen) - RECENT
        robots = self.witnesses.keys() & other.witnesses.keys()
        return any(self.witnesses[robot].stamp == other.witnesses[robot].stamp > earliest for robot in robots)

    def is_distinct_from(self, other: "Track") -> bool:
        """Two that were seen apart stay two when they meet, or else a passing person would take a robot's id."""
        return other in self.neighbours or self.was_seen_with(other)

    def merge(self, other: "Track") -> None:
        """Take over the history of a duplicate. The older id stays."""
        self.last_seen = max(self.last_seen, other.last_seen)
        self.id = min(self.id or other.id, other.id or self.id)
        self.marker_votes += other.marker_votes
        self.marker = self.marker or other.marker
        for robot, witness in other.witnesses.items():
            if robot not in self.witnesses or witness.stamp > self.witnesses[robot].stamp:
                self.witnesses[robot] = witness
