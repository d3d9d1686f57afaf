"""Each sliding statistic, worked out plainly from its window."""

import itertools
import math

import numpy as np

from qcmonitor.stats import moments


def standard(value, law):
    mean, variance = law
    return (value - mean) / math.sqrt(variance) if variance > 0 else 0.0


def run_lengths(flags, wanted):
    return [len(list(run)) for flag, run in itertools.groupby(flags) if flag == wanted]


def cox_stuart(variant, values):
    n = len(values)
    pairs = moments.cox_stuart_pairs(variant, n)
    if variant == 1:
        total = sum((values[i] > values[-1 - i]) * (2 * (pairs - i) - 1) for i in range(pairs))
        return -standard(total, moments.cox_stuart_s1(n))
    return -standard(np.sum(values[:pairs] > values[-pairs:]), (pairs / 2, pairs / 4))


def block_ranges(values, block):
    blocks = values[len(values) % block :].reshape(-1, block).astype(np.float32)
    return np.ptp(blocks, axis=1)


def difference_sign(values):
    return standard(np.sum(np.diff(values) > 0), moments.plus_signs(len(values)))


def runs_up_down(values):
    runs = len(list(itertools.groupby(np.diff(values) > 0)))
    return -standard(runs, moments.runs_up_down(len(values)))


def levene_q(values):
    up, down = (np.array(run_lengths(np.diff(values) > 0, way)) for way in (True, False))
    counts = [sum(up == 1), sum(up == 2), sum(up >= 3), sum(down == 1), sum(down == 2)]
    means, covariance = moments.run_lengths(len(values))
    excess = np.subtract(counts, means)
    return excess @ np.linalg.solve(covariance, excess)


def serial_correlation(scores, lag):
    while math.gcd(len(scores), lag) > 1:
        scores = scores[1:]
    scores = scores - scores.mean()
    law = moments.serial_correlation(len(scores), *(np.sum(scores**p) for p in (1, 2, 3, 4)))
    return standard(scores @ np.roll(scores, lag), law)


def median_runs(scores):
    runs = len(list(itertools.groupby(scores > 0)))
    return -standard(runs, moments.known_median_runs(len(scores)))


def longest_runs(scores):
    return [max(run_lengths(scores > 0, side), default=0) for side in (True, False)]


def recompute(rule, residuals, scores, seen):
    """The rule's statistic at the last of `seen` samples, of which these are the latest."""
    name, window = rule.rule, rule.window
    if name == "cox_stuart_spread_s3":
        residuals = residuals[: len(residuals) - seen % rule.block]
    values, ranked = residuals[-window:], scores[-window:]
    if name.startswith("longest_run"):
        above, below = longest_runs(ranked)
        by_direction = {"up": above, "down": below, "both": max(above, below)}
        return by_direction.get(rule.direction, min(above, below))
    signed = {
        "cox_stuart_s1": lambda: cox_stuart(1, values),
        "cox_stuart_s2": lambda: cox_stuart(2, values),
        "cox_stuart_s3": lambda: cox_stuart(3, values),
        "cox_stuart_spread_s1": lambda: cox_stuart(1, block_ranges(values, rule.block)),
        "cox_stuart_spread_s3": lambda: cox_stuart(3, block_ranges(values, rule.block)),
        "difference_sign": lambda: difference_sign(values),
        "runs_up_down": lambda: runs_up_down(values),
        "levene_joint": lambda: difference_sign(values) ** 2 + runs_up_down(values) ** 2,
        "levene_q": lambda: levene_q(values),
        "serial_correlation": lambda: serial_correlation(ranked, rule.lag),
        "median_runs": lambda: median_runs(ranked),
    }[name]()
    return {"up": max(signed, 0), "down": max(-signed, 0)}.get(rule.direction, abs(signed))
