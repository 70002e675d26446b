"""Decides which reports count, and dates their images by our clock. No two robots' clocks need agree.

The offset from a sender's uptime to our clock is estimated by a minimum filter, as in NTP: the quickest report so far
is taken to have had no delay.
"""

from dataclasses import dataclass

from omnivision_ros.geometry.field import Field
from omnivision_ros.support.errors import InputError
from omnivision_ros.team.report import Report, check_report

REPORT_LIFE = 0.7  # s; it bridges a few lost reports, and a silent robot still drops out within a second
_OFFSET_DRIFT = 0.02  # s a second by which the offset may grow, so that a lasting delay is put down to the clocks
_RESTART_SILENCE = 0.5  # s of silence, after which a new run under a robot's number is that robot restarted
_COMPLAINT_LIFE = 3.0  # s for which diagnostics show a complaint
_MAX_COMPLAINTS = 8  # that are kept, so that a flood of bad reports takes no memory


@dataclass
class _Sender:
    run: int
    uptime: float  # in its newest report
    last_heard: float
    clock_offset: float  # our time minus its uptime


class Inbox:
    def __init__(self, field: Field, team: int, robot: int, run: int) -> None:
        self._field = field
        self._team = team
        self._robot = robot
        self._run = run
        self._senders: dict[int, _Sender] = {}
        self._complaints: dict[str, float] = {}  # when each was last made
        self.ignored = 0

    def reset(self) -> None:
        self._senders.clear()
        self._complaints.clear()

    def shift(self, seconds: float) -> None:
        """Call this when our clock was set forward, or else one late image would make all later reports look old."""
        for sender in self._senders.values():
            sender.last_heard += seconds
            sender.clock_offset += seconds

    def complain(self, text: str, now: float) -> None:
        """Count a report as ignored, and keep the reason for the diagnostics."""
        self.ignored += 1
        self._complaints[text] = now
        if len(self._complaints) > _MAX_COMPLAINTS:
            del self._complaints[min(self._complaints, key=self._complaints.__getitem__)]

    def complaints(self, now: float) -> list[str]:
        return [text for text, made in self._complaints.items() if now - made < _COMPLAINT_LIFE]

    def heard(self, now: float) -> list[int]:
        """The robots that are being heard."""
        return sorted(robot for robot, sender in self._senders.items() if now - sender.last_heard < REPORT_LIFE)

    def admit(self, report: Report, now: float) -> float | None:
        """The time of a report's image, by our clock. None if the report does not count."""
        if report.run == self._run and report.robot == self._robot:  # DDS hands a writer its own messages too
            return None
        try:
            sender = self._sender(report, now)
        except InputError as error:
            self.complain(str(error), now)
            return None
        if report.uptime <= sender.uptime:  # a repeat, or out of order
            return None
        drifted_offset = sender.clock_offset + _OFFSET_DRIFT * (now - sender.last_heard)
        sender.clock_offset = min(drifted_offset, now - report.uptime)
        sent = report.uptime + sender.clock_offset
        if now - sent > REPORT_LIFE:
            return None
        sender.uptime = report.uptime
        sender.last_heard = now
        return sent - report.age

    def _sender(self, report: Report, now: float) -> _Sender:
        """Raises `InputError` for a report that is foreign or impossible."""
        if report.team != self._team:
            raise InputError("another team uses this domain, and is ignored")
        try:
            check_report(report, self._field)
        except InputError as error:
            raise InputError(f"a report of robot {report.robot} is ignored: {error}") from None
        known = self._senders.get(report.robot)
        is_number_in_use = known and known.run != report.run and now - known.last_heard < _RESTART_SILENCE
        if report.robot == self._robot or is_number_in_use:
            raise InputError(f"two robots have the number {report.robot}, and the second is ignored")
        if known is None or known.run != report.run or now - known.last_heard > REPORT_LIFE:
            known = self._senders[report.robot] = _Sender(report.run, -1.0, now, now - report.uptime)
        return known
