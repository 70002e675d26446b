"""The team's settings."""

from dataclasses import dataclass

from omnivision_ros.obstacles.marker import MARKER_CODES
from omnivision_ros.support.settings import Settings, setting

_MARKERS = tuple(MARKER_CODES)


@dataclass
class TeamSettings(Settings):
    team: str = setting("team", "The team's name. Reports under another are ignored.", live=False)
    team_rate: float = setting(20.0, "Most reports a second.", (4, 60))
    witnesses: int = setting(2, "Team-mates that must report an obstacle which this robot does not see.", (1, 10))
    own_marker: str = setting("cyan", "The colour of our markers.", choices=_MARKERS)
    opponent_marker: str = setting("magenta", "The colour of the opponents' markers.", choices=_MARKERS)
    correct_side: bool = setting(True, "Turn the field round, or settle the side, where the team shows the need.")
