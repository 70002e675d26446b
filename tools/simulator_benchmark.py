"""The simulator's figures: its speed, and with a folder of reference scenes, how far its lines lie from theirs."""

import dataclasses
import runpy
import sys
import time
from pathlib import Path

import cv2
import numpy as np

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.simulation.suspension import Motion, Suspension
from omnivision_ros.simulation.world import Simulation


def speed() -> None:
    cv2.setNumThreads(1)
    rig, field = load_rig("demo"), load_field("msl18")
    full = load_scene("demo", field)
    hurried = dataclasses.replace(full, path=np.array([[0, -8, -4, 0], [10, 8, 4, 60]], float), exposure=0.01)
    cases = {
        "default look": dataclasses.replace(full, effects=Effects(), exposure=0.0),
        "all effects but motion blur": dataclasses.replace(full, exposure=0.0),
        "all effects": full,
        "all effects, spinning at 6 rad/s": hurried,
        "the same, with lean and a rolling shutter": dataclasses.replace(
            hurried, suspension=Suspension(0.004, 0.005), readout=0.014
        ),
    }
    for name, script in cases.items():
        simulation = Simulation(script, rig, field)
        simulation.next_shot()
        started = time.process_time()
        for _ in range(script.frames):
            simulation.next_shot()
        print(f"{name}: {script.frames / (time.process_time() - started):.0f} frames a second of CPU time")
    renderer, scene = Renderer(rig, field), simulation.world.scene(0.0)
    for motion in (Motion(), Motion((0.01, 0.02), (2, 1, 2), 0.014), Motion((0.01, 0.02), (2, 1, 5), 0.014, 0.01)):
        renderer.render(scene, motion)
        started = time.process_time()
        for _ in range(100):
            renderer.render(scene, motion)
        print(f"{motion}: {100 / (time.process_time() - started):.0f} frames a second of CPU time")


def lines(scenes: Path) -> None:
    measures = runpy.run_path(str(Path(__file__).parents[1] / "test" / "helpers" / "line_offsets.py"))
    for name in ("classic", "msl", "knocked"):
        offsets = np.abs(measures["offsets_in_set"](scenes / name))
        median, most = np.percentile(offsets, [50, 99])
        print(f"{name}: {len(offsets)} places; median {median:.3f} px, 99 % within {most:.3f} px")
        print(f"  {(offsets > 0.5).sum()} over 0.5 px; the worst is {offsets.max():.2f} px")
    for wrong in ({}, {"readout": 0.0}, {"lean": (0.0, 0.0)}):
        offsets = np.abs(measures["offsets_in_drive"](scenes / "drive", 1, **wrong))
        print(f"drive {wrong}: {len(offsets)} places; median and 95 %: {np.percentile(offsets, [50, 95]).round(2)} px")


if __name__ == "__main__":
    lines(Path(sys.argv[1])) if sys.argv[1:] else speed()
