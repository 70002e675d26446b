import numpy as np

from omnivision_ros import Frame
from omnivision_ros.ros.result_topics import DRAWN, FRAME, ImageJoin
from omnivision_ros.ros.stamp_join import StampJoin


def test_values_are_joined_by_stamp_and_the_stamp_that_came_first_is_dropped_first():
    join = StampJoin(2)
    for topic, stamp in (("a", 9), ("a", 3), ("b", 9)):
        join.add(topic, stamp, f"{topic}{stamp}")
    assert join == {9: {"a": "a9", "b": "b9"}, 3: {"a": "a3"}}
    assert join.add("b", 5, "b5") == {"b": "b5"} and list(join) == [3, 5] and join.values_of("a") == {3: "a3"}


def test_a_set_is_complete_with_its_image_or_else_with_the_one_that_got_a_new_stamp():
    join, frame = ImageJoin(), Frame.from_bgr(np.zeros((4, 4, 3), np.uint8))
    assert not any(join.collect(topic, 1, None, None) for topic in DRAWN) and join.collect(FRAME, 1, frame, None)
    assert [join.collect(topic, 2, None, frame) for topic in DRAWN][-2:] == [False, True] and join[2][FRAME] is frame
