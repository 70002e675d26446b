"""Setting Fast DDS up to carry images, and to outlive a killed node."""

import fcntl
import functools
import os
import random
import time
from contextlib import suppress
from pathlib import Path

from omnivision_ros.support.private_folder import private_folder

_PRESET = Path(__file__).parents[2] / "presets" / "fastdds.xml"
_SEGMENT = 16 << 20  # bytes, as that file says
_MIN_AGE = 5.0  # seconds; a new segment is not locked at once
_USUAL_OFFSET = "<offsetd3>11</offsetd3>"
_SPARE_OFFSETS = range(75, 188, 2)  # past the ports of 32 usual processes, and within the domain's 250
MIXED_TEAM = (
    "all robots of a team need one ROS distribution: a Jazzy or Kilted one on team_domain can crash Humble's link"
)
_LAST_DOMAIN = "232"  # whose ports end early


def is_humble() -> bool:
    return os.environ.get("ROS_DISTRO") == "humble"


def local_only_advice() -> str | None:
    """None if this process's topics stay on this computer, or are left to the user's own DDS set-up."""
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return None
    if is_humble():  # which knows no other variable
        return "set ROS_LOCALHOST_ONLY=1 for all of this robot's nodes"
    is_local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF", "SYSTEM_DEFAULT")
    return None if is_local else "set ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"


def is_before_kilted() -> bool:
    return os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")


def _free_dead_segments() -> None:
    """Each killed node would otherwise keep 16 MB of memory until the next boot. A live one holds the lock file."""
    for lock in Path("/dev/shm").glob("fast*_el"):
        with suppress(OSError), lock.open("rb") as held:
            status = (segment := lock.with_name(lock.name.removesuffix("_el"))).stat()
            is_ours = status.st_uid == os.getuid() and _SEGMENT < status.st_size < 1.1 * _SEGMENT
            if is_ours and time.time() - lock.stat().st_mtime > _MIN_AGE:
                fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
                segment.unlink()
                lock.unlink()


def profile_variable() -> str:
    return f"FAST{'RTPS' if is_before_kilted() else 'DDS'}_DEFAULT_PROFILES_FILE"


@functools.cache
def _preset_text() -> str:
    return _PRESET.read_text()


def _with_offset(offset: int) -> str:
    return _preset_text().replace(_USUAL_OFFSET, f"<offsetd3>{offset}</offsetd3>")


def _is_ours(path: str) -> bool:
    with suppress(OSError, ValueError):
        return Path(path).read_text() in map(_with_offset, (11, *_SPARE_OFFSETS))
    return False


def _profile_with_a_new_port() -> Path:
    """Senders keep opening and removing a dead node's port, so a node that reuses it is found late or never.

    Measured over twelve kills each: the first message comes after 0.7 s on a new port, and after 2.1 s on the old.
    """
    if os.environ.get("ROS_DOMAIN_ID") != _LAST_DOMAIN:
        with suppress(OSError):
            offset = random.SystemRandom().choice(_SPARE_OFFSETS)
            (draft := private_folder() / f"fastdds-{os.getpid()}.new").write_text(_with_offset(offset))
            return draft.replace(draft.with_name(f"fastdds-{offset}.xml"))
    return _PRESET


def set_up_fast_dds() -> None:
    """Whoever has set it up otherwise keeps that."""
    if all(_is_ours(value) for name, value in os.environ.items() if name.startswith(("FASTDDS_", "FASTRTPS_"))):
        os.environ[profile_variable()] = str(_profile_with_a_new_port())
    _free_dead_segments()
