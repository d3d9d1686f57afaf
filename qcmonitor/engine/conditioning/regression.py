"""Least squares for the model, from running sums of products."""

import math

from qcmonitor.engine.conditioning.model import FEATURES, LAGS, PAST, remember
from qcmonitor.native import Record, Vector, compiled, greater, hot, lesser, record, unaliased

CONSTANT, TARGET = FEATURES, FEATURES + 1
TERMS = FEATURES + 2
MEDIUM_AVERAGE = LAGS + 1
# From this memory on a stream can leave any fixed range, so rows are weighted instead of clipped.
# Weighting would itself make skewed noise look faintly dependent.
STRONG = 0.65

SUMS = record(
    products=("f8", (TERMS, TERMS)),  # upper triangle
    past=PAST,
    low="f8",  # while its memory is not strong, samples are clipped to these
    high="f8",
    jump="f8",  # once it is, rows that hold a larger step than this count for less
)
SOLUTION = record(
    weights=("f8", FEATURES),
    chosen=("u1", TERMS),
    swept=("f8", (TERMS, TERMS)),
    row=("f8", TERMS),
)


@compiled
def rescale(sums: Record, rows: float, units: float) -> None:
    """Counts every row `rows` times, with its values multiplied by `units`."""
    for i in range(TERMS):
        for j in range(i, TERMS):
            factor = (1.0 if i == CONSTANT else units) * (1.0 if j == CONSTANT else units)
            sums.products[i, j] = sums.products[i, j] * rows * factor if rows else 0.0


@unaliased
def _add_row(sums: Record, solution: Record, weight: float) -> None:
    for i in range(TERMS):
        weighted = weight * solution.row[i]
        for j in range(i, TERMS):
            sums.products[i, j] += weighted * solution.row[j]


@hot
def take(sums: Record, solution: Record, deviation: float, strong: bool, counted: bool) -> None:
    """Moves on by one sample, and adds its row to the sums if it is `counted`."""
    if not strong:
        # Clipping each value by itself tames heavy tails and leaves independence intact.
        deviation = greater(sums.low, lesser(sums.high, deviation))
    if counted and sums.past.seen:
        row, largest, later = solution.row, sums.jump, deviation
        for i in range(FEATURES):
            row[i] = sums.past.features[i]
        for lag in range(LAGS if strong else 0):
            largest, later = greater(largest, abs(later - row[lag])), row[lag]
        row[CONSTANT], row[TARGET] = 1.0, deviation
        _add_row(sums, solution, (sums.jump / largest) * (sums.jump / largest))
    remember(sums.past, deviation)


@compiled
def variance_of(sums: Record, weights: Vector, target: float) -> float:
    """The variance of `target` times the sample, less the weighted features."""
    rows = sums.products[CONSTANT, CONSTANT]
    square, total = target * sums.products[TARGET, TARGET], target * sums.products[CONSTANT, TARGET]
    for i in range(FEATURES):
        total -= weights[i] * sums.products[i, CONSTANT]
        square -= 2 * target * weights[i] * sums.products[i, TARGET]
        for j in range(FEATURES):
            square += weights[i] * weights[j] * sums.products[lesser(i, j), greater(i, j)]
    return float(greater((square - total * total / rows) / rows, 1e-300))


@compiled
def _sweep(solution: Record, term: int) -> None:
    """Brings a term into the regression (Goodnight's sweep operator)."""
    matrix = solution.swept
    pivot = matrix[term, term]
    for j in range(TERMS):
        matrix[term, j] /= pivot
    for i in range(TERMS):
        if i != term:
            factor = matrix[i, term]
            for j in range(TERMS):
                matrix[i, j] -= factor * matrix[term, j]
            matrix[i, term] = -factor / pivot
    matrix[term, term] = 1 / pivot
    solution.chosen[term] = True


@compiled
def _lean_to_persistence(solution: Record, rows: float) -> None:
    """Errs on the side of a longer memory, since too short a one makes wander look like a fault."""
    persistence = variance = 0.0
    for i in range(FEATURES):
        persistence += solution.weights[i]
        for j in range(FEATURES):
            variance += solution.swept[i, j] * (solution.chosen[i] and solution.chosen[j])
    error = math.sqrt(greater(variance * solution.swept[TARGET, TARGET] / rows, 0.0))
    solution.weights[MEDIUM_AVERAGE] += lesser(1 - persistence, 1.5 * error + 4 / rows)


@compiled
def solve(sums: Record, solution: Record, evidence: float) -> bool:
    """Picks features one at a time. False if not even the best has the `evidence` asked for.

    Evidence is twice the log-likelihood ratio. Later features need less than the first, as a
    missed one costs false alarms and a needless one costs next to nothing.
    """
    matrix, rows = solution.swept, sums.products[CONSTANT, CONSTANT]
    for i in range(TERMS):
        solution.chosen[i] = False
        for j in range(TERMS):
            matrix[i, j] = sums.products[lesser(i, j), greater(i, j)]
    best, picked = CONSTANT, -1
    while best >= 0 and rows > 4:
        _sweep(solution, best)
        picked += 1
        best, left = -1, matrix[TARGET, TARGET]
        most = left * (1 - math.exp(-(5.0 if picked else evidence) / rows))
        # The slow averages are nearly alike at first; a prior keeps their weights modest.
        prior = 4 * left / rows
        for i in range(FEATURES if 15 * picked < rows and left > 0 else 0):
            if not solution.chosen[i] and matrix[i, i] > 1e-11 * sums.products[i, i]:
                gain = matrix[i, TARGET] * matrix[i, TARGET] / (matrix[i, i] + prior)
                if gain > most:
                    best, most = i, gain
        if best >= 0:
            # In terms of what the feature leaves, or a smooth stream would be badly underfitted.
            matrix[best, best] += (
                4 * greater(left - most * (1 + prior / matrix[best, best]), 0.0) / rows
            )
    for i in range(FEATURES):
        solution.weights[i] = matrix[i, TARGET] if solution.chosen[i] else 0.0
    if picked > 0:
        _lean_to_persistence(solution, rows)
    return picked > 0
