"""Noticing that a rig or colour file was saved again."""

from contextlib import suppress

from omnivision_ros.support.storage import user_path


class FileWatch:
    """A preset's name, or none, never changes."""

    def __init__(self, *names: str) -> None:
        self._paths = [user_path(name) for name in names if name]
        self._known = self._versions()

    def _versions(self) -> list[tuple[int, int, int]]:
        versions = []
        for path in self._paths:
            with suppress(OSError):
                versions.append(((status := path.stat()).st_ino, status.st_mtime_ns, status.st_size))
        return versions

    def has_changed(self) -> bool:
        """Since it was last asked."""
        before, self._known = self._known, self._versions()
        return before != self._known
