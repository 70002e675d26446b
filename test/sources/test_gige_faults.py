"""Lost packets, late frames, a slow reader, a killed camera and a pulled cable, against Aravis's fake camera.

Each test waits for an event, never for a time, so a busy computer only makes it slower.
"""

import ctypes
import itertools
import threading
import time
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
from gige import harness
from gige.harness import ADDRESS, DEADLINE, releasing_in_background, until, whole_frames
from gige.namespace import set_link

from omnivision_ros.sources.device import DeviceLostError, FrameDroppedError, Request
from omnivision_ros.sources.gige import aravis, connection, ping, stream
from omnivision_ros.sources.gige.clock import CaptureClock
from omnivision_ros.sources.gige.device import GigeDevice
from omnivision_ros.sources.gige.stream import BUFFERS

network, camera, long_timeouts = harness.network, harness.camera, harness.long_timeouts
USUAL_TIMEOUT = ping.TIMEOUT
EPOCH = 1.7e9


@contextmanager
def expect_loss(match=None):
    """For a camera that is really gone, so that no number of pings would be answered."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(DeviceLostError, match=match):
        patch.setattr(ping, "TIMEOUT", USUAL_TIMEOUT)
        yield


def open_mono8(fps=100):
    """In mono8 the fake camera fills each frame with the low byte of its id."""
    return closing(GigeDevice(ADDRESS, Request(fps=fps, encoding="mono8")))


def record_results(monkeypatch, owner, name):
    """A list that grows by what the method returns."""
    results = []
    method = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: results.append(method(*arguments)) or results[-1])
    return results


def script_arrivals(monkeypatch, delays):
    """Make the clock see these delays in turn. Returns a list of each frame's camera time and true arrival."""
    seen = []
    delays = itertools.cycle(delays)
    stamp = CaptureClock.stamp

    def scripted(clock, camera_time, arrival, _):
        seen.append((camera_time, arrival))
        return stamp(clock, camera_time, EPOCH + camera_time + next(delays))

    monkeypatch.setattr(CaptureClock, "stamp", scripted)
    return seen


def test_packet_loss_drops_frames_and_none_is_returned_in_part(camera):
    ids = set()
    drops = []

    def has_seen_enough():
        [frame], dropped = whole_frames(device, 1)
        assert (frame.data == frame.data[0]).all()  # A gap would hold an older frame's id.
        ids.add(frame.data[0])
        drops.append(dropped)
        return len(ids) >= 60 and sum(drops) >= 10

    camera.start(loss=0.04)
    with open_mono8() as device:
        until(has_seen_enough)


def test_frames_go_on_when_their_id_wraps(camera, monkeypatch):
    camera.start()
    script_arrivals(monkeypatch, [0])
    with open_mono8(fps=200) as device:
        frames, _ = whole_frames(device, 200)  # ids start 135 short of 65536
    ids = [int(frame.data[0]) for frame in frames]
    assert any(after < before for before, after in itertools.pairwise(ids))
    assert (np.diff([frame.stamp for frame in frames]) > 0).all()


def test_slow_reader_gets_the_newest_frame_and_keeps_its_bytes(camera, monkeypatch):
    def is_full():
        free, filled = ctypes.c_int(), ctypes.c_int()
        aravis.library().arv_stream_get_n_buffers(
            ctypes.c_void_p(device._stream.handle), *map(ctypes.byref, (free, filled))
        )
        return filled.value == BUFFERS

    camera.start()
    script_arrivals(monkeypatch, [0])
    with open_mono8() as device:
        [first], _ = whole_frames(device, 1)
        kept = first.data.copy()
        until(is_full)
        copied = record_results(monkeypatch, stream.Stream, "_copy")
        frame = device.grab(DEADLINE)
    waiting, fresh = copied  # the newest of those that filled the buffers, and one from after they were given back
    assert frame is fresh and fresh.stamp > waiting.stamp
    assert (first.data == kept).all()


