"""Video files: damage, times, tags, and what is no video."""

import gzip

import cv2
import numpy as np
import pytest
from staging import ON_DEMO, POSE, SCENE, jpeg, render
from videos import (
    COUNT,
    H264,
    H265,
    KEY_INTERVAL,
    MJPEG,
    encode_video,
    ffmpeg,
    numbered_image,
    packet_spans,
    read_frames,
    verified_indices,
)

ALL = list(range(COUNT))
KINDS = {
    "h264.mp4": H264, "h264.mkv": H264, "h264.ts": H264, "h264.avi": H264, "bare.h264": H264, "h265.mp4": H265,
    "jpeg.avi": MJPEG, "jpeg.mkv": MJPEG, "jpeg.mov": MJPEG, "bare.mjpeg": MJPEG,
    "mpeg4.avi": f"-c:v mpeg4 -q:v 2 -g {KEY_INTERVAL} -sc_threshold 1000000000", "ffv1.mkv": "-c:v ffv1 -level 3 -g 1",
}  # fmt: skip


@pytest.fixture(scope="module")
def video_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("video_files")
    outputs = " ".join(f"{options} {folder / name}" for name, options in KINDS.items())
    encode_video(folder / "last.avi", outputs)  # one start of ffmpeg for all
    return {name: folder / name for name in KINDS}


def zeroed(path, folder, start, length):
    data = bytearray(path.read_bytes())
    data[start : start + length] = bytes(length)
    (folder / path.name).write_bytes(data)
    return folder / path.name


@pytest.mark.parametrize("name", KINDS)
def test_a_whole_video_gives_every_frame_at_its_time(video_files, name):
    frames, notices = read_frames(video_files[name], fps=30 if name == "bare.mjpeg" else 0)
    assert verified_indices(frames) == ALL and all(frame.is_timed for frame in frames)
    assert "30 fps is taken from its header" in notices if name == "bare.h264" else not notices


