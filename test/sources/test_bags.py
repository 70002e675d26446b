"""Reading bags of every kind, whole and damaged, and writing results as a bag."""

import itertools
import shutil
import sqlite3
import struct
import zlib
from contextlib import closing

import numpy as np
import pytest
from bag_files import PACKER, image_message, imu_message, odometry_message, stamp_at, write_bag, write_messages
from rosbags.highlevel import AnyReader
from staging import FIELD, ON_DEMO, PERIOD, POSE, is_at, render
from videos import numbered_image, read_frames, verified_indices

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.scene import Scene, play
from omnivision_ros.sources.bags.salvage import salvage

SCENES = [play(FIELD, index * PERIOD) for index in range(12)]
IMAGES = [render(scene) for scene in SCENES]
YUYV_MESSAGES = [image_message(index, image, "yuyv") for index, image in enumerate(IMAGES)]
KINDS = [
    ("mcap", None), ("mcap", "STORAGE"), ("mcap", "MESSAGE"), ("mcap", "FILE"),
    ("sqlite3", None), ("sqlite3", "MESSAGE"), ("sqlite3", "FILE"),
    ("ros1", None), ("ros1", "LZ4"), ("ros1", "BZ2"),
]  # fmt: skip


@pytest.fixture
def run(omnivision):
    def run(bag, *options, start=SCENES[0].pose):
        return omnivision("run", bag, *ON_DEMO, "--start", *start, "--jsonl", "-", *options)

    return run


def pose_in(line):
    return Pose(*(line["pose"][key] for key in ("x", "y", "yaw")))


def assert_stamps_and_poses_are_true(lines):
    assert [line["stamp"] for line in lines] == pytest.approx([stamp_at(i) / 1e9 for i in range(len(lines))], abs=1e-5)
    assert all(is_at(pose_in(line), scene.pose) for line, scene in zip(lines, SCENES, strict=False))


def assert_are_the_first_images(frames, count):
    """Bit for bit and to the nanosecond, for a bag that was written in YUYV."""
    assert [frame.exact_stamp for frame in frames] == [stamp_at(index) for index in range(count)]
    for frame, message in zip(frames, YUYV_MESSAGES, strict=False):
        assert (frame.encoding, frame.height, frame.step) == ("yuyv", message.height, message.step) and frame.is_timed
        assert np.array_equal(frame.data, message.data)


def write_yuyv_bag(path, count, storage, compression):
    messages = [("/image_raw", message) for message in YUYV_MESSAGES[:count]]
    return write_messages(path, messages, storage, compression)


def data_file(bag):
    return bag if bag.is_file() else next(path for path in bag.iterdir() if path.name != "metadata.yaml")


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_kind_of_bag_is_read_whole(tmp_path, storage, compression):
    frames, notices = read_frames(write_yuyv_bag(tmp_path / "play.bag", 4, storage, compression))
    assert_are_the_first_images(frames, 4)
    assert not notices


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_split_bag_with_no_metadata_is_read_in_order(run, tmp_path, storage):
    (bag := tmp_path / "split").mkdir()
    for index, image in enumerate(IMAGES):
        part = data_file(write_bag(tmp_path / f"part{index}", [image], "jpeg", storage, first=index))
        part.rename(bag / f"split_{index}{part.suffix}")
    lines = run(bag).lines
    assert len(lines) == 12
    assert_stamps_and_poses_are_true(lines)
    frames, _ = read_frames(next(bag.glob("split_0.*")))
    assert len(frames) == 1


