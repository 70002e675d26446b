"""Which marker colour is ours. Teams change colours between matches, and forget to change the setting."""

from collections.abc import Iterable

from omnivision_ros.obstacles.marker import MARKER_CODES
from omnivision_ros.team.settings import TeamSettings

_VOTES_TO_SWAP = 30  # net detections of the opponents' colour on team-mates
_MIN_VOTES, _MAX_VOTES = -30, 90  # the count is clamped, so that it can follow another change within seconds


class Markers:
    def __init__(self, settings: TeamSettings) -> None:
        self._settings = settings
        self._configured = self._read_settings()
        self._votes = 0  # for team-mates' wearing the opponents' colour

    def _read_settings(self) -> tuple[int, int]:
        return MARKER_CODES[self._settings.own_marker], MARKER_CODES[self._settings.opponent_marker]

    @property
    def are_swapped(self) -> bool:
        return self._votes >= _VOTES_TO_SWAP

    @property
    def own(self) -> int:
        own, opponent = self._configured
        return opponent if self.are_swapped else own

    @property
    def opponent(self) -> int:
        own, opponent = self._configured
        return own if self.are_swapped else opponent

    def count(self, markers: Iterable[float]) -> None:
        """Take in the markers of the obstacles that were identified as team-mates."""
        if (configured := self._read_settings()) != self._configured:
            self._configured = configured
            self._votes = 0
        own, opponent = configured
        votes = sum(int(marker == opponent) - int(marker == own) for marker in markers)
        self._votes = min(max(self._votes + votes, _MIN_VOTES), _MAX_VOTES)
