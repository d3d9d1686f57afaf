import numpy as np
import pytest

from qcmonitor.planning.faults import Fault, Gauge
from qcmonitor.planning.healthy import Recorded

NOISE = np.random.default_rng(0).normal(size=4000)


def injected(fault, healthy, gauge):
    return fault.injected(healthy, gauge, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Fault("none"), [9, 11, 12]),
        (Fault("step", 2), [11, 13, 14]),
        (Fault("drift", -1), [8, 9, 9]),
        (Fault("spread", 3), [7, 13, 16]),
    ],
)
def test_faults_on_a_fine_gauge(fault, expected):
    assert injected(fault, np.array([9.0, 11, 12]), Gauge(10)).tolist() == expected


def test_a_coarse_gauge_keeps_its_steps_and_shows_a_small_fault_on_average():
    healthy = (20 + NOISE / 10).round(1)
    faulty = injected(Fault("step", 0.03), healthy, Gauge(20, resolution=0.1))
    assert np.diff(np.unique(faulty)) == pytest.approx(0.1)
    assert np.mean(faulty - healthy) == pytest.approx(0.03, abs=0.003)


@pytest.mark.parametrize("resolution", [0, 1])
def test_held_readings_stay_held(resolution):
    healthy = np.repeat(NOISE.round() if resolution else NOISE, 5)
    faulty = injected(Fault("drift", 0.01), healthy, Gauge(0, resolution, readings_per_update=5))
    assert np.ptp(faulty.reshape(-1, 5), axis=1).max() == 0
    assert faulty[-1] - healthy[-1] == pytest.approx(200, abs=1)


@pytest.mark.parametrize("n", [500, 501, 1200, 4000])
def test_trials_are_unbroken_stretches_from_many_places(n):
    record, generator = Recorded(np.arange(n, dtype=float)), np.random.default_rng(0)
    trials = [record.trial(generator, learning=300) for _ in range(20)]
    assert all(len(lead) >= 300 and len(rest) >= 100 for lead, rest in trials)
    assert all(set(np.diff(np.concatenate(trial))) == {1} for trial in trials)
    assert len({lead[0] for lead, _ in trials}) > 10
