"""Schmits's run, with colours trained as in the paper, and a drive along a corridor."""

import dataclasses
import math

import cv2
import numpy as np
from staging import RIG, field_named

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.simulation.motion import Slip
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Scene
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.simulation.world import Simulation
from omnivision_ros.vision.segmenter import Segmenter
from omnivision_ros.vision.trained_colours import LABELS, OTHER, TrainedColours

LEGGED = field_named("legged")
NO_LINES = dataclasses.replace(LEGGED, segments=LEGGED.segments[:0], arcs=LEGGED.arcs[:0], goals=())


def trained_on(views, field=LEGGED):
    """From pairs of image and pose: a dab of paint on each near band, and `other` on the hall beyond the carpet."""
    trained = TrainedColours()
    for image, pose in views:
        labels = np.zeros(image.shape[:2], np.uint8)
        far = 12 * np.column_stack([np.cos(np.arange(0, 6.28, 0.02)), np.sin(np.arange(0, 6.28, 0.02))])
        u, v = RIG.floor_to_pixel(far).round().astype(int).clip(0, (RIG.width - 1, RIG.height - 1)).T
        labels[v, u] = OTHER
        for beacon in (beacon for beacon in field.beacons if math.dist((beacon.x, beacon.y), (pose.x, pose.y)) < 2.5):
            for index, colour in enumerate(beacon.colours):
                pixel = RIG.floor_to_pixel(
                    pose.inverse().transform_point(beacon.x, beacon.y), beacon.height - beacon.band * (index + 0.5)
                )
                cv2.circle(labels, tuple(pixel.round().astype(int).tolist()), 2, LABELS[colour], -1)
        trained.add(Frame.from_bgr(image), labels)
    return trained


def papers_run(fps, seed=1):
    """Rows of true pose, odometry and features. The colours are trained on frames of another seed."""
    script = dataclasses.replace(load_scene("schmits", LEGGED), fps=fps, seed=seed)
    training = Simulation(dataclasses.replace(script, seed=seed + 100), RIG, LEGGED)
    segmenter = Segmenter(RIG)
    segmenter.use_colours(
        trained_on((shot.image, shot.scene.pose) for shot in map(training.shoot, (7, 12, 23, 27, 41)))
    )
    simulation = Simulation(script, RIG, LEGGED)
    shots = (simulation.next_shot() for _ in range(script.frames))
    return [(s.scene.pose, s.odometry, segmenter.process(Frame.from_bgr(s.image, s.time))) for s in shots]


def corridor_drive(field, start=-8.0, end=13.5, frames=60):
    """The same rows, at 5 frames a second. The wheels read 5 % long."""
    renderer, segmenter, random = Renderer(RIG, field), Segmenter(RIG), np.random.default_rng(0)
    rows, odometry, slip = [], Pose(0.0, 0.0, 0.0), Slip((1.05, 0.97, 1.02), 0.02, (0.02, 0.01))
    for index, x in enumerate(np.linspace(start, end, frames).tolist()):
        pose = Pose(x, 0.3 * math.sin(x / 2), 0.5 * math.sin(x / 3))
        odometry = odometry.compose(slip.measured((rows[-1][0] if rows else pose).inverse().compose(pose), random))
        rows.append((pose, odometry, segmenter.process(Frame.from_bgr(renderer.render(Scene(pose)), index / 5))))
    return rows


def drift(rows):
    """The largest error of dead reckoning, in metres."""
    start, _, _ = rows[0]
    return max(start.compose(odometry).gap(pose)[0] for pose, odometry, _ in rows)


def localized(field, rows, start=None, wheels=True):
    localizer, estimates = Localizer(field), []
    localizer.start_near(start)
    for _, odometry, features in rows:
        if wheels:
            localizer.odometry.add(features.stamp, odometry)
        estimates.append(localizer.process(features))
    return estimates


def errors_and_sigmas(rows, estimates):
    """Each (n, 3), of x, y and yaw. Every frame must have a pose."""
    errors = np.array(
        [np.subtract(estimate.pose, pose) for (pose, _, _), estimate in zip(rows, estimates, strict=True)]
    )
    errors[:, 2] = [wrap(turn) for turn in errors[:, 2]]
    return errors, np.sqrt([estimate.covariance.diagonal() for estimate in estimates])