def test_late_and_uneven_frames_are_stamped_with_their_capture_time(camera, monkeypatch):
    camera.start(jitter=1e-6)  # which writes the time of capture into the pixels
    seen = script_arrivals(monkeypatch, [0, 0.04, 0.02])
    monkeypatch.setattr("omnivision_ros.sources.gige.clock.WINDOW", DEADLINE)
    with open_mono8() as device:
        frames, _ = whole_frames(device, 20)
    arrival_at = {round(EPOCH + camera_time, 5): arrival for camera_time, arrival in seen}
    for frame in frames:
        [stamp] = [stamp for stamp in arrival_at if abs(stamp - frame.stamp) < 2e-5]
        assert int.from_bytes(frame.data[:8].tobytes(), "little") / 1e9 - 1e-5 < arrival_at[stamp] < time.time()


def test_camera_that_waits_for_a_trigger_times_out_and_is_not_lost(camera, monkeypatch):
    def has_only_answered_pings():
        with suppress(FrameDroppedError):
            if device.grab(0.05) is None:
                return sum(answers) > USUAL_TIMEOUT / ping.INTERVAL
        answers.clear()  # That frame was still under way.
        return False

    def triggered_frame():
        device.set_control("TriggerSoftware", "execute")
        with suppress(FrameDroppedError):
            return device.grab(0.5)

    camera.start(stock=True)
    with closing(GigeDevice(ADDRESS, Request(64, 48))) as device:
        device.set_control("TriggerSelector", "FrameStart")
        device.set_control("TriggerSource", "Software")
        device.set_control("TriggerMode", "On")
        answers = record_results(monkeypatch, ping.Pinger, "check")
        until(has_only_answered_pings)
        assert device.grab(0) is None
        assert until(triggered_frame).width == 64


def test_an_image_with_chunks_is_read_and_another_payload_is_named(camera, monkeypatch):
    def has_been_named():
        with pytest.raises(FrameDroppedError) as dropped:
            device.grab(DEADLINE)
        return "payload 0x4" in str(dropped.value)

    camera.start()
    payload = 0x4001  # the fake camera sends no chunks, so Aravis's word on it is replaced
    monkeypatch.setattr(
        stream, "call", lambda name, *rest: payload if "payload_type" in name else aravis.call(name, *rest)
    )
    with open_mono8() as device:
        assert whole_frames(device, 3)
        payload = 4
        until(has_been_named)


def test_absent_camera_counts_as_lost(network):
    with expect_loss(r"no GigE camera answers at 127\.0\.0\.1"):
        GigeDevice(ADDRESS, Request())
    assert GigeDevice.listings() == []


def test_camera_in_use_counts_as_lost_and_its_user_is_undisturbed(camera):
    camera.start()
    with open_mono8() as device:
        with releasing_in_background(), pytest.raises(DeviceLostError, match="in use by another program"):
            GigeDevice(ADDRESS, Request(encoding="rgb8"))
        assert whole_frames(device, 3)[0][-1].encoding == "mono8"


@pytest.mark.slow
def test_killed_camera_is_lost_and_opens_again_once_restarted(camera, monkeypatch):
    may_release = threading.Event()
    release = connection._release

    def release_when_allowed(*handles):
        may_release.wait()
        release(*handles)

    camera.start()
    with releasing_in_background() as has_released, monkeypatch.context() as patch, open_mono8() as device:
        patch.setattr(connection, "_release", release_when_allowed)
        whole_frames(device, 2)
        camera.kill()
        with expect_loss():
            whole_frames(device, BUFFERS + 1)
        with expect_loss():
            device.set_control("gain", "1")
    assert not has_released()  # close() has not waited for Aravis to give up.
    device.close()
    camera.start()
    with open_mono8() as again:
        whole_frames(again, 2)
        may_release.set()  # The old connection's last commands must not stop the new one.
        until(lambda: whole_frames(again, 5) and has_released())
        assert whole_frames(again, BUFFERS + 1)


def test_camera_that_restarts_unnoticed_is_lost(camera):
    camera.start()
    with releasing_in_background(), open_mono8() as device:
        camera.start()
        with pytest.raises(DeviceLostError, match="has restarted"):
            whole_frames(device, BUFFERS + 1)


def test_pulled_cable_is_lost_and_the_camera_opens_again_once_plugged(camera):
    camera.start()
    with releasing_in_background() as has_released, open_mono8() as device:
        whole_frames(device, 2)
        set_link(False)
        with expect_loss():
            whole_frames(device, BUFFERS + 1)
    set_link(True)
    until(has_released)  # Until then, the camera still obeys the old connection.
    with open_mono8() as again:
        assert whole_frames(again, 2)
