"""Gives each opponent the same id on every robot, with no leader and no common clock.

An id is a Lamport timestamp: 100 times a serial number above any heard so far, plus the number of the robot that made
it. So ids are unique, and the lower of two is the older. All robots hear the same claims, and resolve them by one rule.
"""

from collections import defaultdict
from collections.abc import Iterable

from omnivision_ros.team.report import FIRST_TRACK_ID, LAST_TRACK_ID
from omnivision_ros.team.track import Track

_MAX_SERIAL = LAST_TRACK_ID // FIRST_TRACK_ID
_CLAIM_LIFE = 0.35  # s; it outlasts the period of the slowest `team_rate`
_DETECTIONS_FOR_ID = 3  # so that a false detection uses up no id
_CLAIMS_TO_CHANGE_ID = 2  # in a row, so that one wrong association changes no id


class TrackIds:
    def __init__(self, robot: int) -> None:
        self._robot = robot
        self._serial = 0

    def hear(self, track_ids: Iterable[float]) -> None:
        """Advance the serial number past those of a team-mate's ids."""
        serials = (int(track_id) // FIRST_TRACK_ID for track_id in track_ids)
        # Once the serial numbers have wrapped round, the few high ones that live on no longer count.
        ahead = [serial for serial in serials if 0 < serial - self._serial < _MAX_SERIAL // 2]
        self._serial = max(ahead, default=self._serial)

    def _new_id(self) -> int:
        self._serial = self._serial % _MAX_SERIAL + 1
        return self._serial * FIRST_TRACK_ID + self._robot

    def _claims(self, tracks: list[Track], now: float) -> dict[tuple[int, int], list[int]]:
        """For each pair of an id and a track's index, the robots that give that track that id."""
        claims: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, track in enumerate(tracks):
            if track.id:
                claims[track.id, index] = []
            for robot, witness in track.witnesses.items():
                claimed = track.id if robot == self._robot else witness.track_id
                is_firm = track.id in (0, claimed) or witness.id_repeats >= _CLAIMS_TO_CHANGE_ID
                if claimed and is_firm and now - witness.stamp < _CLAIM_LIFE:
                    claims[claimed, index].append(robot)
        return claims

    def assign(self, tracks: list[Track], now: float) -> None:
        """The oldest id goes first, to the track that most robots claim it for. The lowest robot breaks a tie."""
        claims = self._claims(tracks, now)
        ranked = sorted((track_id, -len(robots), sorted(robots), index) for (track_id, index), robots in claims.items())
        for track in tracks:
            track.id = 0
        taken = set()
        for track_id, _, _, index in ranked:
            if track_id not in taken and not tracks[index].id:
                tracks[index].id = track_id
                taken.add(track_id)
        for track in tracks:
            own = track.witnesses.get(self._robot)
            if not track.id and own and own.count >= _DETECTIONS_FOR_ID:
                track.id = self._new_id()
