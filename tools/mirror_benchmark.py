"""The pipeline's figures on the designed mirror, in the demo scene's light and with its camera."""

import math

import numpy as np

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.optics.design import design_mirror
from omnivision_ros.optics.requirements import Requirements
from omnivision_ros.pipeline import Pipeline, Result
from omnivision_ros.simulation.match import Match
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import BALL_RADIUS, Scene
from omnivision_ros.simulation.scene_file import load_scene

_STILLS = 100
_FOUND = 0.3  # metres


def _report(name: str, errors: list[float]) -> None:
    found = [error for error in errors if error < _FOUND]
    print(
        f"{name}: {len(found)} of {len(errors)}; median {1e3 * np.median(found):.1f} mm, worst {1e3 * max(found):.0f}"
    )


def main() -> None:
    rig, field, random = design_mirror(Requirements()).rig, load_field("msl18"), np.random.default_rng(0)
    renderer, pipeline, match = (
        Renderer(rig, field, load_scene("demo", field).effects),
        Pipeline(rig, field),
        Match(field),
    )

    def look(scene: Scene) -> Result:
        pipeline.reset()
        pipeline.start_near(scene.pose)
        return pipeline.process(Frame.from_bgr(renderer.render(scene)))

    poses, balls, near_balls = [], [], []
    for time in np.linspace(0, 90, _STILLS):
        scene = match.scene(time, 1)._replace(ball_height=BALL_RADIUS)
        result, ball = look(scene), scene.pose.inverse().transform_point(*scene.ball)
        poses.append(result.estimate.pose.gap(scene.pose)[0] if result.estimate else math.inf)
        if 0.6 < math.hypot(*ball) < 6:
            balls.append(math.dist(result.readings.ball[:2], ball) if result.readings.ball else math.inf)
        near = random.uniform(0.36, 0.5), random.uniform(-0.1, 0.1)
        readings = look(scene._replace(ball=scene.pose.transform_point(*near))).readings
        near_balls.append(math.dist(readings.ball[:2], near) if readings.ball else math.inf)
    _report("pose", poses)
    _report("ball from 0.6 to 6 m, hidden or not", balls)
    _report("ball in the kick window", near_balls)


if __name__ == "__main__":
    main()
