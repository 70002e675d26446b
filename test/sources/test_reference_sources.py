"""The reference frames, after passing through the transports that a robot may use."""

import cv2
import pytest
from bag_files import packet_message, write_messages
from videos import encoded_packets, need_gstreamer


@pytest.mark.parametrize("transport", ["H.264 bag", "GStreamer"])
@pytest.mark.slow
def test_the_classic_scene_is_still_found(shared, score, omnivision, tmp_path, transport):
    folder = shared / "scenes" / "classic"
    out = tmp_path / "out.jsonl"
    images = sorted((folder / "frames").iterdir())
    if transport == "GStreamer":
        need_gstreamer()
        source = f"gst:multifilesrc location={folder}/frames/%03d.jpg caps=image/jpeg,framerate=100/1 ! jpegdec"
    else:
        stream = encoded_packets(
            tmp_path, "h264", "-crf 23 -preset veryfast", [cv2.imread(str(path)) for path in images]
        )
        messages = [("/image", packet_message(index, data, "h264")) for index, data in enumerate(stream)]
        source = write_messages(tmp_path / "bag", messages)
    files = "--rig", folder / "rig.yaml", "--field", folder / "field.yaml"
    assert omnivision("run", source, *files, "--stills", "--frames", len(images), "--jsonl", out).status == 0
    print(figures := score.score_run(folder, out))
    assert not score.misses({name: value for name, value in figures.items() if name.endswith(("_found", "_wrong"))})
