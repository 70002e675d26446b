"""Unsaved edits to a file that other programs may write too."""

from abc import ABC, abstractmethod
from pathlib import Path

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError


def draw_stroke(image: Array, points: Array, value: int, width: int) -> None:
    """Paint `value` along (n, 2) pixels with a round brush."""
    path = np.vstack([points[0], points])  # The first point is doubled, so that a single dab is a line too.
    cv2.polylines(image, [np.rint(path).astype(np.int32)], False, [value], width)


class Draft(ABC):
    """`path` is fixed at the start, and is the only file that it ever writes. If it is None, nothing can be saved."""

    no_file_hint: str  # tells the user what to do if there is no file to save to

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._version: tuple[int, ...] | None = None
        self.discard()

    @property
    @abstractmethod
    def is_changed(self) -> bool: ...

    @abstractmethod
    def _read(self) -> None:
        """Load the file. If it raises `InputError`, it has changed nothing."""

    @abstractmethod
    def _forget_changes(self) -> None: ...

    @abstractmethod
    def _write(self, path: Path) -> None: ...

    def _version_on_disk(self) -> tuple[int, ...]:
        """A value that changes whenever the file does. It is empty if there is no file."""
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
        """Load what another program has saved, unless that would lose unsaved changes."""
        if not self.is_changed and self._version_on_disk() != self._version:
            self.discard()

    def save(self) -> None:
        if self.path is None:
            raise InputError(self.no_file_hint)
        if not self.is_changed:
            raise InputError(f"{self.path}: there is nothing new to save")
        if self._version_on_disk() not in ((), self._version):
            raise InputError(f"{self.path}: not written, as something else has changed it meanwhile; Discard loads it")
        self._write(self.path)
        self._version = None
        self.discard()
