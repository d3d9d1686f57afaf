"""No test rejects random samples more often than its level allows."""

from collections import defaultdict

import numpy as np
import pytest
from scipy.stats import binom

from qcmonitor import stats
from qcmonitor.stats.battery import Options, run_battery

NOISES = {
    "normal": lambda g, n: g.normal(size=n),
    "heavy tails": lambda g, n: g.standard_cauchy(n),
    "coarse gauge": lambda g, n: g.normal(size=n).round(),
    "rare events": lambda g, n: g.poisson(0.1, n).astype(float),
}
SAMPLES = 300
ALPHA = 0.1


@pytest.mark.timeout(900)
@pytest.mark.parametrize("n", [24, 1100])
@pytest.mark.parametrize("noise", NOISES)
def test_every_test_holds_its_level(noise, n):
    generator, p_values = np.random.default_rng(n), defaultdict(list)
    for seed in range(SAMPLES):
        center = 0.0 if seed % 2 else None
        options = Options(resamples=199, seed=seed, center=center, circular=seed % 4 < 2)
        for outcome in run_battery(NOISES[noise](generator, n), options):
            p_values[outcome.test].append(outcome.result.p_value if outcome.result else 1.0)
    for test, found in p_values.items():
        rejected = np.count_nonzero(np.array(found) <= ALPHA)
        assert rejected <= binom.isf(1e-4, SAMPLES, ALPHA), test
        if n > 1000 and noise != "rare events" and not test.startswith("longest"):
            assert rejected >= binom.ppf(1e-4, SAMPLES, 0.8 * ALPHA), test


@pytest.mark.parametrize("noise", ["normal", "coarse gauge"])
def test_sequential_test_holds_its_level(noise):
    generator = np.random.default_rng(0)
    samples = (NOISES[noise](generator, 2000) for _ in range(1000))
    decisions = [stats.sequential_sign_test(x, 0.05).decision for x in samples]
    assert decisions.count("no trend") >= binom.ppf(1e-4, 1000, 0.95)


def test_sequential_test_has_its_power_and_stops_early():
    generator = np.random.default_rng(1)
    samples = (generator.normal(-0.05 * np.arange(2000)) for _ in range(1000))
    results = [stats.sequential_sign_test(x, 0.05) for x in samples]
    assert sum(r.decision == "decreasing" for r in results) >= binom.ppf(1e-4, 1000, 0.95)
    assert np.median([r.n for r in results]) < 250
    assert stats.sequential_sign_test([5.0] * 99, 0.05) == stats.SequentialResult("undecided", 99)
