"""`omnivision run --jobs`."""

import cv2
import pytest
from staging import ON_DEMO, POSE, SCENE, render

from omnivision_ros.support.parallel import in_order


def test_stills_on_several_threads_give_the_same_lines_in_order(omnivision, tmp_path):
    for index in range(9):
        cv2.imwrite(str(tmp_path / f"{index}.png"), render(SCENE._replace(pose=POSE._replace(x=index - 4.0))))
    (tmp_path / "4.png").write_bytes(b"broken")
    one, three = (
        [
            line | {"ms": 0}
            for line in omnivision("run", tmp_path, *ON_DEMO, "--stills", "--jobs", n, "--jsonl", "-").lines
        ]
        for n in (1, 3)
    )
    assert one == three and [bool(line["pose"]) for line in one] == [True] * 4 + [False] + [True] * 4
    assert omnivision("run", tmp_path, *ON_DEMO, "--jobs", 2).refused("--jobs needs --stills")


def test_threads_hand_over_what_was_read_before_a_fault():
    def items():
        yield from range(5)
        raise ValueError

    seen = []
    with pytest.raises(ValueError):
        seen.extend(in_order(abs, items(), 4))
    assert seen == [0, 1, 2, 3, 4]
