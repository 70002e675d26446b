"""A temporary folder that only this user can write, for what outlives a process."""

import os
import tempfile
from pathlib import Path


def private_folder() -> Path:
    """Raises `OSError` if it cannot be made, or is someone else's."""
    (folder := Path(tempfile.gettempdir(), f"omnivision_ros-{os.getuid()}")).mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is open to other users")
    return folder
