"""Runs the sliding rules on each sample and compares them with their limits.

Conditioning cannot make every real stream independent: its spread may come in bursts, or it
may rise and fall at different speeds. So each rule's recent peaks are compared with those it
has on independent noise, and where they run higher its threshold is raised in proportion.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qcmonitor.engine.native import Record, Records, compiled, inlined, record, union
from qcmonitor.engine.updaters import UPDATERS
from qcmonitor.engine.updaters.base import Updater

BUDGET_GRID = 10 ** np.arange(1.5, 9.01, 0.5)
_BUDGETS = len(BUDGET_GRID)
BLOCK = 64  # samples over which a peak is taken
MEMORY = 1024.0  # blocks

SPEC = record(
    first="i8",  # the first sample at which the statistic exists
    skip_mask="i8",
    least="f4",  # signed statistics are clipped to these, which selects the direction
    most="f4",
    constants=union(**{updater.name: updater.constants for updater in UPDATERS}),
    power="f8",
    usual_peak="f8",  # mean squared evidence of a block's peak, on independent noise
    peak_deviation="f8",
    thresholds=("f8", _BUDGETS),
)
RULE = record(
    statistic="f4",
    limit="f4",
    peak="f4",
    last_peak="f4",
    # Peaks wait two rounds before they count, so that a growing fault does not excuse itself.
    newest_peaks="f4",
    waiting_peaks="f4",
    peaks="f4",
    state=union(**{updater.name: updater.state for updater in UPDATERS}),
)
WATCH = record(
    samples="i8",  # since the rules were last reset
    newest_blocks="f8",
    waiting_blocks="f8",
    blocks="f8",
)
_WORDS = RULE["state"]["words"].shape[0]

Stepper = Callable[[Records, Records, Any, Records, int], bool]


def _stepper(updaters: Sequence[Updater]) -> Stepper:
    """Joins the updaters into one function, since compiled code cannot loop over functions."""
    if len(updaters) > 1:
        first, rest = _stepper(updaters[::2]), _stepper(updaters[1::2])

        def both(rules: Records, specs: Records, starts: Any, history: Records, t: int) -> bool:
            return first(rules, specs, starts, history, t) | rest(rules, specs, starts, history, t)

        return inlined(both)

    family, name = UPDATERS.index(updaters[0]), updaters[0].name
    step, statistic = updaters[0].step, updaters[0].statistic

    def one(rules: Records, specs: Records, starts: Any, history: Records, t: int) -> bool:
        fired = False
        for i in range(starts[family], starts[family + 1]):
            rule, spec = rules[i], specs[i]
            step(rule.state[name], spec.constants[name], history, t)
            if t >= spec.first and t & spec.skip_mask == 0:
                value = np.float32(statistic(rule.state[name], spec.constants[name], history, t))
                rule.statistic = value
                size = abs(max(spec.least, min(spec.most, value)))
                rule.peak = max(rule.peak, size)
                fired |= size > rule.limit
        return fired

    return inlined(one)


step_rules = _stepper(UPDATERS)


@compiled
def reset_rules(watch: Record, rules: Records) -> None:
    watch.samples = 0
    for i in range(len(rules)):
        rules[i].statistic = rules[i].peak = 0
        for word in range(_WORDS):
            rules[i].state.words[word] = 0


@compiled
def end_block(watch: Record, rules: Records, specs: Records) -> None:
    for i in range(len(rules)):
        rule, power = rules[i], specs[i].power
        # Fires can be many times the limit, and would swamp the mean.
        peak = min(rule.peak, rule.limit)
        rule.newest_peaks += peak if power < 1 else peak * peak if power < 2 else peak**4
        rule.last_peak, rule.peak = rule.peak, 0
    watch.newest_blocks += 1


@compiled
def count_peaks(watch: Record, rules: Records, kept: float) -> None:
    """Moves the waiting peaks into the record, of which the part `kept` remains."""
    for i in range(len(rules)):
        rule = rules[i]
        rule.peaks = kept * (rule.peaks + rule.waiting_peaks)
        rule.waiting_peaks, rule.newest_peaks = rule.newest_peaks, 0
    watch.blocks = kept * (watch.blocks + watch.waiting_blocks)
    watch.waiting_blocks, watch.newest_blocks = watch.newest_blocks, 0


@compiled
def set_limits(watch: Record, rules: Records, specs: Records, budget: float, doubt: float) -> None:
    """Sets each limit for a budget in samples. An excess within `doubt` errors is ignored."""
    place = max(0.0, min(2 * math.log10(budget) - 3, _BUDGETS - 1.000001))
    below = int(place)
    error = doubt / math.sqrt(max(watch.blocks, 1.0))
    for i in range(len(rules)):
        spec = specs[i]
        low = spec.thresholds[below]
        limit = low + (place - below) * (spec.thresholds[below + 1] - low)
        usual = rules[i].peaks / max(watch.blocks, 1.0) - error * spec.peak_deviation
        if usual > spec.usual_peak > 0:
            limit *= (usual / spec.usual_peak) ** (0.5 / spec.power)
        rules[i].limit = limit
