"""`omnivision mirror`."""

import dataclasses
from argparse import Namespace
from contextlib import ExitStack

from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.optics.design import Design, design_mirror
from omnivision_ros.optics.export import as_csv, as_stl
from omnivision_ros.optics.plots import plot_design
from omnivision_ros.optics.proof import prove, ring_resolution
from omnivision_ros.optics.requirements import Requirements
from omnivision_ros.support.storage import replacing, write_image

_NAMES = ("profile.csv", "mirror.stl", "rig.yaml", "plots.png")


def _summary(design: Design) -> str:
    wanted, proof, outline = design.requirements, prove(design), design.outline()
    return (
        f"mirror: {2e3 * outline[-1, 0]:.1f} mm across and {1e3 * outline[-1, 1]:.1f} mm deep, "
        f"for a focal length of {design.rig.camera.fx:.1f} px\n"
        f"isometric part: {100 * proof.metres_per_pixel:.2f} cm a pixel out to {wanted.isometric_range:g} m, "
        f"linear within {100 * proof.nonlinearity:.4f} %\n"
        f"constant curvature: sees {proof.far_height:.3f} m high at {wanted.far_range:g} m\n"
        f"flat ring: {proof.ring[0]:.3f} to {proof.ring[1]:.3f} m, at {100 * ring_resolution(design):.2f} cm a pixel"
    )


def main(arguments: Namespace) -> None:
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Requirements)}
    design = design_mirror(Requirements(**given))
    with ExitStack() as stack:  # all four are replaced, or none
        table, solid, rig, plots = (stack.enter_context(replacing(arguments.out / name)) for name in _NAMES)
        table.write_text(as_csv(design.outline()), encoding="utf-8")
        solid.write_bytes(as_stl(design.outline(200)))
        save_rig(design.rig, rig)
        write_image(plots, plot_design(design))
    print(f"{_summary(design)}\n{arguments.out}: {', '.join(_NAMES)}")
