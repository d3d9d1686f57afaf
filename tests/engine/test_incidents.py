import re

import numpy as np
import pytest

from benchmarks.noises import autoregression
from qcmonitor import Monitor
from tests.support.engine import alerts, eventful, firings, noise

T = np.arange(3000)
SINCE = np.maximum(T - 1000, 0)
AFTER = T >= 1000
RUNS = 30


def share_of_runs(holds, shape, **settings):
    return np.mean([bool(holds(alerts(shape(noise(3000, s)), **settings))) for s in range(RUNS)])


def story(raised):
    return [alert.outcome or alert.kind for alert in raised]


def numbers(alert):
    return [float(text) for text in re.findall(r"-?\d+\.?\d*", alert.message)]


def correlated(x, weight):
    return autoregression(np.random.default_rng(int(abs(x[0]) * 1e6)), len(x), weight)


STORIES = {
    "a lasting step": (lambda x: x + 2.5 * AFTER, ["shift_up", "settled"]),
    "an excursion": (lambda x: x - 3 * (AFTER & (T < 1200)), ["shift_down", "returned"]),
    "a short excursion": (lambda x: x - 3 * (AFTER & (T < 1030)), ["shift_down", "returned"]),
    "a spike": (lambda x: x + 12 * (T == 1000), ["outlier", "returned"]),
    "five spikes": (
        lambda x: x + 14 * np.isin(T, [1000, 1300, 1600, 1900, 2200]),
        5 * ["outlier", "returned"],
    ),
    "a giant step": (lambda x: x + 500 * AFTER, ["outlier", "settled"]),
    "a wider spread": (lambda x: x * (1 + AFTER), ["spread_up", "settled"]),
    "a narrower spread": (lambda x: x / (1 + 2 * AFTER), ["spread_down", "settled"]),
    "an oscillation": (
        lambda x: np.where(AFTER, 0.5 * x + 1.2 * np.sin(T * np.pi / 4), x),
        ["cycle", "settled"],
    ),
    "a new correlation": (lambda x: np.where(AFTER, correlated(x, -0.5), x), ["serial", "settled"]),
    "a freeze": (lambda x: np.where(AFTER & (T < 1300), 0.25, x), ["stuck", "returned"]),
    "a frozen coarse gauge": (lambda x: np.where(AFTER, 0, np.round(x)), ["stuck"]),
    "a drop to a frozen zero": (
        lambda x: np.where(AFTER & (T < 1300), 0, 80 + x),
        ["outlier", "returned"],
    ),
    "two steps": (lambda x: x + 3 * AFTER + 3 * (T >= 1600), 2 * ["shift_up", "settled"]),
    "a step on probation": (
        lambda x: x + 3 * AFTER + 3 * (T >= 1250),
        ["shift_up", "superseded", "shift_up", "settled"],
    ),
    "a step while settling": (
        lambda x: x + 3 * AFTER + 5 * (T >= 1050),
        ["shift_up", "superseded", "shift_up", "settled"],
    ),
}


@pytest.mark.parametrize("name", STORIES)
def test_each_fault_is_one_incident_with_its_name_and_its_ending(name):
    shape, expected = STORIES[name]
    assert share_of_runs(lambda raised: story(raised) == expected, shape) >= 0.7


@pytest.mark.parametrize("slope", [0.002, 0.01, 0.1])
def test_a_lasting_ramp_is_one_incident_that_stays_open(slope):
    assert share_of_runs(lambda raised: len(raised) == 1, lambda x: x + slope * SINCE) >= 0.8


def test_a_ramp_that_ends_settles():
    def holds(raised):
        return story(raised)[1:] == ["settled"] and numbers(raised[1])[0] == pytest.approx(
            6, abs=0.5
        )

    assert share_of_runs(holds, lambda x: x + 0.01 * np.minimum(SINCE, 600)) >= 0.8


def test_a_spike_on_a_ramp_is_seen_and_leaves_the_ramp_open():
    def holds(raised):
        return story(raised)[1:] == ["outlier", "returned"] and raised[1].index == 2500

    assert share_of_runs(holds, lambda x: x + 0.01 * SINCE + 25 * (T == 2500)) >= 0.7