@pytest.mark.parametrize(("storage", "compression"), [kind for kind in KINDS if kind[1] != "BZ2"])
def test_a_bag_cut_off_by_a_power_loss_gives_every_whole_frame(tmp_path, storage, compression):
    bag = write_yuyv_bag(tmp_path / "play.bag", 12, storage, compression)
    file = data_file(bag)
    cut = file.read_bytes()[: file.stat().st_size * 7 // 8]  # in the middle of the eleventh frame
    file.write_bytes(cut)
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    frames, notices = read_frames(bag)
    assert_are_the_first_images(frames, 10)
    assert "was not closed properly" in notices and file.read_bytes() == cut


def test_the_command_runs_on_a_bag_that_was_cut_off_and_says_so(run, tmp_path):
    file = data_file(write_yuyv_bag(tmp_path / "bag", 4, "mcap", None))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 7 // 8])
    outcome = run(file.parent)
    assert len(outcome.lines) == 3 and "was not closed properly" in outcome.error
    assert_stamps_and_poses_are_true(outcome.lines)


@pytest.mark.parametrize("filling", [b"\0", b"\xa7"], ids=["zeros", "junk"])
@pytest.mark.parametrize(("storage", "compression"), [kind for kind in KINDS if kind[1] not in ("FILE", "BZ2")])
def test_a_hole_in_a_bag_drops_and_counts_its_frames_and_the_rest_is_read(tmp_path, storage, compression, filling):
    bag = write_bag(tmp_path / "play.bag", map(numbered_image, range(80)), "bgr8", storage, compression)
    data = bytearray(data_file(bag).read_bytes())
    data[len(data) // 3 : len(data) // 3 + 100_000] = filling * 100_000
    data_file(bag).write_bytes(data)
    frames, notices = read_frames(bag)
    kept = verified_indices(frames)
    assert len(frames) == 80 and 40 < len(kept) < 80 and kept[-1] == 79 and "is damaged" in notices


def test_a_chunk_whose_checksum_fails_is_dropped(tmp_path):
    file = data_file(write_bag(tmp_path / "bag", map(numbered_image, range(60))))
    data = bytearray(file.read_bytes())
    magic_bytes = 8
    record_header = struct.Struct("<BQ")
    chunk_opcode = 6
    checksum_at, records_at = 24, 40  # in the body of an uncompressed chunk
    position = magic_bytes
    while position < len(data) - magic_bytes:
        opcode, length = record_header.unpack_from(data, position)
        body = position + record_header.size
        if opcode == chunk_opcode:  # rosbags leaves out the checksums that ros2 bag writes.
            struct.pack_into("<I", data, body + checksum_at, zlib.crc32(data[body + records_at : body + length]))
        position = body + length
    data[len(data) // 2 : len(data) // 2 + 2000] = bytes(2000)
    file.write_bytes(data)
    frames, _ = read_frames(file)
    assert len(frames) == 60 and 35 < len(verified_indices(frames)) < 60


@pytest.mark.parametrize("size", [10, 3000, 9000])
def test_a_long_sqlite_bag_loses_only_its_tail_wherever_it_is_cut(tmp_path, size):
    messages = [PACKER.stamped("sensor_msgs/CompressedImage", stamp_at(index)) for index in range(1500)]
    for index, message in enumerate(messages):
        message.data = np.full(size, index % 256, np.uint8)
    file = data_file(write_messages(tmp_path / "bag", [("/image", message) for message in messages], "sqlite3"))
    intact = file.read_bytes()
    written = [PACKER.store.serialize_cdr(m, m.__msgtype__) for m in messages]
    for share in (1, 0.83, 0.61, 0.33) if size > 10 else (1,):
        file.write_bytes(intact[: int(share * len(intact))])
        found = [record.data for record in salvage(file)]
        assert found == written[: len(found)] and len(found) >= 1500 * share - (20 if share < 1 else 0)


def test_frames_that_are_still_in_sqlites_journal_are_read_and_left_there(run, tmp_path):
    file = data_file(write_bag(tmp_path / "live", IMAGES[:2], "jpeg", "sqlite3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        data = PACKER.store.serialize_cdr(message := image_message(2, IMAGES[2], "jpeg"), message.__msgtype__)
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", (stamp_at(2), data))
        database.commit()
        shutil.copytree(file.parent, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in (tmp_path / "crashed").iterdir()}
    assert len(run(tmp_path / "crashed").lines) == 3
    assert before == {path: path.read_bytes() for path in (tmp_path / "crashed").iterdir()}


def test_several_image_topics_are_listed_and_one_can_be_chosen(run, tmp_path):
    messages = [
        ("/front/image_raw", image_message(0, IMAGES[0] * 0)),
        ("/omni/jpeg", image_message(0, IMAGES[0], "jpeg")),
    ]
    bag = write_messages(tmp_path / "two", messages)
    assert run(bag).refused("bag_images", "/front/image_raw, /omni/jpeg")
    assert run(bag, "--set", "bag_images=/side").refused("/side", "/front/image_raw, /omni/jpeg")
    assert is_at(pose_in(run(bag, "--set", "bag_images=/omni/jpeg").lines[0]), SCENES[0].pose)


def test_a_bag_without_images_or_a_file_that_is_no_bag_is_refused(run, tmp_path):
    assert run(write_messages(tmp_path / "wheels", [("/odom", odometry_message(0, POSE))])).refused("only /odom")
    for name, start in itertools.product(["x.mcap", "x.db3", "x.bag", "x.db3.zstd"], [b"", b"\x89MCAP0\r\n\x06"]):
        (tmp_path / name).write_bytes(start + struct.pack("<Q", 2**62) if start else b"")
        assert run(tmp_path / name).refused(name, "no bag")


def test_a_broken_frame_keeps_its_line_and_the_next_frame_works(run, tmp_path):
    messages = [image_message(index, image, "yuyv") for index, image in enumerate(IMAGES[:4])]
    messages[0].step = 0
    messages[2].data = messages[2].data[:1000]
    outcome = run(write_messages(tmp_path / "bag", [("/image_raw", message) for message in messages]))
    assert [line["pose"] is None for line in outcome.lines] == [True, False, True, False]
    assert "holds 1000 bytes" in outcome.lines[2]["error"] and "2 of them dropped" in outcome.error


@pytest.mark.parametrize("topic", ["/odom", "/imu"])
def test_the_bags_odometry_or_imu_keeps_the_side_through_a_blind_drive(run, tmp_path, topic):
    start = Pose(-2.0, 1.0, 0.0)
    goal = Pose(2.0, -1.0, 3.0)
    messages = []
    for index in range(61):
        pose = Pose(*np.add(start, np.subtract(goal, start) * index / 60))
        messages.append((topic, odometry_message(index, pose) if topic == "/odom" else imu_message(index, pose.yaw)))
        messages += [("/image", image_message(index, render(Scene(pose)), "jpeg"))] if index in (0, 60) else []
    bag = write_messages(tmp_path / "bag", messages)
    assert is_at(pose_in(last := run(bag, start=start).lines[-1]), goal) and not last["pose"]["ambiguous"]
    assert not is_at(pose_in(run(bag, "--set", f"bag_{topic[1:]}=none", start=start).lines[-1]), goal)


def test_the_same_bag_gives_the_same_results_twice(run, tmp_path):
    bag = write_bag(tmp_path / "bag", IMAGES, "bayer_rggb8")
    first, second = ([line | {"ms": 0} for line in run(bag).lines] for _ in range(2))
    assert first == second and len(first) == 12


def test_results_are_saved_as_a_bag_that_carries_its_own_types(run, tmp_path):
    bag = write_bag(tmp_path / "bag", IMAGES[:3])
    saved = tmp_path / "results"
    lines = run(bag, "--save-bag", saved).lines
    topics = {}
    with AnyReader([saved]) as reader:
        for connection, _, data in reader.messages():
            topics.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    assert {"/tf", "/pose", "/ball", "/obstacles", "/scan", "/markers", "/annotated/compressed"} < set(topics)
    assert all(len(messages) == 3 for messages in topics.values())
    assert topics["/pose"][2].pose.pose.position.x == pytest.approx(lines[2]["pose"]["x"], abs=1e-5)
    assert topics["/ball"][2].header.stamp.nanosec == stamp_at(2) % 10**9
    assert {marker.ns for marker in topics["/markers"][0].markers} >= {"field", "robot", "ball", "line_points"}
    assert run(bag, "--save-bag", saved).refused("exists already")
