"""Runs the sliding rules on each sample and compares them with their limits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qcmonitor.engine.limits import ALLOWANCE, LAW
from qcmonitor.engine.native import (
    Record,
    Records,
    compiled,
    greater,
    inlined,
    record,
    unaliased,
    union,
)
from qcmonitor.engine.updaters import UPDATERS
from qcmonitor.engine.updaters.base import Updater
from qcmonitor.engine.updaters.lanes import LANES

SPEC = record(
    first="i8",  # the first sample at which the statistic exists
    backlog="i8",  # its stride less one: the samples that wait to be taken in together
    constants=union(**{updater.name: updater.constants for updater in UPDATERS}),
    law=LAW,
)
RULE = record(
    statistic="f4",
    limit="f4",
    peak="f4",
    state=union(**{updater.name: updater.state for updater in UPDATERS}),
    allowance=ALLOWANCE,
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
    sliding = updaters[0].sliding
    assert step
    assert statistic

    def one_family(rules: Records, specs: Records, starts: Any, history: Records, t: int) -> bool:
        fired = False
        for i in range(starts[family], starts[family + 1]):
            rule, spec = rules[i], specs[i]
            if sliding and t & spec.backlog != spec.backlog:
                continue
            state, constants = rule.state[name], spec.constants[name]
            step(state, constants, history, t - spec.backlog if sliding else t, t + 1)
            if not sliding or t >= spec.first:
                value = np.float32(statistic(state, constants, history, t))
                rule.statistic, rule.peak = value, greater(rule.peak, value)
                fired |= value > rule.limit
        return fired

    return unaliased(one_family)


step_sequential = _stepper([each for each in UPDATERS if each.step and not each.sliding])
step_sliding = _stepper([each for each in UPDATERS if each.sliding])


@compiled
def reset_rules(stream: Record, rules: Records) -> None:
    stream.watched = 0
    for lane in range(LANES):
        stream.lanes.up[lane] = stream.lanes.down[lane] = stream.lanes.peak[lane] = 0
    for i in range(len(rules)):
        rules[i].statistic = rules[i].peak = 0
        for word in range(_WORDS):
            rules[i].state.words[word] = 0
