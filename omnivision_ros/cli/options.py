"""Options that several commands share."""

from omnivision_ros.pipeline import stage_settings
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Settings, assign
from omnivision_ros.support.typed_text import spelt_our_way


def split_settings(pairs: list[str]) -> dict[str, str]:
    if malformed := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"--set takes NAME=VALUE, not {malformed[0]!r}")
    return {spelt_our_way(name): value for name, value in (pair.split("=", 1) for pair in pairs)}


def parse_settings(pairs: list[str], *groups: Settings) -> dict[str, str]:
    """Check all of `--set`, and give `groups` their values. Returns those of the pipeline."""
    values = split_settings(pairs)
    assign((*groups, *stage_settings()), values)
    return {name: value for name, value in values.items() if not any(hasattr(group, name) for group in groups)}
