"""Each exact law against brute force, with the statistics written out again from definitions."""

from collections import Counter
from fractions import Fraction
from functools import cache, partial
from itertools import combinations, groupby, pairwise, permutations, product
from math import comb, factorial

import numpy as np
import pytest

from qcmonitor import stats
from qcmonitor.stats import arrangements, markov, moments, up_down_law

UNTIED = (3.0, -1.0, 4.5, 0.5, 9.0, 2.0, 6.0)
TIED = (1.0, 2.0, 2.0, 0.0, 1.0, 5.0, 1.0, 7.0)


def steps(x):
    return [(b > a) - (b < a) for a, b in pairwise(x)]


def plus_signs(x):
    return sum(step + 1 for step in steps(x)) / 2


def runs_up_down(x):
    return sum(step != 0 for step, _ in groupby(steps(x)))


def kendall(x):
    return sum((b > a) - (b < a) for a, b in combinations(x, 2))


def correlation(x, lag=1, circular=True):
    y = [value - sum(x) / len(x) for value in x]
    products = (y[i] * y[i - lag] for i in range(0 if circular else lag, len(y)))
    return sum(products) / sum(value * value for value in y)


def longest(sides, side):
    above, below = (
        max((len(list(run)) for key, run in groupby(sides) if key == high), default=0)
        for high in (True, False)
    )
    named = {"above": above, "below": below}
    return {**named, "greater": max(above, below), "lesser": min(above, below)}[side]


def run_count(sides):
    return len(list(groupby(sides)))


def assert_exact(test, samples, statistic):
    """The samples are equally likely. Checks both tails at up to 20 values of the statistic."""
    null = np.array([statistic(x) for x in samples], dtype=float)
    firsts = np.unique(null.round(9), return_index=True)[1]
    for index in firsts[np.unique(np.linspace(0, len(firsts) - 1, 20).astype(int))]:
        low, high = (test(samples[index], alternative=tail) for tail in ("less", "greater"))
        assert (low.method, low.statistic) == ("exact", pytest.approx(null[index], abs=1e-9))
        assert low.p_value == pytest.approx(np.mean(null <= null[index] + 1e-9))
        assert high.p_value == pytest.approx(np.mean(null >= null[index] - 1e-9))
        if low.z is not None:
            assert low.z == pytest.approx((null[index] - null.mean()) / null.std(), abs=1e-7)


@cache
def orders(values):
    return sorted(set(permutations(values)))


@pytest.mark.parametrize("values", [UNTIED, UNTIED[:6], TIED], ids=["odd", "even", "tied"])
@pytest.mark.parametrize(
    ("test", "statistic"),
    [
        (stats.difference_sign, plus_signs),
        (stats.runs_up_down, runs_up_down),
        (stats.mann_kendall, kendall),
        (stats.serial_correlation, correlation),
        *[
            tuple(
                partial(f, lag=h, circular=False) for f in (stats.serial_correlation, correlation)
            )
            for h in (1, 2, 4)
        ],
    ],
)
def test_tests_on_the_order_of_values(test, statistic, values):
    assert_exact(test, orders(values), statistic)


def test_circular_correlation_at_a_lag():
    test = partial(stats.serial_correlation, lag=3)
    assert_exact(test, orders(UNTIED), partial(correlation, lag=3))


@pytest.mark.parametrize("values", [UNTIED, TIED], ids=["untied", "tied"])
def test_joint_test(values):
    counts = np.array([(plus_signs(x), runs_up_down(x)) for x in orders(values)])
    assert_quadratic_form(stats.signs_and_runs, orders(values), counts)


@pytest.mark.parametrize("values", [(*UNTIED, 7.0), TIED], ids=["untied", "tied"])
def test_levene_q(values):
    def lengths(x):
        runs = [(step, min(len(list(run)), 3)) for step, run in groupby(steps(x))]
        return [runs.count(kind) for kind in ((1, 1), (1, 2), (1, 3), (-1, 1), (-1, 2))]

    counts = np.array([lengths(x) for x in orders(values)])
    assert_quadratic_form(stats.run_lengths, orders(values), counts)


def assert_quadratic_form(test, samples, counts):
    excess = counts - counts.mean(axis=0)
    forms = (excess @ np.linalg.pinv(np.cov(counts, rowvar=False, ddof=0)) * excess).sum(axis=1)
    assert_exact(test, samples, dict(zip(samples, forms, strict=True)).get)


@pytest.mark.parametrize(
    ("variant", "statistic"),
    [
        (1, lambda x: 5 * (x[0] > x[6]) + 3 * (x[1] > x[5]) + (x[2] > x[4])),
        (2, lambda x: (x[0] > x[4]) + (x[1] > x[5]) + (x[2] > x[6])),
        (3, lambda x: (x[0] > x[4]) + (x[1] > x[5]) + (x[2] > x[6])),
    ],
)
def test_cox_stuart(variant, statistic):
    assert_exact(partial(stats.cox_stuart, variant=variant), orders(UNTIED), statistic)


