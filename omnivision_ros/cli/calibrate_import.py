"""`omnivision calibrate import`."""

import math
from argparse import Namespace

from omnivision_ros.calibration.curves import corner_radius
from omnivision_ros.calibration.importing.imported import DistanceTable, Hints, Imported
from omnivision_ros.calibration.importing.reader import import_calibration
from omnivision_ros.calibration.lens import load_mirror_rig, with_lens
from omnivision_ros.cli.mounting import mounting_of, print_assumptions, refuse_mounting
from omnivision_ros.geometry.central import Optics
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.storage import refuse_to_overwrite, user_path


def _refuse_idle_options(arguments: Namespace, imported: Imported) -> None:
    is_table = isinstance(imported.model, DistanceTable)
    idle = {
        "--centre": arguments.centre and not is_table,
        "--unit": arguments.unit and not is_table,
        "--no-mirrored": arguments.mirrored is False and is_table,
        "--camera": arguments.camera and not imported.kind.startswith("Kalibr"),
        "--equidistant": arguments.equidistant and "equidistant" not in imported.kind,
        "--rig, which takes a plumb_bob pinhole,": arguments.rig and imported.lens is None,
    }
    for option in filter(idle.get, idle):
        raise InputError(f"{option} does not apply to this file ({imported.kind})")


def _rig(arguments: Namespace, imported: Imported) -> Rig:
    mounting, (width, height) = mounting_of(arguments, imported.likely_mirrored), imported.size
    u, v = imported.model.centre
    if not (0 <= u < width and 0 <= v < height):
        raise InputError(f"the centre, u {u:g} and v {v:g}, lies outside the {width}x{height} image")
    if isinstance(imported.model, DistanceTable):
        return mounting.radial_rig(*imported.model, imported.size)
    return mounting.central_rig(imported.model, imported.size)


def _print_reach(optics: Optics, size: tuple[int, int]) -> None:
    angle, radius = optics.curve[-1, :2]
    if radius < corner_radius(optics.centre, optics.affine, size):
        print(f"note: the model ends {radius:.0f} px from the centre, at {math.degrees(angle):.0f} degrees")


def main(arguments: Namespace) -> None:
    refuse_to_overwrite([arguments.file], [arguments.out])
    hints = Hints(*(getattr(arguments, name) for name in Hints._fields))
    mirror_rig = load_mirror_rig(arguments.rig) if arguments.rig else None
    imported = import_calibration(user_path(arguments.file), hints)
    with naming(arguments.file):
        _refuse_idle_options(arguments, imported)
        if mirror_rig and imported.lens:
            refuse_mounting(arguments)
            rig: Rig = with_lens(mirror_rig, imported.lens, imported.size)
        else:
            rig = _rig(arguments, imported)
    save_rig(rig, arguments.out, imported.fit)
    (u, v), (width, height) = imported.model.centre, imported.size
    print(f"{arguments.out}: from {imported.kind}; {width}x{height}, centre ({u:.2f}, {v:.2f})")
    for note in imported.notes:
        print(f"note: {note}")
    if isinstance(imported.model, Optics):
        _print_reach(imported.model, imported.size)
    if not mirror_rig:
        is_table = isinstance(imported.model, DistanceTable)
        print_assumptions(arguments, mounting_of(arguments, imported.likely_mirrored), is_table)
