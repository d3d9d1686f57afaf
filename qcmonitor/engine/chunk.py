"""The path of a reading, taken by a chunk of one stream's readings a stage at a time.

A reading's stages wait for one another, but different readings' do not, so the processor gets
through a chunk several times as fast as through its readings one by one. The results are the
same to the bit unless there is an event, and then only a chunk of one stops in the right place.
"""

import math

import numpy as np

from qcmonitor.engine import baseline, samples, watch
from qcmonitor.engine.conditioning import ranks
from qcmonitor.engine.conditioning.gauge import has_grown_finer, is_fresh
from qcmonitor.engine.conditioning.model import whiten
from qcmonitor.engine.conditioning.scale import deviation, uniforms
from qcmonitor.engine.excursion import runs_off
from qcmonitor.engine.outlier import is_beyond, is_outlier
from qcmonitor.engine.specification import add_range, crosses_limits
from qcmonitor.engine.state import (
    CROSSED,
    FINER,
    FIRED,
    LEARNING,
    OUTLIER,
    RAN_OFF,
    RANGE_FIRED,
    REVIEW,
    STUCK,
    UNSTUCK,
    WATCHING,
)
from qcmonitor.engine.stuck import end_run
from qcmonitor.engine.subgroups import completes, range_fires
from qcmonitor.engine.updaters.base import CHUNK
from qcmonitor.engine.updaters.lanes import PER_UNIT, look_back, step_lanes
from qcmonitor.native import (
    Record,
    Records,
    Vector,
    Whole,
    compiled,
    greater,
    hot,
    inlined,
    lesser,
    unaliased,
)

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
def _receive_one(stream: Record, subgroup: int, reading: float, time: int) -> int:
    """Counts a reading, and keeps a sample if it is fresh or completes a subgroup."""
    event = _note_repeat(stream, reading)
    value = greater(-GREATEST_VALUE, lesser(GREATEST_VALUE, reading))
    spec, group = stream.specification, stream.subgroup
    if spec.given:
        if subgroup == 1 and spec.count:
            add_range(spec, abs(value - stream.last_value))
        event |= CROSSED if crosses_limits(spec, value) else 0
    stream.last_value, stream.last_time = reading, time
    stream.readings += 1
    if subgroup == 1:
        is_sample = is_fresh(stream.gauge, stream.runs.length)
    else:
        is_sample = completes(group, value, subgroup, stream.samples.count)
        value = group.first + group.total / subgroup
        if is_sample and spec.given:
            add_range(spec, group.high - group.low)
    if is_sample and not stream.runs.stuck:
        samples.append(stream.samples, value, stream.readings - 1, time)
    return event


@inlined
def receive(
    stream: Record, subgroup: int, values: Vector, times: Vector, place: int, stop: int
) -> tuple[int, int]:
    """Takes readings up to `stop` or the next upkeep; returns their events and the next place."""
    event, full = 0, (stream.samples.count | (CHUNK - 1)) + 1
    while place < stop and stream.samples.count < full:
        value = values[np.uint64(place)]
        if math.isfinite(value):
            time = times[np.uint64(lesser(place, len(times) - 1))]
            event |= _receive_one(stream, subgroup, value, time)
        else:
            stream.skipped += 1
        place += 1
    return event, place


@unaliased
def _centre(scale: Record, kept: Record, chunk: Record, count: int) -> None:
    first = kept.count - count
    start = np.uint64(first & (samples.KEPT - 1))  # a chunk never straddles the ring's end
    for i in range(np.uint64(count)):
        number = first + np.int64(i)
        chunk.residuals[i] = deviation(scale, kept.values[start + i], number)
        chunk.shares[i] = uniforms(scale, number)[1]


@inlined
def _whiten(stream: Record, chunk: Record, count: int) -> int:
    event, watching = 0, stream.phase == WATCHING
    for i in range(np.uint64(count)):
        residual = chunk.residuals[i] = whiten(stream.model, chunk.residuals[i])
        if watching:
            if is_outlier(stream.tails, residual):
                event |= OUTLIER
            if stream.model.dependent and runs_off(stream.excursion, stream.model):
                event |= RAN_OFF
        elif stream.guarded and is_beyond(stream.tails, residual):
            event |= OUTLIER
    return event


@unaliased
def _rank(table: Record, chunk: Record, count: int, room: int) -> None:
    """Turns the uniform numbers into the residuals' shares. The first `room` join the table."""
    for i in range(np.uint64(count)):
        healthy: Whole = np.int64(i) < room
        chunk.shares[i] = ranks.rank(table, chunk.residuals[i], chunk.shares[i], healthy)


@hot
def _step_sliding(rules: Records, specs: Records, starts: Vector, history: Records, t: int) -> bool:
    return watch.step_sliding(rules, specs, starts, history, t, t + 1)


@hot
def score(
    stream: Record, rules: Records, history: Records, specs: Records, plan: Record, count: int
) -> bool:
    """Ranks the chunk's residuals and shows them to the rules; returns whether one fired."""
    chunk, watching, first = plan.chunk, stream.phase == WATCHING, stream.watched
    room = ranks.MEMORY + (not plan.fixed) * 64 - ranks.counted(stream.ranks)
    _rank(stream.ranks, chunk, count, room * watching)
    fired, backlog = False, plan.least_backlog
    for i in range(np.uint64(count)):
        t = first + np.int64(i)
        entry = history[np.uint64(t & (len(history) - 1))]
        entry.residual, entry.score = chunk.residuals[i], ranks.score_of(chunk.shares[i])
        chunk.lanes.scores[i] = np.float32(entry.score) * PER_UNIT
        if t & backlog == backlog and watching:
            fired |= _step_sliding(rules, specs, plan.starts, history, t)
    stream.watched = first + count
    if not watching:
        return False
    look_back(plan.lanes, chunk.lanes, history, first, count)
    fired |= watch.step_sequential(rules, specs, plan.starts, history, first, first + count)
    return fired | step_lanes(stream.lanes, plan.lanes, chunk.lanes, count)


@compiled
def _keep_up(stream: Record, rules: Records, specs: Records, plan: Record) -> int:
    baseline.keep_up(stream, rules, specs, plan)
    dither = stream.scale.dither / stream.scale.per_unit
    due = stream.scale.dither > 0.1 or stream.samples.count % samples.KEPT == 0
    return FINER if due and has_grown_finer(stream.gauge, stream.samples, CHUNK, dither) else 0


@inlined
def analyse(
    stream: Record, rules: Records, history: Records, specs: Records, plan: Record, count: int
) -> int:
    """Takes the newest `count` samples of a stream that has a baseline, and returns the events."""
    total = stream.samples.count
    _centre(stream.scale, stream.samples, plan.chunk, count)
    event = _whiten(stream, plan.chunk, count)
    event |= FIRED if score(stream, rules, history, specs, plan, count) else 0
    if stream.phase == WATCHING:
        if plan.subgroup > 1 and range_fires(
            stream.subgroup, total - 1, uniforms(stream.scale, -total), stream.progress.budget
        ):
            event |= RANGE_FIRED
        if not event and total % CHUNK == 0:
            event = _keep_up(stream, rules, specs, plan)
    return event | (REVIEW if total - count < stream.review_at <= total else 0)
