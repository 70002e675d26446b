"""Finds out by a vote which robots have the field the wrong way round."""

from collections.abc import Mapping
from typing import NamedTuple

from omnivision_ros.team.report import Report, Side

# The agreement with each team-mate is a moving average of the scores of `agreement.py`.
_TIME_CONSTANT = 0.8  # s, so that a flipped robot is found within two seconds
_FIRST_STEP = 0.05  # s that a first score counts for, which is the usual period of reports
_MAX_STEP = 0.2  # s that a score after a silence counts for
_MAX_SCORE = 4.0  # so that a few crowded frames do not decide
_CERTAIN = 1.0  # an average above this is agreement, and one below its negative is opposition
_DOUBTFUL = -0.1  # below this, the report of a robot that claims to know its side is not used
_CERTAIN_TOGETHER = 1.5  # summed over team-mates of whom none disagrees
_CONFIRMING_LEAD = 2  # voters by which a side must lead to count as known, and not as borrowed
_PROBATION = 30.0  # s without opposition, after which a borrowed side counts as known


class Verdict(NamedTuple):
    flip: bool  # false merely settles the present side
    side: Side


class Sides:
    """This robot's agreement with each team-mate. Only robots that know their side are voters."""

    def __init__(self, robot: int) -> None:
        self._robot = robot
        self._agreements: dict[int, tuple[float, float]] = {}  # by robot: the average, and the time of its last score
        self._borrowed_since: float | None = None

    def forget(self, robot: int | None = None) -> None:
        """Call this after that robot's pose has jumped, or with no robot after our own has."""
        if robot is None:
            self._agreements.clear()
        else:
            self._agreements.pop(robot, None)

    def add_score(self, robot: int, score: float, now: float) -> None:
        average, last_scored = self._agreements.get(robot, (0.0, now - _FIRST_STEP))
        gain = min(max(now - last_scored, 0.0), _MAX_STEP) / _TIME_CONSTANT
        self._agreements[robot] = average + gain * (min(max(score, -_MAX_SCORE), _MAX_SCORE) - average), now

    def _average(self, robot: int) -> float:
        average, _ = self._agreements.get(robot, (0.0, 0.0))
        return average

    def allies(self) -> frozenset[int]:
        """The robots that are certainly on our side."""
        return frozenset(robot for robot in self._agreements if self._average(robot) > _CERTAIN)

    def opposed(self) -> frozenset[int]:
        """The robots that certainly have the field the other way round."""
        return frozenset(robot for robot in self._agreements if self._average(robot) < -_CERTAIN)

    def own_side(self, ambiguous: bool) -> Side:
        if ambiguous:
            return Side.UNKNOWN
        return Side.KNOWN if self._borrowed_since is None else Side.BORROWED

    def oriented(self, report: Report, own_side: Side) -> Report | None:
        """A report with the field our way round. None while that is in doubt, or while one of us must be wrong."""
        average = self._average(report.robot)
        both_settled = Side.UNKNOWN not in (own_side, report.side)
        if average > (_DOUBTFUL if both_settled else _CERTAIN):
            return report
        return report.twin() if average < -_CERTAIN and not both_settled else None

    def vote(self, own_side: Side, reports: Mapping[int, Report], now: float) -> Verdict | None:
        """What our localization should be told, if anything. `reports` are each team-mate's latest."""
        with_us = _connected_component(self.allies(), reports) - {self._robot}
        against_us = _connected_component(self.opposed(), reports)
        if with_us & against_us or self._robot in against_us:
            return None  # the evidence contradicts itself
        voters = {robot for robot, report in reports.items() if report.side == Side.KNOWN}
        if own_side == Side.KNOWN:
            # A known side yields only to more votes than it has, our own included, and to most of the other voters.
            votes_for, votes_against = len(with_us & voters) + 1, len(against_us & voters)
            is_outvoted = votes_against > votes_for and votes_against > len(voters) / 2
            return Verdict(True, Side.KNOWN) if is_outvoted else None

        if self._borrowed_since is not None:
            if against_us:
                self._borrowed_since = now
            elif own_side == Side.BORROWED and now - self._borrowed_since > _PROBATION:
                self._borrowed_since = None
        lenders = voters or {robot for robot, report in reports.items() if report.side == Side.BORROWED}
        lead = len(with_us & lenders) - len(against_us & lenders)
        side = Side.KNOWN if voters and abs(lead) >= _CONFIRMING_LEAD else Side.BORROWED
        if own_side == Side.BORROWED and (lead >= 0 or not voters):
            if side == Side.KNOWN:
                self._borrowed_since = None
            return None
        return Verdict(lead < 0, side) if lead else self._pooled_verdict(voters)

    def _pooled_verdict(self, voters: set[int]) -> Verdict | None:
        """Far from the play, a robot shares too few detections with any one team-mate, so their evidence is summed."""
        averages = [self._average(robot) for robot in voters]
        for sign in (1, -1):
            if sign * sum(averages) > _CERTAIN_TOGETHER and all(sign * average > _DOUBTFUL for average in averages):
                return Verdict(sign < 0, Side.BORROWED)
        return None

    def accept(self, verdict: Verdict, now: float) -> None:
        self._borrowed_since = now if verdict.side == Side.BORROWED else None


def _connected_component(robots: frozenset[int], reports: Mapping[int, Report]) -> set[int]:
    """Those robots and all that are linked to them, where two are linked if each reports the other as an ally."""
    component = set(robots & reports.keys())
    frontier = list(component)
    while frontier:
        robot = frontier.pop()
        unvisited = reports[robot].allies - component
        linked = {ally for ally in unvisited if ally in reports and robot in reports[ally].allies}
        component |= linked
        frontier += linked
    return component
