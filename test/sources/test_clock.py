"""Which clock a topic's messages are on, in a recording and live."""

import numpy as np
import pytest

from omnivision_ros.sources.clock import WINDOW, TopicClock
from omnivision_ros.sources.stamp_faults import SECOND

INDEX = np.arange(150)
TRUE = 1_700_000_000 * SECOND + SECOND * 7 // 10 + INDEX * SECOND // 30
RECEIVED = TRUE + np.random.default_rng(0).integers(2_000_000, 8_000_000, len(INDEX))
UPTIME = TRUE - TRUE[0] + 100 * SECOND
UNUSABLE = {
    "are zero": 0 * TRUE,
    "stand still": 0 * TRUE + TRUE[0] - 50 * SECOND,
    "stand still ": TRUE // SECOND * SECOND,
    "wrong unit": TRUE // SECOND * SECOND + TRUE % SECOND // 1000,
    "wrong unit ": UPTIME * 1000,
    "backwards": UPTIME[::-1],
}


def judged(stamps, received=RECEIVED, ahead=WINDOW, choice="auto"):
    """Return the stamps that are given out, whether each is trusted, and the warnings. `ahead` is 0 for live topics."""
    clock = TopicClock("ours", choice)
    pairs = list(zip(stamps.tolist(), received.tolist(), strict=True))
    timings = []
    for index in range(-ahead, len(pairs)):
        if ahead and index + ahead < len(pairs):
            clock.preview(*pairs[index + ahead])
        if index >= 0:
            timings.append(clock.judge(*pairs[index]))
    times, trusted, warnings = zip(*timings, strict=True)
    return np.array(times), np.array(trusted), list(filter(None, warnings))


def follows_true_time(times, start=0):
    return np.abs(np.diff(times - TRUE)[start:]).max() < 7_000_000


@pytest.mark.parametrize("ahead", [0, WINDOW], ids=["live", "recorded"])
@pytest.mark.parametrize(
    ("stamps", "received"),
    [
        (TRUE, RECEIVED),
        (UPTIME, RECEIVED),
        (TRUE, np.maximum(RECEIVED, RECEIVED[100] * (INDEX > 40) + INDEX)),
        (TRUE, RECEIVED[INDEX // 5 * 5 + 4] + INDEX),
        (TRUE, RECEIVED[0] + INDEX * 900_000),
        (TRUE + (INDEX > 70) * 60 * SECOND, RECEIVED + (INDEX > 70) * 60 * SECOND),
    ],
    ids=["plain", "uptime", "recorder stalls", "bursts", "converted at full speed", "paused"],
)
def test_good_stamps_are_kept_exactly_with_no_warning(stamps, received, ahead):
    times, trusted, warnings = judged(stamps, received, ahead)
    assert (times == stamps).all() and trusted.all() and not warnings


def test_simulated_time_may_start_at_zero():
    times, _, warnings = judged(TRUE - TRUE[0])
    assert (times == TRUE - TRUE[0]).all() and not warnings


@pytest.mark.parametrize("fault", UNUSABLE)
def test_unusable_stamps_are_replaced_by_the_times_of_receipt_with_one_warning(fault):
    times, trusted, [warning] = judged(UNUSABLE[fault])
    assert (times == RECEIVED).all() and trusted.all() and fault.strip() in warning
    live, _, warnings = judged(UNUSABLE[fault], ahead=0)
    assert follows_true_time(live, 11) and any(fault.strip() in warning for warning in warnings)


@pytest.mark.parametrize("ahead", [0, WINDOW], ids=["live", "recorded"])
@pytest.mark.parametrize(
    "stamps",
    [
        np.where(INDEX % 4 == 3, 0, UPTIME),
        np.where(INDEX % 4 == 3, TRUE, UPTIME),
        np.where(INDEX % 2, TRUE, UPTIME),
        UPTIME[INDEX - (INDEX % 9 == 5)],
        UPTIME[np.minimum(INDEX, 50)],
        np.where(INDEX < 50, UPTIME, 0),
    ],
    ids=["some zero", "two clocks", "two clocks in turn", "some repeated", "freezes", "ends"],
)
def test_stray_stamps_are_put_on_the_clock_of_their_neighbours(stamps, ahead):
    times, trusted, warnings = judged(stamps, ahead=ahead)
    assert follows_true_time(times, 0 if ahead else 5) and trusted.all() and 1 <= len(warnings) <= 2 - bool(ahead)


@pytest.mark.parametrize(
    "stamps", [np.where(INDEX < 70, 0, UPTIME), UPTIME[INDEX // 2 * 2]], ids=["late", "each twice"]
)
def test_a_recording_stays_on_one_clock_though_its_stamps_get_better(stamps):
    assert follows_true_time(judged(stamps)[0])


def test_a_clock_that_is_set_or_a_bag_that_loops_is_followed():
    times, _, [warning] = judged(stamps := TRUE[INDEX % 60], ahead=0)
    assert (times == stamps).all() and "jump by -2" in warning


def stepped_for_a_while(fps, messages, step):
    """True times, stamps that are off by `step` seconds for some messages, and times of receipt."""
    true = TRUE[0] + INDEX * SECOND // fps
    return true, true + np.isin(INDEX, range(60, 60 + messages)) * step * SECOND, true + RECEIVED - TRUE


@pytest.mark.parametrize("ahead", [0, WINDOW], ids=["live", "recorded"])
@pytest.mark.parametrize("step", [3, -3])
def test_a_clock_that_is_set_and_set_back_three_seconds_later_keeps_its_stamps(step, ahead):
    _, stamps, received = stepped_for_a_while(fps=5, messages=15, step=step)
    times, trusted, [warning] = judged(stamps, received, ahead)
    assert (times == stamps).all() and trusted.all() and f"jump by {step:+}" in warning


@pytest.mark.parametrize(("fps", "messages"), [(5, 8), (1, 3)], ids=["briefly", "for a few messages"])
def test_stamps_that_soon_come_back_from_another_clock_are_replaced(fps, messages):
    true, stamps, received = stepped_for_a_while(fps, messages, step=3)
    times, _, [warning] = judged(stamps, received)
    assert np.abs(times - true).max() < 7_000_000 and "two clocks" in warning


@pytest.mark.parametrize("pace", [0.125, 0.5, 1.2, 3])
def test_two_even_clocks_that_disagree_give_no_velocity_until_one_is_chosen(pace):
    times, trusted, [warning] = judged(stamps := (UPTIME * pace).astype(int))
    assert (times == stamps).all() and not trusted.any() and "times the pace" in warning
    for choice, expected in (("header", stamps), ("received", RECEIVED)):
        times, trusted, warnings = judged(stamps, choice=choice)
        assert (times == expected).all() and trusted.all() and not warnings


def test_with_no_usable_clock_time_goes_on_but_is_not_trusted():
    times, trusted, [warning] = judged(UNUSABLE["stand still"], RECEIVED[0] + INDEX)
    assert (np.diff(times) > 0).all() and not trusted.any() and "no velocity" in warning
