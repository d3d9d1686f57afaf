"""Every published value, reproduced by computation."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, norm, uniform

from qcmonitor import stats
from qcmonitor.stats import up_down_counts

DATA = Path(__file__).parent / "data"
RAINFALL_RANGES = [9.64, 12.30, 12.01, 11.45, 5.43, 13.05, 9.86, 10.89, 6.95, 15.03, 11.34, 6.63,
                   12.19, 8.55, 4.80, 11.00, 7.76, 7.03, 10.98]  # fmt: skip
DOMANSKI_CORRECTIONS = {
    (5, 0.5, 0.9, "longest_run_greater"): 652,
    (80, 0.5, 0.5, "longest_run_above"): 594,
    (80, 0.5, 0.5, "longest_run_below"): 594,
    (100, 0.5, 0.7, "longest_run_lesser"): 948,
    (15, 0.8, 0.7, "median_runs"): 475,
    (20, 0.7, 0.7, "longest_run_above"): 434,
    (80, 0.8, 0.7, "longest_run_greater"): 699,
    (100, 0.6, 0.7, "longest_run_below"): 904,
}


def table(name):
    with (DATA / f"{name}.csv").open() as file:
        return [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def test_reference_series_agrees_with_r():
    x = [row["value"] for row in table("reference-series")]
    assert stats.cox_stuart(x, 2).p_value == pytest.approx(0.0427739, abs=5e-8)
    tests = (stats.difference_sign, stats.runs_up_down, stats.serial_correlation, stats.median_runs)
    expected = [-0.221766, 0.414558, 0.436331, 0.260415]
    assert [test(x).z for test in tests] == pytest.approx(expected, abs=5e-7)


def test_levene_table_1():
    for row in table("levene-1"):
        runs = stats.expected_runs(row["theta"])
        digits = 1e-6 if row["theta"] < 3.7 else 5e-6
        assert runs.runs_up[0] == pytest.approx(row["runs_up"], abs=digits)
        assert 1 - runs.plus_signs == pytest.approx(row["minus_signs"], abs=1e-5)
        # The paper worked this column out from the other two, already rounded.
        assert runs.plus_signs_variance == pytest.approx(row["variance"], abs=4e-5)


def test_levene_table_2():
    rising, level, falling = (stats.expected_runs(theta) for theta in (0.5, 0, -0.5))
    assert (rising.plus_signs, falling.plus_signs) == pytest.approx((0.63816, 0.36184), abs=5e-6)
    exact = (0.300926, 0.175161, 0.088089, 0.041177, 0.018501)
    assert rising.runs_up[:5] == pytest.approx(exact, abs=5e-7)
    null = (0.333333, 0.125, 0.033333, 0.006944, 0.001190, 0.000174, 0.000022)
    assert level.runs_up == pytest.approx(null, abs=5e-7)
    # The paper gives these only as uncorrected sums at a step of 0.2.
    assert falling.runs_up[:5] == pytest.approx((0.30091, 0.05561, 0.00488, 21e-5, 4e-6), abs=15e-5)


def test_levene_sample_sizes():
    trend = stats.expected_runs(0.5)
    assert trend.sample_size("difference_sign", power=0.95, sides=1) == 50
    assert trend.sample_size("runs_up_down", power=0.95, sides=1) == 517
    assert trend.plus_signs_variance == pytest.approx(0.09088, abs=5e-6)
    assert trend.power_index("runs_up_down") == pytest.approx(0.02362, abs=2e-5)


@pytest.mark.parametrize("t", [0.05, 0.2, 1 / 3, 0.45, 0.7, 1.2])
def test_levene_rectangular_trend(t):
    runs = stats.expected_runs(t, noise=uniform())
    within = min(t, 1)
    assert runs.plus_signs == pytest.approx((1 + within * (2 - within)) / 2, abs=1e-6)
    valleys = (2 - 9 * t**2 + 8 * t**3) / 6 if t <= 0.5 else (1 - within) ** 2 / 2
    assert runs.runs_up[0] == pytest.approx(valleys, abs=1e-6)
    falls = [max(1 - p * t, 0) ** (p + 1) / math.factorial(p + 1) for p in range(1, 9)]
    assert runs.runs_down == pytest.approx(-np.diff(falls), abs=1e-6)
    if t <= 1 / 3:
        longer = (3 + 12 * t - 18 * t**2 - 52 * t**3 + 75 * t**4) / 24
        assert runs.runs_up[1] == pytest.approx(longer, abs=1e-6)


def test_cox_stuart_table_1():
    printed = {"s1": (1.00, 0.87, 0.86), "s2": (0.91, 0.79, 0.78), "s3": (0.96, 0.84, 0.83)}
    for name, row in printed.items():
        references = ("cox_stuart_s1", "mann_kendall", "regression")
        found = [stats.relative_efficiency(f"cox_stuart_{name}", other) for other in references]
        assert found == pytest.approx(row, abs=0.005)


def test_cox_stuart_efficiency_of_the_dispersion_tests():
    found = [stats.dispersion_efficiency(variant, block=4) for variant in (3, 1)]
    assert found == pytest.approx([0.71, 0.74], abs=0.01)


def attained_level(n):
    tails = binom.cdf(np.arange(n // 3), n // 3, 0.5)
    return tails[tails <= 0.05].max()


def test_cox_stuart_tables_3_and_4():
    for row in table("cox-stuart-3-4"):
        n, drift = int(row["n"]), row["drift"]
        s3 = stats.trend_power("cox_stuart_s3", n, drift, sides=1)
        assert s3 == pytest.approx(row["s3"], abs=0.01)
        best = stats.trend_power("regression", n, drift, alpha=attained_level(n), sides=1)
        printed = 0.722 if (n, drift) == (15, 0.1466) else row["regression"]
        assert best == pytest.approx(printed, abs=0.01)


def test_simulation_confirms_the_correction_to_table_4():
    index = np.arange(15) - 7
    x = np.random.default_rng(0).normal(0.1466 * index, size=(200_000, 15))
    z = x @ index / np.linalg.norm(index)
    assert np.mean(z > norm.isf(attained_level(15))) == pytest.approx(0.722, abs=0.004)


def test_cox_stuart_section_14():
    readings = np.outer(RAINFALL_RANGES, [0, 0.2, 1, 0.5, 0.7]).ravel()
    s1 = stats.cox_stuart_dispersion(readings, 1)
    assert (s1.statistic, s1.p_value) == (58, pytest.approx(74 / 256))
    assert s1.z == pytest.approx((58 - 40.5) / math.sqrt(242.25))
    s3 = stats.cox_stuart_dispersion(readings, 3)
    assert (s3.statistic, s3.z) == (4, pytest.approx(0.5 / math.sqrt(7 / 4)))


def test_domanski_tables():
    for row in table("domanski"):
        n, above, correlation = int(row.pop("n")), row.pop("above"), row.pop("correlation")
        for test, printed in row.items():
            expected = DOMANSKI_CORRECTIONS.get((n, above, correlation, test), printed)
            power = stats.run_power(test, n, correlation, above=above)
            assert 1000 * power == pytest.approx(expected, abs=1), (n, above, correlation, test)


def simulated_run_statistic(test, n, above, correlation, chains):
    generator = np.random.default_rng(n)
    side, run = generator.random(chains) < above, np.ones(chains, dtype=np.int8)
    runs, high, low = run.copy(), run * side, run * ~side
    for _ in range(n - 1):
        chance = generator.random(chains, dtype=np.float32)
        switched = chance < (1 - correlation) * (above + side * np.float32(1 - 2 * above))
        side, run, runs = side ^ switched, run * ~switched + 1, runs + switched
        high, low = np.maximum(high, run * side), np.maximum(low, run * ~side)
    longest = {"above": high, "below": low, "greater": np.maximum(high, low)}
    name = test.removeprefix("longest_run_")
    return runs if test == "median_runs" else longest.get(name, np.minimum(high, low))


@pytest.mark.parametrize("cell", DOMANSKI_CORRECTIONS, ids=str)
def test_simulation_confirms_the_corrections_to_domanski(cell):
    n, above, correlation, test = cell
    (row,) = (row for row in table("domanski") if tuple(row.values())[:3] == cell[:3])
    exact = stats.run_power(test, n, correlation, above=above)
    # Enough chains to put the printed and the computed value five standard errors apart.
    chains = max(math.ceil(25 * exact * (1 - exact) / (row[test] / 1000 - exact) ** 2), 100_000)
    statistic = simulated_run_statistic(test, n, above, correlation, chains)
    value, chance = stats.run_critical_value(test, n, above=above)
    beyond = statistic < value if test == "median_runs" else statistic > value
    power = np.mean(beyond) + chance * np.mean(statistic == value)
    assert abs(power - exact) < 3.5 * math.sqrt(exact * (1 - exact) / chains)
    assert abs(power - exact) < abs(power - row[test] / 1000)


def test_enumeration_halves_levenes_covariances_with_the_plus_signs():
    n = 8
    k, s, two_or_more, longer = up_down_counts.counts_in_every_order((1,) * n).T[:4]
    counts = (s - two_or_more, two_or_more - longer, s, two_or_more, longer)
    printed = [
        (39 - 11 * n) / 120,
        (7 * n + 19) / 180,
        1 / 3,
        (11 * n + 1) / 120,
        (19 * n - 35) / 360,
    ]
    assert [2 * np.cov(k, count, ddof=0)[0, 1] for count in counts] == pytest.approx(printed)