@pytest.mark.parametrize(
    ("shape", "kind"),
    [(lambda x: x + 0.03 * T, "trend_up"), (lambda x: x - 4 * (T >= 60), "shift_down")],
)
def test_a_change_during_learning_is_reported(shape, kind):
    assert share_of_runs(lambda raised: story(raised)[:1] == [kind], shape) >= 0.8


def test_a_slide_that_the_model_follows_is_seen():
    def shape(x):
        return (
            0.03 * np.cumsum(noise(3000, int(abs(x[0]) * 1e6)))
            + 0.2 * x
            - 0.05 * np.minimum(SINCE, 150)
        )

    assert share_of_runs(lambda raised: any(1000 < a.index < 1150 for a in raised), shape) >= 0.8


def test_more_failures_on_a_pass_fail_flag_are_seen():
    def holds(raised):
        return any(1000 < a.index < 1200 and a.kind.endswith("_up") for a in raised)

    assert share_of_runs(holds, lambda x: (x > np.where(AFTER, 0.67, 2.05)).astype(float)) >= 0.8


def test_a_fixed_baseline_keeps_the_incident_open_until_the_stream_is_back():
    def holds(raised):
        return story(raised) == ["shift_up", "returned"] and 2500 < raised[1].index < 2650

    assert share_of_runs(holds, lambda x: x + 3 * (AFTER & (T < 2500)), baseline="fixed") >= 0.8


def test_a_spike_does_not_end_an_incident_on_a_fixed_baseline():
    raised = alerts(noise(3000) + 3 * AFTER + 30 * (T == 1500), baseline="fixed")
    assert story(raised) == ["shift_up"]


def test_an_alert_tells_when_and_by_how_much_in_the_sensors_units():
    times = np.datetime64("2026-03-01T06:00") + T * np.timedelta64(10, "s")
    opened, ended = Monitor(unit="°C").update_many(
        "oven", 180 + 0.5 * noise(3000) + 1.5 * AFTER, times
    )
    assert (opened.onset, opened.onset_time) == (1000, "2026-03-01T08:46:40Z")
    assert opened.time == f"{times[opened.index]}Z"
    assert opened.statistic > opened.threshold
    assert (ended.incident, ended.kind, ended.state) == (opened.incident, "shift_up", "resolved")
    assert numbers(ended) == pytest.approx([1.5, 180, 181.5], abs=0.1)
    assert "°C" in opened.message


def test_a_slope_a_ratio_and_a_period_are_given():
    monitor = Monitor()
    monitor.update_many("s", noise(3000) + 0.01 * SINCE, 60.0 * T)
    assert "per hour" in monitor.report("s").situation
    assert float(re.search(r"by ([\d.]+)", monitor.report("s").situation)[1]) == pytest.approx(
        0.6, rel=0.15
    )
    endings = [alerts(noise(3000, seed) * (1 + 2 * AFTER))[1].message for seed in range(9)]
    ratios = [float(re.search(r"to ([\d.]+) times", message)[1]) for message in endings]
    assert np.median(ratios) == pytest.approx(3, rel=0.1)
    [cycle] = firings(STORIES["an oscillation"][0](noise(3000)))
    assert numbers(cycle) == pytest.approx([1.2, 8], rel=0.2)


def test_onsets_count_readings_on_a_held_feed():
    [alert] = firings(np.repeat(noise(3000) + 3 * AFTER, 5))
    assert alert.onset == pytest.approx(5000, abs=10)


@pytest.mark.parametrize("seed", range(4))
def test_every_incident_fires_once_and_resolves_at_most_once(seed):
    monitor = Monitor(300)
    open_now = set()
    for alert in monitor.update_many("s", eventful(seed)):
        assert (alert.incident in open_now) == (alert.state == "resolved")
        assert 0 <= alert.onset <= alert.index
        open_now ^= {alert.incident}
    assert open_now == {alert.incident for alert in monitor.report("s").open_incidents}


def test_a_step_that_the_model_follows_at_once_is_still_seen():
    g, seen = np.random.default_rng(4), 0
    for _ in range(150):
        values = autoregression(g, 1100, 0.9) + 3 * AFTER[:1100]
        seen += any(alert.index >= 1000 for alert in firings(values))
    assert seen >= 140
