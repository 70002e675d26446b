"""Reading and writing ROS bags, with no ROS."""

from importlib import metadata
from pathlib import Path

from omnivision_ros.support.errors import InputError


def require_rosbags(bag: Path) -> None:
    """Raise `InputError` if the `rosbags` package is missing. No distribution packs it, so a robot may well lack it."""
    try:
        version = tuple(map(int, metadata.version("rosbags").split(".")[:2]))
    except metadata.PackageNotFoundError:
        version = ()
    if version < (0, 11):
        raise InputError(f'{bag}: bags need a Python package: pip install "rosbags>=0.11,<0.12"')
