"""The pipeline while the light changes."""

import pytest
from staging import POSE, SCENE, is_at, pipeline, render

from omnivision_ros import Frame


@pytest.mark.parametrize("gain", [0.4, 2.0])
def test_a_sudden_change_of_light_is_followed_in_the_same_frame(gain):
    perception = pipeline(start=POSE)
    perception.process(Frame.from_bgr(render(), 0.0))
    result = perception.process(Frame.from_bgr(render(SCENE._replace(light=(gain,) * 3)), 0.03))
    assert is_at(result.estimate.pose, POSE) and result.readings.ball and len(result.obstacles) == 2
