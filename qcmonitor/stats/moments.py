"""The mean and variance of each statistic when `n` readings are random and untied.

The engine compiles these functions with numba, so each is plain scalar arithmetic that
calls no other.
"""

Moments = tuple[float, float]
Five = tuple[float, float, float, float, float]

RUN_LENGTHS_MINIMUM = 8
"""The fewest readings for which `run_lengths` is exact."""


def plus_signs(n: int) -> Moments:
    """The number of rises from one reading to the next.

    >>> plus_signs(11)
    (5.0, 1.0)
    """
    if n < 2:
        return 0.0, 0.0
    return (n - 1) / 2, (n + 1) / 12


def runs_up_down(n: int) -> Moments:
    """The number of runs up and down, which is one more than the turning points."""
    if n < 2:
        return 0.0, 0.0
    if n < 4:
        return (2 * n - 1) / 3, 2 * (n - 2) / 9
    return (2 * n - 1) / 3, (16 * n - 29) / 90


def run_lengths(n: int) -> tuple[Five, tuple[Five, Five, Five, Five, Five]]:
    """Means and covariance of Levene's (s1, s2, s'3, t1, t2).

    These count the runs up of one, two, and three or more rises, and the runs down of one and
    two falls. A run cut by an end of the sample counts as it stands.
    """
    one = (5 * n + 1) / 24
    two = (11 * n - 14) / 120
    longer = (4 * n - 11) / 120
    s1_s1 = (2843 * n - 1525) / 20160
    s2_s2 = (54563 * n - 58747) / 907200
    s3_s3 = (11824 * n - 27551) / 453600
    s1_s2 = (319 - 989 * n) / 20160
    s1_s3 = (589 - 269 * n) / 10080
    s2_s3 = (22016 - 7099 * n) / 453600
    s1_t1 = (1427 * n - 3333) / 20160
    s1_t2 = (11 * n - 121) / 2880
    s2_t2 = (-3457 * n - 15112) / 907200
    s3_t1 = (114 - 47 * n) / 5040
    s3_t2 = (4987 - 4148 * n) / 907200
    return (one, two, longer, one, two), (
        (s1_s1, s1_s2, s1_s3, s1_t1, s1_t2),
        (s1_s2, s2_s2, s2_s3, s1_t2, s2_t2),
        (s1_s3, s2_s3, s3_s3, s3_t1, s3_t2),
        (s1_t1, s1_t2, s3_t1, s1_s1, s1_s2),
        (s1_t2, s2_t2, s3_t2, s1_s2, s2_s2),
    )


def cox_stuart_pairs(variant: int, n: int) -> int:
    """How many pairs S1, S2 or S3 compares. A pair scores 1 if its earlier value is greater.

    With m pairs and readings counted from 0, S1 compares reading i with reading n - 1 - i at
    a weight of 2(m - i) - 1. S2 and S3 compare it with reading n - m + i.

    >>> [cox_stuart_pairs(variant, 19) for variant in (1, 2, 3)]
    [9, 9, 7]
    """
    if variant == 3:
        return min((n + 2) // 3, n // 2)
    return n // 2


def cox_stuart_s1(n: int) -> Moments:
    """The weighted score. An odd series loses its middle and weighs as for n - 1.

    >>> cox_stuart_s1(19)
    (40.5, 242.25)
    """
    even = float(n - n % 2)
    return even * even / 8, even * (even * even - 1) / 24


def cox_stuart_s2(n: int) -> Moments:
    """The score of the first half against the second."""
    pairs = n // 2
    return pairs / 2, pairs / 4


def cox_stuart_s3(n: int) -> Moments:
    """The score of the first third against the last."""
    pairs = min((n + 2) // 3, n // 2)
    return pairs / 2, pairs / 4


def serial_correlation(n: int, s1: float, s2: float, s3: float, s4: float) -> Moments:
    """The circular sum of lagged products, over all orders of three or more values.

    `s1` to `s4` are the sums of the values' powers. Centre the values first: a large offset
    cancels the variance away in floating point.
    """
    mean = (s1 * s1 - s2) / (n - 1)
    same_pair = (s2 * s2 - s4) / (n - 1)
    other_pairs = (s1**4 - 4 * s1 * s1 * s2 + 4 * s1 * s3 + s2 * s2 - 2 * s4) / (n - 1) / (n - 2)
    return mean, max(same_pair + other_pairs - mean * mean, 0.0)


def median_runs(above: int, below: int) -> Moments:
    """The number of runs about a centre, given how many readings lie on each side."""
    n = float(above + below)
    if n < 2:
        return n, 0.0
    mixed = 2.0 * above * below
    return 1 + mixed / n, mixed * (mixed - n) / (n * n * (n - 1))


def known_median_runs(n: int) -> Moments:
    """The number of runs about the true median, where each side is a fair coin's toss."""
    if n < 1:
        return 0.0, 0.0
    return (n + 1) / 2, (n - 1) / 4
