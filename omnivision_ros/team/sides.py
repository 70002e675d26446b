"""Finding out who has the field the wrong way round, from what two robots both see."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.team.report import ALONG, MARKER, Report, Side

_MEMORY = 0.8  # seconds over which evidence is averaged
_SURE, _DOUBTFUL = 1.0, -0.1  # in the units of `agreement`
_MATE_WEIGHT, _BALL_WEIGHT = 2.0, 2.5
_MISS_WEIGHT, _PLAIN_SIGHT = 0.5, 7.0  # of what the other robot overlooks within so many metres
_SURE_TOGETHER = 1.5  # summed over team-mates of whom none disagrees
_LARGEST_VOTE = 4.0
_PROBATION = 30.0  # seconds unopposed, after which a borrowed side counts as known


class Verdict(NamedTuple):
    turn: bool  # false merely settles the present side
    side: Side


@inlined
def _thing(body: tuple[float, float, float], rows: Array, index: int) -> tuple[float, float, float, float]:
    """x, y, sigma and marker of an obstacle, or at index -1 of the robot itself."""
    if index < 0:
        return body[0], body[1], body[2], 0.0
    return rows[index, 0], rows[index, 1], rows[index, ALONG], rows[index, MARKER]


@in_place
def _robots_matched(
    mine: tuple[float, float, float], my_rows: Array, theirs: tuple[float, float, float], their_rows: Array,
    sign: float, slack: float, foe_marker: float,
) -> float:  # fmt: skip
    total = 0.0
    for i in range(-1, len(my_rows)):
        x, y, sigma, marker = _thing(mine, my_rows, i)
        best = 0.0
        for j in range(-1 if i >= 0 else 0, len(their_rows)):
            other_x, other_y, other_sigma, other_marker = _thing(theirs, their_rows, j)
            if math.hypot(x - sign * other_x, y - sign * other_y) < slack + 1.5 * math.hypot(sigma, other_sigma):
                if i < 0 or j < 0:
                    best = max(best, _MATE_WEIGHT * (marker + other_marker != foe_marker))
                elif marker == other_marker or marker * other_marker == 0:
                    best = max(best, 1.0)
        total += best
    return total


@in_place
def _overlooked(
    shown: tuple[float, float, float], shown_rows: Array, viewer: tuple[float, float, float], viewer_rows: Array,
    sign: float, slack: float,
) -> int:  # fmt: skip
    """How much of what one robot reports another does not, although it sees things farther off."""
    sight, count = 0.0, 0
    for j in range(len(viewer_rows)):
        sight = max(sight, math.hypot(viewer_rows[j, 0] - viewer[0], viewer_rows[j, 1] - viewer[1]))
    for i in range(-1, len(shown_rows)):
        x, y, sigma, _ = _thing(shown, shown_rows, i)
        is_missing = math.hypot(sign * x - viewer[0], sign * y - viewer[1]) < min(sight, _PLAIN_SIGHT)
        for j in range(-1 if i >= 0 else 0, len(viewer_rows)):
            other_x, other_y, other_sigma, _ = _thing(viewer, viewer_rows, j)
            gap = math.hypot(sign * x - other_x, sign * y - other_y)
            is_missing = is_missing and gap >= slack + 1.5 * math.hypot(sigma, other_sigma)
        count += is_missing
    return count


def agreement(mine: Report, theirs: Report, lag: float, foe_marker: int) -> float:
    """What matches as the reports stand, less what matches with one turned round. `theirs` is `lag` seconds older."""
    assert mine.pose and theirs.pose
    ours = (mine.pose.x, mine.pose.y, mine.sigma), mine.obstacles
    (vx, vy), total = theirs.velocity, 0.0
    others = (theirs.pose.x + lag * vx, theirs.pose.y + lag * vy, theirs.sigma), theirs.obstacles
    for sign in (1.0, -1.0):
        slack = 0.3 + 2 * abs(lag)
        matched = _robots_matched(*ours, *others, sign, slack, float(foe_marker))
        missed = _overlooked(*ours, *others, sign, slack) + _overlooked(*others, *ours, sign, slack)
        if mine.ball and theirs.ball:
            place = sign * (theirs.ball.x + lag * theirs.ball.vx), sign * (theirs.ball.y + lag * theirs.ball.vy)
            slack = 0.3 + 3 * abs(lag) + 2 * math.hypot(mine.ball.sigma_along, theirs.ball.sigma_along)
            matched += _BALL_WEIGHT * (math.dist(mine.ball[:2], place) < slack)
        # Two views that overlap match here and there by chance. Misses undo that, but prove nothing by themselves.
        total += sign * max(matched - _MISS_WEIGHT * missed, 0.0)
    return total


class Sides:
    """My standing with each team-mate. A side that I know yields only to at least two, and to half the team."""

    def __init__(self, robot: int) -> None:
        self._robot = robot
        self._standing: dict[int, tuple[float, float]] = {}  # by robot: the mean agreement, and when it was weighed
        self._borrowed: float | None = None

    def forget(self, robot: int | None = None) -> None:
        """After that robot's pose has jumped, or mine."""
        if robot is None:
            self._standing.clear()
        else:
            self._standing.pop(robot, None)

    def weigh(self, robot: int, vote: float, now: float) -> None:
        mean, then = self._standing.get(robot, (0.0, now - 0.05))
        share = min(max(now - then, 0.0), 0.2) / _MEMORY
        self._standing[robot] = mean + share * (min(max(vote, -_LARGEST_VOTE), _LARGEST_VOTE) - mean), now

    def _mean(self, robot: int) -> float:
        return self._standing.get(robot, (0.0, 0.0))[0]

    def allies(self) -> frozenset[int]:
        return frozenset(robot for robot in self._standing if self._mean(robot) > _SURE)

    def opposed(self) -> frozenset[int]:
        return frozenset(robot for robot in self._standing if self._mean(robot) < -_SURE)

    def side(self, ambiguous: bool) -> Side:
        return Side.UNKNOWN if ambiguous else Side.KNOWN if self._borrowed is None else Side.BORROWED

    def oriented(self, report: Report, mine: Side) -> Report | None:
        """A report with the field my way round. None while that is in doubt."""
        mean, both_settled = self._mean(report.robot), Side.UNKNOWN not in (mine, report.side)
        if mean > (_DOUBTFUL if both_settled else _SURE):
            return report
        return report.twin() if mean < -_SURE and not both_settled else None

    def judge(self, mine: Side, reports: Mapping[int, Report], now: float) -> Verdict | None:
        """What my localization should be told, if anything."""
        voters = {robot for robot, report in reports.items() if report.side == Side.KNOWN}
        ours, theirs = _bloc(self.allies(), reports) - {self._robot}, _bloc(self.opposed(), reports)
        if ours & theirs or self._robot in theirs:
            return None
        if mine == Side.KNOWN:
            against, backing = len(theirs & voters), len(ours & voters) + 1
            is_outvoted = against > backing and 2 * against > len(voters)
            return Verdict(True, Side.KNOWN) if is_outvoted else None
        if self._borrowed is not None and theirs:
            self._borrowed = now
        if mine == Side.BORROWED and self._borrowed is not None and now - self._borrowed > _PROBATION:
            self._borrowed = None
        lenders = voters or {robot for robot, report in reports.items() if report.side == Side.BORROWED}
        lead = len(ours & lenders) - len(theirs & lenders)
        side = Side.KNOWN if voters and abs(lead) >= 2 else Side.BORROWED
        if mine == Side.BORROWED and (lead >= 0 or not voters):
            self._borrowed = None if side == Side.KNOWN else self._borrowed
            return None
        return Verdict(lead < 0, side) if lead else self._by_glimpses(voters)

    def _by_glimpses(self, voters: set[int]) -> Verdict | None:
        """Far from the play, a robot shares too little with any one team-mate."""
        means = [self._mean(robot) for robot in voters]
        for sign in (1, -1):
            if sign * sum(means) > _SURE_TOGETHER and all(sign * mean > _DOUBTFUL for mean in means):
                return Verdict(sign < 0, Side.BORROWED)
        return None

    def accept(self, verdict: Verdict, now: float) -> None:
        self._borrowed = now if verdict.side == Side.BORROWED else None


def _bloc(robots: frozenset[int], reports: Mapping[int, Report]) -> set[int]:
    """Those robots, and all that are tied to them by an agreement that both ends report."""
    bloc = set(robots & reports.keys())
    waiting = list(bloc)
    while waiting:
        robot = waiting.pop()
        joined = {ally for ally in reports[robot].allies - bloc if ally in reports and robot in reports[ally].allies}
        bloc |= joined
        waiting += joined
    return bloc
