"""The promise, on few enough readings to be quick; benchmarks/ measures it closely."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.noises import DEPENDENT, INDEPENDENT
from qcmonitor import Monitor
from tests.support.engine import firings, noise


def assert_within(count, least, most):
    """Fails only if the count is beyond chance for every mean in the range."""
    assert stats.poisson.ppf(0.001, least) <= count <= stats.poisson.ppf(0.999, most)


@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_budget_holds_on_independent_noise(name):
    g = np.random.default_rng(10)
    count = sum(len(firings(INDEPENDENT[name](g, 50_000), arl0=2500)) for _ in range(4))
    assert_within(count, 0.7 * 80, 1.1 * 80)


@pytest.mark.parametrize("name", DEPENDENT)
def test_the_budget_holds_on_dependent_noise(name):
    g = np.random.default_rng(11)
    count = sum(len(firings(DEPENDENT[name](g, 50_000), arl0=2500)) for _ in range(2))
    assert_within(count, 0, 1.5 * 40)


@pytest.mark.parametrize("arl0", [100, 1000, 20_000])
def test_the_rate_follows_the_setting(arl0):
    count = len(firings(noise(100 * arl0, arl0), arl0=arl0))
    assert_within(count, 50 if arl0 == 100 else 85, 105)


def test_skewed_noise_is_not_mistaken_for_dependent_after_a_step():
    g, descriptions = np.random.default_rng(81), []
    for _ in range(40):
        monitor, values = Monitor(), g.lognormal(0, 1, 60_000)
        monitor.update_many("s", values + 5 * (np.arange(60_000) >= 30_000))
        descriptions.append(monitor.report("s").baseline.description)
    assert sum("look independent" in text for text in descriptions) >= 38


def test_the_budget_holds_on_a_walk_that_strays_far():
    assert_within(len(firings(np.cumsum(noise(1_000_000)))), 0, 15)


def test_the_largest_budget_is_quiet_and_still_sees_a_fault():
    values = noise(300_000)
    values[299_000:] += 1
    [alert] = firings(values, arl0=1e9)
    assert 299_000 < alert.index < 299_100


@pytest.mark.parametrize("value", [0.0, 7.25, -1e300])
def test_a_constant_stream_never_alarms(value):
    assert not firings(np.full(30_000, value), arl0=100)


def test_a_budget_given_as_time_follows_the_streams_pace():
    def thresholds(arl0, seconds):
        monitor = Monitor(arl0, conditioning=False)
        monitor.update_many("s", noise(400), 1.7e9 + seconds * np.arange(400))
        return [rule.threshold for rule in monitor.report("s").rules]

    assert thresholds("one false alarm in 30d", 60) == pytest.approx(thresholds(43_200, 60))
    assert thresholds("30d", 1) == pytest.approx(thresholds(2_592_000, 1))
