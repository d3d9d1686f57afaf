import subprocess
import sys
from itertools import combinations, groupby, permutations, product

import numpy as np
import pytest

from qcmonitor.stats import moments


def orders(n):
    return np.array(list(permutations(range(n))))


def mean_and_variance(values):
    return pytest.approx((np.mean(values), np.var(values)), abs=1e-9)


def run_count(signs):
    return len(list(groupby(signs)))


@pytest.mark.parametrize("n", range(1, 8))
def test_signs_and_runs_equal_enumeration(n):
    rises = np.diff(orders(n)) > 0
    assert moments.plus_signs(n) == mean_and_variance(rises.sum(axis=1))
    assert moments.runs_up_down(n) == mean_and_variance([run_count(row) for row in rises])


@pytest.mark.parametrize("n", [moments.RUN_LENGTHS_MINIMUM, moments.RUN_LENGTHS_MINIMUM + 1])
def test_run_lengths_equal_enumeration(n):
    patterns, weights = np.unique(np.diff(orders(n)) > 0, axis=0, return_counts=True)
    kinds = [(True, 1), (True, 2), (True, 3), (False, 1), (False, 2)]
    counts = []
    for pattern in patterns.tolist():
        runs = [(rise, min(len(list(run)), 3)) for rise, run in groupby(pattern)]
        counts.append([runs.count(kind) for kind in kinds])
    means, covariance = moments.run_lengths(n)
    np.testing.assert_allclose(means, np.average(counts, axis=0, weights=weights))
    np.testing.assert_allclose(covariance, np.cov(counts, rowvar=False, fweights=weights, ddof=0))


@pytest.mark.parametrize("n", range(1, 8))
def test_cox_stuart_equals_enumeration(n):
    x = orders(n)
    m = moments.cox_stuart_pairs(1, n)
    weighted = (x[:, :m] > x[:, ::-1][:, :m]) @ np.arange(2 * m - 1, 0, -2)
    assert moments.cox_stuart_s1(n) == mean_and_variance(weighted)
    for variant, function in ((2, moments.cox_stuart_s2), (3, moments.cox_stuart_s3)):
        m = moments.cox_stuart_pairs(variant, n)
        assert function(n) == mean_and_variance((x[:, :m] > x[:, n - m :]).sum(axis=1))


@pytest.mark.parametrize("n", range(3, 8))
def test_serial_correlation_equals_enumeration(n):
    values = np.array([0.5, 3.0, -1.0, 3.0, 7.5, 2.0, -4.0])[:n]
    x = values[orders(n)]
    sums = [(values**power).sum() for power in (1, 2, 3, 4)]
    products = (x * np.roll(x, 1, axis=1)).sum(axis=1)
    assert moments.serial_correlation(n, *sums) == mean_and_variance(products)


@pytest.mark.parametrize("n", range(9))
def test_median_runs_equal_enumeration(n):
    tosses = [run_count(sides) for sides in product("ab", repeat=n)]
    assert moments.known_median_runs(n) == mean_and_variance(tosses)
    for above in range(n + 1):
        runs = [run_count(i in high for i in range(n)) for high in combinations(range(n), above)]
        assert moments.median_runs(above, n - above) == mean_and_variance(runs)


def test_importing_the_moments_leaves_scipy_alone():
    code = "import sys, qcmonitor.stats.moments; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
