"""`omnivision render`."""

import dataclasses
import sys
from argparse import Namespace

import numpy as np

from omnivision_ros.cli.scene_options import MOTION_OPTIONS, with_options
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.simulation.cube_map import CubeMap, read_faces
from omnivision_ros.simulation.motion import driven
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.simulation.script import Script
from omnivision_ros.simulation.world import Simulation
from omnivision_ros.support.compiled import Array, announcing_compilation
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import refuse_to_overwrite, write_image


def _from_cube(arguments: Namespace, rig: Rig) -> Array:
    names = "field", "pose", "twist", "scene", "time", *MOTION_OPTIONS
    if unused := [name for name in names if getattr(arguments, name) is not None]:
        raise InputError(f"--{unused[0]} does not go with --cube, whose images hold the whole view")
    faces = read_faces(arguments.cube)
    if arguments.out.stem.lower() in faces and arguments.out.resolve().parent == arguments.cube.resolve():
        raise InputError(f"{arguments.out}: is an input, and would be overwritten")
    return CubeMap(rig, len(faces["front"])).image(faces)


def _passing(pose: Pose, twist: tuple[float, float, float], time: float) -> Array:
    """The path of a robot that keeps a twist for a second, and is at `pose` in the middle of it."""
    offsets = np.linspace(-0.5, 0.5, 1001).tolist()
    return np.array([[time + dt, *driven(pose, twist, dt)[:2], pose.yaw + dt * twist[2]] for dt in offsets])


def _traced(arguments: Namespace, rig: Rig) -> Array:
    if not arguments.field or not (arguments.pose or arguments.scene):
        raise InputError("render needs --field with --pose or --scene, or else --cube")
    if arguments.twist and not arguments.pose:
        raise InputError("--twist goes with --pose; a scene's path gives its own")
    field, time = load_field(arguments.field), arguments.time or 0.0
    path = _passing(Pose(*arguments.pose or (0, 0, 0)), arguments.twist or (0, 0, 0), time)
    script = load_scene(arguments.scene, field) if arguments.scene else Script(path)
    if arguments.pose:
        script = dataclasses.replace(script, path=path)
    script = with_options(script, arguments, is_video=False)
    with announcing_compilation(lambda text: print(text, file=sys.stderr)):
        return Simulation(script, rig, field).shoot(time).image


def main(arguments: Namespace) -> None:
    refuse_to_overwrite(filter(None, [arguments.rig, arguments.field, arguments.scene]), [arguments.out])
    rig = load_rig(arguments.rig)
    write_image(arguments.out, (_from_cube if arguments.cube else _traced)(arguments, rig))
    print(f"{arguments.out}: {rig.width}x{rig.height} pixels")
