"""Unsaved changes to a file that others may write too."""

from abc import ABC, abstractmethod
from pathlib import Path

from omnivision_ros.support.errors import InputError


class Draft(ABC):
    """`path` is fixed at the start, and is the only file that it writes. None means that it cannot be saved."""

    without_file: str  # what to do about that

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._version: tuple[int, ...] | None = None
        self.discard()

    @property
    @abstractmethod
    def is_changed(self) -> bool: ...

    @abstractmethod
    def _read(self) -> None:
        """Raises `InputError`, and then has changed nothing."""

    @abstractmethod
    def _forget_changes(self) -> None: ...

    @abstractmethod
    def _write(self, path: Path) -> None: ...

    def _version_on_disk(self) -> tuple[int, ...]:
        try:
            status = self.path.stat() if self.path else None
        except OSError:
            return ()
        return (status.st_ino, status.st_mtime_ns, status.st_size) if status else ()

    def discard(self) -> None:
        """Go back to the file as it is now."""
        if (version := self._version_on_disk()) != self._version:
            self._read()
            self._version = version
        self._forget_changes()

    def follow_file(self) -> None:
        """Take what someone else has saved, unless that would lose changes."""
        if not self.is_changed and self._version_on_disk() != self._version:
            self.discard()

    def save(self) -> None:
        if self.path is None:
            raise InputError(self.without_file)
        if not self.is_changed:
            raise InputError(f"{self.path}: there is nothing new to save")
        if self._version_on_disk() not in ((), self._version):
            raise InputError(f"{self.path}: not written, as something else has changed it meanwhile; Discard loads it")
        self._write(self.path)
        self._version = None
        self.discard()
