"""`omnivision cameras`."""

from argparse import Namespace
from collections import defaultdict

from omnivision_ros.sources.device import Control, Listing
from omnivision_ros.sources.opening import DEVICE_KINDS, device_class
from omnivision_ros.support.errors import InputError


def _control_line(control: Control) -> str:
    allowed = [f"{control.limits[0]:g} to {control.limits[1]:g}"] if control.limits else []
    allowed += control.choices
    return f"    {control.name} = {control.value}" + (f"  ({', '.join(allowed)})" if allowed else "")


def _lines(listing: Listing) -> list[str]:
    rates: dict[str, list[str]] = defaultdict(list)
    for mode in listing.modes:
        rates[f"{mode.encoding} {mode.width}x{mode.height}"] += [f"{mode.fps:.4g}"] if mode.fps else []
    formats = [f"    {name}" + (f" at {', '.join(fps)} fps" if fps else "") for name, fps in rates.items()]
    controls = [_control_line(control) for control in listing.controls]
    return [
        f"{listing.source}  {listing.description}",
        *(["  formats", *formats] if formats else []),
        *(["  controls", *controls] if controls else []),
    ]


def main(arguments: Namespace) -> None:
    if unknown := set(arguments.kinds) - set(DEVICE_KINDS):
        raise InputError(f"{min(unknown)!r} is no kind of camera; there are {', '.join(DEVICE_KINDS)}")
    for kind in arguments.kinds or DEVICE_KINDS:
        try:
            lines = [line for listing in device_class(kind).listings() for line in _lines(listing)]
        except InputError as error:
            lines = [f"{kind}: {error}"]
        print("\n".join(lines) or f"{kind}: no cameras")
