"""The options that say how a camera sits on the robot, and what to tell the user who left them out."""

from argparse import Namespace

from omnivision_ros.calibration.mounting import Mounting
from omnivision_ros.support.errors import InputError


def _given(arguments: Namespace) -> dict[str, float]:
    return {name: value for name in Mounting._fields if (value := getattr(arguments, name)) is not None}


def mounting_of(arguments: Namespace, likely_mirrored: bool = True) -> Mounting:
    return Mounting(mirrored=likely_mirrored)._replace(**_given(arguments))  # type: ignore[arg-type]


def refuse_mounting(arguments: Namespace) -> None:
    for name in _given(arguments):
        raise InputError(f"--{name.replace('_', '-')} does not apply to a bare lens")


def print_assumptions(arguments: Namespace, mounting: Mounting, is_table: bool = False) -> None:
    effect = "it places what stands above the floor" if is_table else "every distance scales with it"
    hand = "looks into a mirror (--no-mirrored)" if mounting.mirrored else "looks down, with no mirror (--mirrored)"
    assumed = {
        "height": f"the viewpoint is {mounting.height:g} m above the floor (--height); {effect}",
        "robot_radius": f"the robot's radius is {mounting.robot_radius:g} m (--robot-radius)",
        "front": "the robot's front is to the right in the image (--front)",
    }
    if not is_table:
        assumed["mirrored"] = f"the camera {hand}; if not, left and right are swapped"
    if lines := [f"  {text}" for name, text in assumed.items() if name not in _given(arguments)]:
        print("Check these assumptions, and correct them in the file or by the option:", *lines, sep="\n")