def test_cox_stuart_given_a_tied_pair():
    samples = [(a, 0, b, c, 0, 0, 0, 0) for a, b, c in product((-1, 1), repeat=3)]
    assert_exact(stats.cox_stuart, samples, lambda x: 7 * (x[0] > 0) + 3 * (x[2] > 0) + (x[3] > 0))


def runs_about_the_median():
    yield stats.median_runs, run_count
    for side in ("above", "below", "greater", "lesser"):
        yield partial(stats.longest_run, side=side), partial(longest, side=side)


@pytest.mark.parametrize(("test", "statistic"), list(runs_about_the_median()))
@pytest.mark.parametrize(("n", "above"), [(12, 6), (13, 4), (9, 8)])
def test_runs_about_the_sample_median(test, statistic, n, above):
    samples = [[i in high for i in range(n)] for high in combinations(range(n), above)]
    if len({statistic(x) for x in samples}) > 1:
        assert_exact(test, samples, statistic)
    else:
        assert test(samples[0]).p_value == pytest.approx(1)


@pytest.mark.parametrize(("test", "statistic"), list(runs_about_the_median()))
def test_runs_about_a_known_centre(test, statistic):
    samples = [np.arange(1, 11) * signs for signs in product((-1, 1), repeat=10)]
    assert_exact(partial(test, center=0), samples, lambda x: statistic(x > 0))


@pytest.mark.parametrize("chain", [markov.Chain(0.7, 0.4), markov.Chain(0.4, -0.5)])
def test_laws_under_a_markov_chain(chain):
    n, runs, tables = 9, np.zeros(10), np.zeros((11, 2, 2))
    for states in product((0, 1), repeat=n):
        chance = chain.start[states[0]] * chain.transition[states[:-1], states[1:]].prod()
        sides = [state == 0 for state in states]
        runs[run_count(sides)] += chance
        for length in range(11):
            seen = (int(longest(sides, side) >= length) for side in ("above", "below"))
            tables[length, *seen] += chance
    np.testing.assert_allclose(markov.number_of_runs_law(n, chain), runs)
    np.testing.assert_allclose([markov.long_run_table(n, s, chain) for s in range(11)], tables)


@pytest.mark.parametrize(("above", "below"), [(300, 300), (1500, 1500), (4000, 60)])
def test_longest_run_in_a_long_sample_equals_whole_number_arithmetic(above, below):
    for length in (7, 9, 12, 25, 200):
        terms = range(min(below + 1, above // length) + 1)
        short = sum(
            (-1) ** j * comb(below + 1, j) * comb(above + below - j * length, below) for j in terms
        )
        exact = Fraction(short, comb(above + below, below))
        found = arrangements.long_run_table(above, below, length).sum(axis=1)
        if above <= 1000 or exact > 1e-3:
            assert found == pytest.approx([float(exact), float(1 - exact)], rel=1e-6, abs=0)
        else:
            assert exact * (1 - 1e-6) <= found[0] <= exact + 5e-5


@pytest.mark.parametrize("n", range(2, 8))
def test_joint_laws(n):
    runs_up, all_runs = np.zeros((n // 2 + 1, n)), np.zeros((n, n))
    for x in permutations(range(n)):
        signs = steps(x)
        runs_up[sum(step > 0 for step, _ in groupby(signs)), signs.count(1)] += 1
        all_runs[runs_up_down(x), signs.count(1)] += 1
    np.testing.assert_allclose(stats.joint_law(n) * factorial(n), runs_up)
    np.testing.assert_allclose(up_down_law.total_runs_law(n) * factorial(n), all_runs)


@cache
def printed_recurrence(n):
    if n == 1:
        return Counter({(0, 0): 1})
    p, ways = printed_recurrence(n - 1), Counter()
    for r, s in product(range(n), repeat=2):
        ways[r, s] = (r + 1) * p[r, s] + (s - r + 1) * p[r - 1, s]
        ways[r, s] += r * p[r, s - 1] + (n - r - s + 1) * p[r - 1, s - 1]
    return +ways


def test_joint_law_obeys_the_printed_recurrence():
    law = stats.joint_law(40)
    for cell, ways in printed_recurrence(40).items():
        assert law[cell] == pytest.approx(ways / factorial(40), rel=1e-12, abs=0)


@pytest.mark.parametrize("n", range(2, 17))
def test_joint_moments_to_order_six(n):
    runs, signs = Fraction(2 * n - 1, 6), Fraction(n - 1, 2)
    law = printed_recurrence(n)
    for a in range(7):
        for b in range(7 - a):
            total = sum(ways * (r - runs) ** a * (k - signs) ** b for (r, k), ways in law.items())
            assert stats.joint_moment(n, a, b) == total / factorial(n)
    assert float(stats.joint_moment(n, 0, 2)) == pytest.approx(moments.plus_signs(n)[1])
