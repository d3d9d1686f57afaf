"""The path of one reading, and the one compiled function that Python calls.

The kernel runs until a reading raises an event, which is rare, and leaves that to Python.
"""

import math

import numpy as np

from qcmonitor.engine import baseline, samples, watch
from qcmonitor.engine.conditioning import ranks
from qcmonitor.engine.conditioning.gauge import has_grown_finer, is_fresh
from qcmonitor.engine.conditioning.learn import is_learned
from qcmonitor.engine.conditioning.model import whiten
from qcmonitor.engine.conditioning.scale import deviation, uniforms
from qcmonitor.engine.excursion import runs_off
from qcmonitor.engine.limits import BLOCK
from qcmonitor.engine.native import (
    Record,
    Records,
    Vector,
    compiled,
    greater,
    hot,
    inlined,
    lesser,
    offset_of,
    prefetch,
)
from qcmonitor.engine.outlier import is_beyond, is_outlier
from qcmonitor.engine.specification import add_range, crosses_limits
from qcmonitor.engine.state import (
    ADOPT,
    CROSSED,
    FEED,
    FINER,
    FIRED,
    LEARNED,
    LEARNING,
    OUTLIER,
    RAN_OFF,
    RANGE_FIRED,
    REVIEW,
    SETTLE,
    STREAM,
    STUCK,
    UNSTUCK,
    WATCHING,
)
from qcmonitor.engine.stuck import end_run
from qcmonitor.engine.subgroups import completes, learn_ranges, range_fires
from qcmonitor.engine.updaters.lanes import look_back, step_lanes

AHEAD = 2  # readings
_VALUES_AT = offset_of(STREAM, "samples") + offset_of(samples.SAMPLES, "values")
GREATEST_VALUE = 1e100  # greater ones count as this, so that no sum of squares overflows


@inlined
def _note_repeat(stream: Record, value: float) -> int:
    runs, event = stream.runs, 0
    if runs.length == 0:
        runs.length = 1
    elif value != stream.last_value:
        event = UNSTUCK if runs.stuck else 0
        end_run(runs, runs.ended > 0)
    else:
        runs.length += 1
        if runs.length > runs.limit and stream.phase != LEARNING and not runs.stuck:
            runs.stuck = True
            event = STUCK
    return event


@inlined
def _receive(stream: Record, plan: Record, reading: float, time: int) -> int:
    """Counts a reading, and keeps a sample if it is fresh or completes a subgroup."""
    event = _note_repeat(stream, reading)
    value = greater(-GREATEST_VALUE, lesser(GREATEST_VALUE, reading))
    spec, group = stream.specification, stream.subgroup
    if spec.given:
        if plan.subgroup == 1 and spec.count:
            add_range(spec, abs(value - stream.last_value))
        event |= CROSSED if crosses_limits(spec, value) else 0
    stream.last_value, stream.last_time = reading, time
    stream.readings += 1
    if plan.subgroup == 1:
        is_sample = is_fresh(stream.gauge, stream.runs.length)
    else:
        is_sample = completes(group, value, plan.subgroup, stream.samples.count)
        value = group.first + group.total / plan.subgroup
        if is_sample and spec.given:
            add_range(spec, group.high - group.low)
    if is_sample and not stream.runs.stuck:
        samples.append(stream.samples, value, stream.readings - 1, time)
    return event


@compiled
def _step_sliding(rules: Records, specs: Records, starts: Vector, history: Records, t: int) -> bool:
    return watch.step_sliding(rules, specs, starts, history, t)


@inlined
def _score(
    stream: Record,
    rules: Records,
    history: Records,
    specs: Records,
    plan: Record,
    residual: float,
    number: int,
) -> bool:
    """Ranks a residual and shows it to the rules; returns whether one of them fired."""
    watching, t = stream.phase == WATCHING, stream.watched
    healthy = watching and ranks.counted(stream.ranks) < ranks.MEMORY + (not plan.fixed) * 64
    look_back(plan.lanes, history, t)
    score = ranks.rank(stream.ranks, residual, uniforms(stream.scale, number)[1], healthy)
    entry = history[np.uint64(t & (len(history) - 1))]
    entry.residual, entry.score = residual, score
    stream.watched = t + 1
    if not watching:
        return False
    fired = watch.step_sequential(rules, specs, plan.starts, history, t)
    if t & plan.least_backlog == plan.least_backlog:
        fired |= _step_sliding(rules, specs, plan.starts, history, t)
    return fired | step_lanes(stream.lanes, plan.lanes, score)


