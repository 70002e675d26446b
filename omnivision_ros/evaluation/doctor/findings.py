"""One line of the doctor's report."""

from typing import NamedTuple

OK, NOTE, FAULT = "ok", "note", "FAULT"


class Finding(NamedTuple):
    level: str
    subject: str
    text: str
    cure: str = ""

    def __str__(self) -> str:
        line = f"{self.level:<6}{self.subject}: {self.text}"
        return f"{line}\n      Cure: {self.cure}" if self.cure else line
