"""Which reports count, and when they were true. No two robots' clocks are ever compared."""

from dataclasses import dataclass

from omnivision_ros.geometry.field import Field
from omnivision_ros.support.errors import InputError
from omnivision_ros.team.report import Report, check_report

REPORT_LIFE = 0.7  # seconds
_DRIFT = 0.02  # seconds a second by which a lasting delay is put down to the clocks
_TAKEOVER = 0.5  # seconds of silence, after which a new run of a robot is its restart
_COMPLAINT_LIFE = 3.0
_MOST_COMPLAINTS = 8


@dataclass
class _Sender:
    run: int
    uptime: float
    heard: float
    least_delay: float  # from its uptime to our time. What a report takes beyond that, it spent on the way


class Inbox:
    def __init__(self, field: Field, team: int, robot: int, run: int) -> None:
        self._field, self._team, self._robot, self._run = field, team, robot, run
        self._senders: dict[int, _Sender] = {}
        self._complaints: dict[str, float] = {}
        self.ignored = 0

    def reset(self) -> None:
        self._senders.clear()
        self._complaints.clear()

    def shift(self, seconds: float) -> None:
        """Our clock has been set forward. Else a single late image would make all later reports look old."""
        for sender in self._senders.values():
            sender.heard, sender.least_delay = sender.heard + seconds, sender.least_delay + seconds

    def complain(self, text: str, now: float) -> None:
        self.ignored += 1
        self._complaints[text] = now
        if len(self._complaints) > _MOST_COMPLAINTS:
            del self._complaints[min(self._complaints, key=self._complaints.__getitem__)]

    def complaints(self, now: float) -> list[str]:
        return [text for text, made in self._complaints.items() if now - made < _COMPLAINT_LIFE]

    def heard(self, now: float) -> list[int]:
        return sorted(robot for robot, sender in self._senders.items() if now - sender.heard < REPORT_LIFE)

    def admit(self, report: Report, now: float) -> float | None:
        """The time of a report's image, by our clock. None if the report does not count."""
        if report.run == self._run and report.robot == self._robot:  # DDS hands a writer its own messages too
            return None
        try:
            sender = self._sender(report, now)
        except InputError as error:
            self.complain(str(error), now)
            return None
        if report.uptime <= sender.uptime:
            return None
        sender.least_delay = min(sender.least_delay + _DRIFT * (now - sender.heard), now - report.uptime)
        sent = report.uptime + sender.least_delay
        if now - sent > REPORT_LIFE:
            return None
        sender.uptime, sender.heard = report.uptime, now
        return sent - report.age

    def _sender(self, report: Report, now: float) -> _Sender:
        if report.team != self._team:
            raise InputError("another team uses this domain, and is ignored")
        try:
            check_report(report, self._field)
        except InputError as error:
            raise InputError(f"a report of robot {report.robot} is ignored: {error}") from None
        known = self._senders.get(report.robot)
        if report.robot == self._robot or (known and known.run != report.run and now - known.heard < _TAKEOVER):
            raise InputError(f"two robots have the number {report.robot}, and the second is ignored")
        if known is None or known.run != report.run or now - known.heard > REPORT_LIFE:
            known = self._senders[report.robot] = _Sender(report.run, -1.0, now, now - report.uptime)
        return known
