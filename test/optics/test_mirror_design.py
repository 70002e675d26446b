"""`omnivision mirror`, judged by the files that it writes."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from staging import FIELD, POSE, SCENE, is_at, seen_from

from omnivision_ros.cli.main import main
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.optics.design import design_mirror, hyperbolic_rival
from omnivision_ros.optics.proof import ASSEMBLY_ERRORS, misplacement, prove, resolution
from omnivision_ros.optics.requirements import Requirements
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import COLOURS, Cylinder

REALISTIC = Effects(defocus=0.8, shot_noise=4, vignetting=0.3, shadows=0.35, uneven=0.2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("mirror")
    assert main(["mirror", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="module")
def rig(folder):
    return load_rig(folder / "rig.yaml")


@pytest.fixture(scope="module")
def process(rig):
    renderer, pipeline = Renderer(rig, FIELD, REALISTIC), Pipeline(rig, FIELD)

    def process(scene, blanked=0):
        image = renderer.render(scene)
        image[240 - blanked : 240 + blanked, 320 - blanked : 320 + blanked] = 14
        pipeline.reset()
        pipeline.start_near(POSE)
        return pipeline.process(Frame.from_bgr(image))

    return process


def test_rays_through_the_rig_meet_limas_requirements(rig):
    radii = np.arange(0.01, 240, 0.01)
    pixels = np.outer(radii, [0.6, 0.8]) + np.array([319.5, 239.5])
    (origins, directions), floor = rig.rays(pixels), np.hypot(*rig.pixel_to_floor(pixels).T)
    ring = np.nanargmin(np.diff(floor)) + 1
    scales = (floor / radii)[: np.argmax(floor > 6)]
    assert np.ptp(scales) / scales.mean() < 0.005
    assert (np.diff(floor[:ring]) > 0).all()
    origin, direction = origins[ring - 1], directions[ring - 1]
    assert origin[2] + (11.2 - math.hypot(*origin[:2])) * direction[2] / math.hypot(*direction[:2]) > 0.599
    assert (np.nanmin(floor[ring:]), np.nanmax(floor[ring:])) == pytest.approx((0.39, 0.51), abs=1e-4)
    assert np.array_equal(rig.usable, rig.usable[::-1, ::-1])


def test_the_middle_part_is_an_arc_that_starts_on_the_isometric_parts_tangent():
    design = design_mirror(Requirements())
    joint, surface = design.isometric_radius, design.rig.mirror.profile.surface
    assert np.ptp(surface(joint + np.linspace(-1e-4, 1e-4, 41))[1]) < 5e-4
    radii = np.linspace(joint + 1e-4, design.rig.mirror.flat_from, 50)
    curvature = np.diff(np.sin(np.arctan(surface(radii)[1]))) / np.diff(radii)
    assert np.ptp(curvature) < 1e-3 * abs(curvature.mean())


def test_other_requirements_are_met_too():
    required = Requirements((1280, 1024), 700, 0.55, 0.7, 0.26, 9, 0.9, 20, 0.5, (0.3, 0.55))
    proof = prove(design := design_mirror(required))
    assert proof.nonlinearity < 0.005 and (proof.far_height, *proof.ring) == pytest.approx((0.5, 0.3, 0.55), abs=1e-3)
    assert design.rig.camera.fx == 700 and design.edges.isometric == pytest.approx(0.9 * design.edges.curved)


def test_the_rival_has_one_viewpoint_fills_the_same_image_and_loses_resolution_far_out():
    design = design_mirror(Requirements())
    rival, distances = hyperbolic_rival(design), np.array([1.0, 5.9])
    pixels = np.column_stack([319.5 + design.edges.rim * np.array([0.2, 0.6, 0.9999, 1.0001]), np.full(4, 239.5)])
    origins, directions = rival.rays(pixels)
    crossings = origins[:, 2] - origins[:, 0] * directions[:, 2] / directions[:, 0]
    assert np.ptp(crossings[:3]) < 1e-8 and np.isnan(crossings[3])
    ours, theirs = resolution(design.rig, distances), resolution(rival, distances)
    assert ours[0] == pytest.approx(ours[1], rel=0.005) and theirs[0] < ours[0] < theirs[1] / 4
    # A tilt turns each ray by twice as much.
    error = misplacement(design.rig, ASSEMBLY_ERRORS["tilted 0.2 degrees"], np.array([3.0]))[0]
    assert error == pytest.approx(2 * math.radians(0.2) * (9 + 0.73**2) / 0.73, rel=0.1)


def test_the_table_the_solid_and_the_plots_show_the_rigs_mirror(folder, rig):
    radii, heights = np.loadtxt(folder / "profile.csv", delimiter=",", skiprows=1).T
    assert heights == pytest.approx(rig.mirror.surface(np.outer(radii, [1, 0]))[0][:, 2], abs=1e-8)
    data = (folder / "mirror.stl").read_bytes()
    facets = np.frombuffer(data, [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")], offset=84)
    assert int.from_bytes(data[80:84], "little") == len(facets)
    corners = np.unique(facets["corners"].reshape(-1, 3).copy().view("V12"), return_inverse=True)[1].reshape(-1, 3)
    edges = np.stack([corners, np.roll(corners, 1, axis=1)]).reshape(2, -1)
    forward, backward = (np.sort(a * len(corners) + b) for a, b in (edges, edges[::-1]))
    assert np.array_equal(forward, backward) and np.diff(forward).all()  # closed, and all facing one way
    thickness = heights.max() + 0.005 - (heights[1:] + heights[:-1]) / 2
    volume = np.linalg.det(facets["corners"].astype(float)).sum() / 6
    assert volume == pytest.approx(1e9 * np.pi * np.diff(radii**2) @ thickness, rel=1e-3)
    assert cv2.imread(str(folder / "plots.png")).std() > 10


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--focal 600", "the longest that fits is 432 px"),
        ("--mirror-height 0.5", "--mirror-height 0.5"),
        ("--ring 0.2 0.4", "under the robot"),
        ("--ring 0.5 0.4", "--ring must end beyond"),
        ("--far-range 5", "beyond --isometric-range"),
        ("--far-height 0.9", "above the flat ring"),
        ("--far-range 6.01 --far-height 0 --isometric-share 0.3 --mirror-height 0.8", "fold over"),
        ("--camera-height 0.1 --mirror-height 0.75 --robot-radius 0.2", "too wide for the robot"),
        ("--isometric-range 0.1 --far-range 0.2 --far-height 0", "hollow"),
        ("--mirror-height 720", "not millimetres"),
    ],
)
def test_an_impossible_requirement_is_named_and_nothing_is_written(omnivision, tmp_path, options, said):
    assert omnivision("mirror", *options.split(), "--out", tmp_path / "out").refused(said)
    assert not list(tmp_path.iterdir())


def test_the_whole_pipeline_runs_through_the_mirror(process):
    result = process(SCENE)
    assert is_at(result.estimate.pose, POSE) and not result.readings.kick_ready
    assert math.dist(result.readings.ball[:2], seen_from(POSE, SCENE.ball)) < 0.05
    assert len(result.obstacles) == 2
    for robot in SCENE.robots:
        assert min(math.dist(seen_from(POSE, robot), found[:2]) for found in result.obstacles) < 0.08


@pytest.mark.parametrize("colour", ["orange", "yellow", "blue", "pink"])
@pytest.mark.parametrize(
    ("ball", "ready"),
    [((0.36, 0), True), ((0.48, -0.08), True), ((0.52, 0), False), ((0.4, 0.13), False), ((-0.4, 0), False)],
)
def test_the_ball_in_the_ring_drives_kick_ready_even_where_the_middle_is_blind(process, colour, ball, ready):
    for blanked in (0, 25):
        readings = process(SCENE._replace(ball=POSE.transform_point(*ball), ball_colour=colour), blanked).readings
        assert readings.kick_ready == ready and math.dist(readings.ball[:2], ball) < 0.006
        assert math.hypot(readings.ball.u - 319.5, readings.ball.v - 239.5) > 180


def test_the_ball_is_ready_also_where_a_line_fills_the_ring_beside_it(process):
    readings = process(SCENE._replace(pose=Pose(-0.44, 4, 0), ball=(-0.04, 4)), 25).readings
    assert readings.kick_ready and math.dist(readings.ball[:2], (0.4, 0)) < 0.006


@pytest.mark.parametrize(("radius", "top"), [(0.03, 0.06), (0.05, 0.5), (0.2, 0.02)], ids=["cork", "leg", "mat"])
def test_another_orange_thing_in_the_ring_is_no_ball(process, radius, top):
    thing = Cylinder(*POSE.transform_point(0.44, 0), radius, 0, top, COLOURS["orange"])
    assert process(SCENE._replace(ball=None, cylinders=(thing,))).readings.ball is None


def test_a_mirror_built_askew_works_once_its_rig_says_so(rig):
    askew = replace(
        rig, mirror=replace(rig.mirror, apex=np.array([0.001, -0.001, 0.721]), rpy=np.array([0.01, -0.005, 0]))
    )
    (pipeline := Pipeline(askew, FIELD)).start_near(POSE)
    result = pipeline.process(
        Frame.from_bgr(Renderer(askew, FIELD).render(SCENE._replace(ball=POSE.transform_point(0.4, 0))))
    )
    assert is_at(result.estimate.pose, POSE) and math.dist(result.readings.ball[:2], (0.4, 0)) < 0.004
