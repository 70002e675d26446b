"""Aravis's fake camera, through the `camera` node, to a subscriber."""

import time

import numpy as np
import pytest
from gige import harness, scene
from gige.harness import ADDRESS, in_own_process
from ros_graph import ERROR, Graph

network, camera = harness.network, harness.camera


def start_node(graph, **parameters):
    graph.start("camera", source=f"gige:{ADDRESS}", **parameters)
    return graph.collect("image_raw", "sensor_msgs/Image")


def wait_for_images(graph, images, count):
    images.clear()
    graph.wait(lambda: len(images) >= count)
    return list(images)


def seconds(image):
    return image.header.stamp.sec + image.header.stamp.nanosec / 1e9


@in_own_process
def test_images_arrive_as_asked_and_resume_after_the_camera_is_killed_and_restarted(camera):
    picture = scene.picture("BayerRG8", 192, 144, 640, 480)  # centred on the sensor
    with Graph() as graph:
        images = start_node(graph, width=640, height=480, fps=30, encoding="bayer_rggb8")
        assert graph.wait_for_diagnostic("camera", "no GigE camera answers").level == ERROR
        for _ in range(2):
            switched_on = time.time()
            camera.start()
            arrived = wait_for_images(graph, images, 10)
            for image in arrived:
                assert (image.width, image.height, image.encoding, image.step) == (640, 480, "bayer_rggb8", 640)
                assert bytes(image.data) == picture
            assert (np.diff([switched_on, *map(seconds, arrived), time.time()]) > 0).all()
            graph.wait_for_diagnostic("camera", "running")
            graph.diagnostics["camera"].clear()
            camera.kill()
            # A warning comes first if it dies in the middle of a frame.
            lost = graph.wait(lambda: next((s for s in graph.diagnostics["camera"] if s.level == ERROR), None))
            assert f"gige:{ADDRESS}" in lost.message


@pytest.mark.slow
@in_own_process
def test_exposure_is_set_live_and_again_after_a_restart(camera):
    def brightness():
        return np.mean(images[-1].data) if images else np.nan

    camera.start(stock=True)  # its pattern averages 127 at the usual 10 ms, and 38 at 2 ms
    with Graph() as graph:
        images = start_node(graph, width=255, height=16, fps=30, encoding="mono8", exposure=0.002)
        graph.wait(lambda: 30 < brightness() < 45)
        assert graph.set_parameter("camera", "exposure", 0.004).successful
        graph.wait(lambda: 70 < brightness() < 85)
        camera.kill()
        graph.wait_for_diagnostic("camera", f"gige:{ADDRESS}")
        images.clear()
        camera.start(stock=True)
        graph.wait(lambda: 70 < brightness() < 85)


@pytest.mark.slow
@in_own_process
def test_packet_loss_is_counted_and_no_partial_image_is_published(camera):
    camera.start(loss=0.04)
    with Graph() as graph:
        arrived = wait_for_images(graph, start_node(graph, width=160, height=120, fps=60, encoding="mono8"), 40)
        status = graph.wait_for_diagnostic("camera", "incomplete")
    assert all(len(image.data) == 160 * 120 and len(set(image.data)) == 1 for image in arrived)  # each holds its id
    assert int({pair.key: pair.value for pair in status.values}["dropped"]) >= 5
