"""Mapping a camera's clock onto the computer's."""

import numpy as np
import pytest

from omnivision_ros.sources.gige.clock import WINDOW, CaptureClock

START = 1.7e9
TRANSFER = 0.002


def stream(seconds):
    """The true times of capture at 30 frames a second, and arrivals that are up to 25 ms late."""
    captured = START + np.arange(30 * seconds) / 30
    random = np.random.default_rng(1)
    delays = random.uniform(0, 0.025, len(captured))
    is_late = random.random(len(captured)) < 0.7
    return captured, captured + TRANSFER + delays * is_late


def stamps(camera_times, arrivals, boot_times=None):
    clock = CaptureClock()
    boot_times = np.zeros(len(arrivals)) if boot_times is None else boot_times
    return np.array([clock.stamp(*times) for times in zip(camera_times, arrivals, boot_times, strict=True)])


@pytest.mark.parametrize("drift", [0, 100e-6, -100e-6])
def test_uneven_arrivals_and_ten_minutes_of_drift_leave_stamps_smooth(drift):
    captured, arrivals = stream(600)
    stamped = stamps((captured - START) * (1 + drift), arrivals)
    assert np.abs(stamped - captured - TRANSFER)[30:].max() < 0.0005
    assert (stamped <= arrivals + 1e-6).all()
    assert (np.diff(stamped) > 0).all()


@pytest.mark.parametrize("jump", [-1000.0, 1000.0])
def test_jump_of_the_cameras_clock_does_not_move_the_stamps(jump):
    captured, arrivals = stream(10)
    errors = stamps(5000 + captured - START + jump * (captured > START + 5), arrivals) - captured - TRANSFER
    assert np.abs(errors).max() < 0.026
    assert np.abs(errors[180:]).max() < 1e-5


@pytest.mark.parametrize("jump", [-3600.0, 0.5])
def test_stamps_follow_at_once_when_the_computers_clock_is_set(jump):
    captured, arrivals = stream(10)
    moved = jump * (captured > START + 5)
    errors = stamps(captured - START, arrivals + moved, START + moved) - captured - moved - TRANSFER
    assert np.abs(errors).max() < 0.026
    assert np.abs(errors[180:]).max() < 1e-5


def test_burst_after_a_stall_keeps_its_capture_times():
    captured, arrivals = stream(10)
    stalled = (captured > START + 5) & (captured < START + 5 + WINDOW / 2)
    arrivals[stalled] = START + 5 + WINDOW / 2
    assert np.abs(stamps(captured - START, arrivals) - captured - TRANSFER)[30:].max() < 1e-5


def test_camera_without_a_clock_is_stamped_on_arrival():
    _, arrivals = stream(2)
    assert (stamps(np.zeros(len(arrivals)), arrivals) == arrivals).all()