@inlined
def _take(stream: Record, rules: Records, history: Records, specs: Records, plan: Record) -> int:
    """Analyses the newest sample of a stream that has a baseline."""
    number = stream.samples.count - 1
    value = deviation(stream.scale, samples.value_at(stream.samples, number), number)
    residual = whiten(stream.model, value)
    event = FIRED if _score(stream, rules, history, specs, plan, residual, number) else 0
    if stream.phase == WATCHING:
        if is_outlier(stream.tails, residual):
            event |= OUTLIER
        if stream.model.dependent and runs_off(stream.excursion, stream.model):
            event |= RAN_OFF
        if plan.subgroup > 1 and range_fires(
            stream.subgroup, number, uniforms(stream.scale, ~number), stream.progress.budget
        ):
            event |= RANGE_FIRED
        if not event and stream.samples.count % baseline.UPKEEP_EVERY == 0:
            baseline.keep_up(stream, rules, specs, plan)
            dither = stream.scale.dither / stream.scale.per_unit
            due = stream.scale.dither > 0.1 or stream.samples.count % samples.KEPT == 0
            if due and has_grown_finer(stream.gauge, stream.samples, baseline.UPKEEP_EVERY, dither):
                event = FINER
    elif stream.guarded and is_beyond(stream.tails, residual):
        event |= OUTLIER
    return event | (REVIEW if stream.samples.count == stream.review_at else 0)


@hot
def _begin_watching(
    stream: Record, rules: Records, history: Records, specs: Records, plan: Record, count: int
) -> None:
    """Tries the rules on the residuals just learned from, to see how restless the stream is."""
    stream.phase = WATCHING
    watch.reset_rules(stream, rules)
    baseline.set_all_limits(stream, rules, specs, plan)
    for i in range(count):
        _score(stream, rules, history, specs, plan, plan.work.values[i], plan.work.numbers[i])
        if i % BLOCK == BLOCK - 1:
            baseline.flush_peaks(stream, rules, specs, plan)
    # The trial counted each residual a second time.
    ranks.tabulate(stream.ranks, plan.work.ordered, count)
    if plan.subgroup > 1:
        learn_ranges(stream.subgroup, plan.work, stream.samples.count, count)
    watch.reset_rules(stream, rules)
    baseline.set_all_limits(stream, rules, specs, plan)


@inlined
def _fetch(soon: Record, rules: Records, following: Record, history: Records, plan: Record) -> None:
    """Asks for the state of the streams that come next, which is otherwise slow to arrive.

    Where in its rings a stream writes can be read only a turn after its record was asked for.
    """
    for offset in range(0, _VALUES_AT + 63, 64):
        prefetch(soon, offset)
    if plan.lanes.count < len(rules):
        prefetch(rules[plan.lanes.count], 0)
    prefetch(following, _VALUES_AT + 8 * (following.samples.count & (samples.KEPT - 1)))
    prefetch(history[np.uint64(following.watched & (len(history) - 1))], 0)


@hot
def _advance(
    streams: Records,
    rule_rows: Records,
    histories: Records,
    specs: Records,
    plans: Records,
    rows: Vector,
    values: Vector,
    times: Vector,
    start: int,
) -> int:
    plan = plans[0]
    task = plan.task
    for place in range(start, len(values)):
        row = np.uint64(rows[lesser(place, len(rows) - 1)])
        stream, rules, history = streams[row], rule_rows[row], histories[row]
        if place + AHEAD < len(rows) and rows[place + AHEAD] != rows[place + AHEAD - 1]:
            soon = np.uint64(rows[place + AHEAD])
            _fetch(
                streams[soon],
                rule_rows[soon],
                streams[np.uint64(rows[place + 1])],
                histories[np.uint64(rows[place + 1])],
                plan,
            )
        event = learn_from = 0
        if task.action == FEED:
            if not math.isfinite(values[place]):
                stream.skipped += 1
                continue
            before = stream.samples.count
            event = _receive(stream, plan, values[place], times[lesser(place, len(times) - 1)])
            if event & UNSTUCK and stream.phase == WATCHING:
                watch.reset_rules(stream, rules)
            if stream.samples.count > before:
                if stream.phase != LEARNING:
                    event |= _take(stream, rules, history, specs, plan)
                elif stream.samples.count in (100, 150, 200, plan.learning):
                    learn_from = stream.samples.count
        elif task.action == ADOPT:
            learn_from = task.count
        elif task.action == SETTLE:
            baseline.leave(stream, rules, specs, plan)
        else:
            baseline.come_back(stream, rules, task.count)
        if learn_from:
            first = task.action == FEED
            count = baseline.take_up(stream, plan, learn_from, task.slope, first or task.afresh)
            if first and learn_from < plan.learning and not is_learned(stream, learn_from, count):
                stream.gauge.fine, stream.gauge.hold = False, 0
            else:
                _begin_watching(stream, rules, history, specs, plan, count)
                event |= LEARNED if first and stream.model.dependent else 0
        if event:
            plan.event = event
            return place
    return len(values)


def advance(
    streams: Records,
    rule_rows: Records,
    histories: Records,
    specs: Records,
    plans: Records,
    rows: Vector,
    values: Vector,
    times: Vector,
    start: int,
) -> int:
    """Feeds readings from `start` on, and returns the place of the first that raised an event.

    `rows` and `times` may hold one element for all readings. If the plan has a task other than
    FEED, that is done for the stream `rows[0]` instead.
    """
    # Apart from the loop, because only an inner function can be given compiler attributes.
    return _advance(streams, rule_rows, histories, specs, plans, rows, values, times, start)