@pytest.mark.parametrize("name", [name for name in KINDS if name != "h265.mp4"])
def test_a_damaged_frame_and_those_built_on_it_are_dropped_and_the_rest_is_read(video_files, tmp_path, name):
    start, size = packet_spans(video_files[name])[11]
    frames, _ = read_frames(
        zeroed(video_files[name], tmp_path, start + size // 2, size // 4), fps=30 * ("bare" in name)
    )
    lost = set(ALL) - set(verified_indices(frames))
    assert len(frames) == COUNT
    assert lost == {11} if "jpeg" in name or "ffv1" in name else lost and lost <= set(range(10, 20))


@pytest.mark.parametrize("name", ["jpeg.avi", "jpeg.mkv", "h264.mp4", "h264.mkv", "h264.ts", "h265.mp4"])
def test_a_hole_over_several_frames_moves_no_later_frame_or_time(video_files, tmp_path, name):
    start, end = packet_spans(video_files[name])[11][0] + 300, packet_spans(video_files[name])[13][0] + 100
    frames, _ = read_frames(zeroed(video_files[name], tmp_path, start, end - start))
    assert (
        len(frames) == COUNT
        and {*range(10), 28, 29} <= set(verified_indices(frames))
        and 13 not in verified_indices(frames)
    )


def test_a_jpeg_that_is_cut_off_in_a_bare_stream_does_not_take_the_next_with_it(video_files, tmp_path):
    data = video_files["bare.mjpeg"].read_bytes()
    (start, size) = packet_spans(video_files["bare.mjpeg"])[5]
    (tmp_path / "cut.mjpeg").write_bytes(data[: start + 150] + data[start + size :])
    assert verified_indices(read_frames(tmp_path / "cut.mjpeg", fps=30)[0]) == ALL[:5] + ALL[6:]


@pytest.mark.parametrize("name", ["jpeg.avi", "h264.mkv"])
def test_a_file_that_is_cut_off_says_so(video_files, tmp_path, name):
    (tmp_path / name).write_bytes(video_files[name].read_bytes()[: packet_spans(video_files[name])[20][0] + 500])
    frames, notices = read_frames(tmp_path / name)
    assert verified_indices(frames) == ALL[:20] and "is cut short" in notices


@pytest.mark.parametrize("name", ["varied.mkv", "varied.avi"])
def test_a_variable_rate_or_a_longer_sound_is_no_early_end(tmp_path, name):
    options = f"-f lavfi -i anullsrc=d=3 -c:a pcm_s16le -vf select=not(between(n\\,5\\,24)) -vsync vfr {MJPEG}"
    frames, notices = read_frames(encode_video(tmp_path / name, options))
    assert [round(30 * frame.stamp) for frame in frames] == ALL[:5] + ALL[25:] and not notices


def test_frames_that_an_edit_list_cuts_are_neither_given_nor_counted(video_files, tmp_path):
    ffmpeg("-ss", 0.5, "-i", video_files["h264.mp4"], "-c", "copy", tmp_path / "trimmed.mp4")
    frames, notices = read_frames(tmp_path / "trimmed.mp4")
    assert verified_indices([None] * 15 + frames) == ALL[15:] and not notices


def test_two_recordings_joined_end_to_end_keep_time_going_forward(video_files, tmp_path):
    (tmp_path / "joined.ts").write_bytes(2 * video_files["h264.ts"].read_bytes())
    frames, notices = read_frames(tmp_path / "joined.ts")
    stamps = [frame.stamp for frame in frames if hasattr(frame, "stamp")]
    assert len(frames) == 60 and (np.diff(stamps) > 0).all() and stamps[-1] > 1.9 and "or go back" in notices


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_rotation_tag_is_ignored(video_files, tmp_path, degrees):
    data = video_files["h264.mp4"].read_bytes()
    at = data.index(b"tkhd") + 44  # the track's matrix
    turn = np.array([0, 1, 0, -1, 0] if degrees == 90 else [-1, 0, 0, 0, -1]) << 16
    (tmp_path / "turned.mp4").write_bytes(data[:at] + turn.astype(">i4").tobytes() + data[at + 20 :])
    assert cv2.VideoCapture(str(tmp_path / "turned.mp4")).get(cv2.CAP_PROP_ORIENTATION_META) in (degrees, 360 - degrees)
    assert verified_indices(read_frames(tmp_path / "turned.mp4")[0]) == ALL


@pytest.mark.parametrize(
    "options",
    [
        "-vf scale=out_color_matrix=bt709 -pix_fmt yuv444p -colorspace bt709",
        "-vf scale=out_range=pc -pix_fmt yuv444p -color_range pc",
        "-pix_fmt yuv444p10le",
        "-vf format=gbrp16le,lutrgb=val/16:val/16:val/16",  # 12 bits in 16
    ],
)
def test_range_matrix_and_depth_change_no_colour(tmp_path, options):
    [frame], _ = read_frames(encode_video(tmp_path / "one.mkv", f"-c:v ffv1 {options}", [numbered_image(0)]))
    assert cv2.absdiff(frame.bgr(), numbered_image(0)).max() <= 3


def test_a_stream_with_no_times_gives_no_velocity_until_its_rate_is_stated(omnivision, tmp_path):
    path = tmp_path / "pi.mjpeg"
    path.write_bytes(b"".join(jpeg(render(SCENE._replace(ball=(-1.2, 1.9 + i / 20)))).tobytes() for i in range(3)))
    guessed = omnivision("run", path, *ON_DEMO, "--jsonl", "-", "--save-bag", tmp_path / "results")
    assert "no times, so 25 fps is assumed" in guessed.error and "--set fps=" in guessed.error
    assert [line["ball"]["vx"] for line in guessed.lines] == [None] * 3
    team = omnivision("team", path, *ON_DEMO, "--start", *POSE, "--jsonl", "-")
    assert team.lines[2]["world"]["ball"]["vx"] is None
    stated = omnivision("run", path, *ON_DEMO, "--jsonl", "-", "--set", "fps=30")
    assert "no times" not in stated.error and stated.lines[2]["ball"]["vx"] and stated.lines[2]["stamp"] == 0.066667


def test_ctrl_c_is_not_lost_while_ffmpeg_logs(video_files, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("omnivision_ros.sources.video.ffmpeg.LogLine", interrupted)
    with pytest.raises(KeyboardInterrupt):
        read_frames(video_files["h264.ts"])


def test_a_refusal_names_what_the_input_is(omnivision, video_files, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "anullsrc=d=0.1", tmp_path / "sound.wav")
    inputs = {
        "no index": video_files["h264.mp4"].read_bytes()[:20000],
        "unpack it": gzip.compress(b"frames"),
        "git lfs pull": b"version https://git-lfs.github.com/spec/v1\n",
        "end its name in .mcap": b"\x89MCAP0\r\n" + bytes(100),
        "empty": b"",
        "no video in it": (tmp_path / "sound.wav").read_bytes(),
    }
    for words, content in inputs.items():
        (tmp_path / "match.mp4").write_bytes(content)
        assert omnivision("run", tmp_path / "match.mp4", *ON_DEMO).refused("match.mp4", words)
    assert omnivision("run", tmp_path, *ON_DEMO).refused("only match.mp4, sound.wav", "name one video")
