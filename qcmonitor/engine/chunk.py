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
from qcmonitor.engine.outlier import GROSS, UNHEARD_OF, is_beyond, worst_of
from qcmonitor.engine.specification import add_range, crosses_limits
from qcmonitor.engine.state import (
    CROSSED,
    FINER,
    FIRED,
    JOLT,
    LEARNING,
    OUTLIER,
    RAN_OFF,
    RANGE_FIRED,
    REVIEW,
    STREAM,
    STUCK,
    UNSTUCK,
    WATCHING,
)
from qcmonitor.engine.stuck import end_run
from qcmonitor.engine.subgroups import completes, range_fires
from qcmonitor.engine.updaters.base import CHUNK
from qcmonitor.engine.updaters.history import put_at
from qcmonitor.engine.updaters.lanes import PER_UNIT, look_back, step_lanes
from qcmonitor.native import (
    LINE,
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
    unaliased,
)

GREATEST_VALUE = 1e100  # greater ones count as this, so that no sum of squares overflows
# The lines of a record that a reading touches, in four parts. All that learning needs is in the
# first and the last.
_LINES = range(0, offset_of(STREAM, "samples") + 8, LINE)
_OWN = offset_of(STREAM, "phase") // LINE
_ORDER = np.array([*_LINES[_OWN : _OWN + 6], *_LINES[:_OWN], *_LINES[_OWN + 6 :]])
_PART = -(-len(_ORDER) // 4)
_PARTS = np.resize(_ORDER, 4 * _PART)


@inlined
def fetch_part(plan: Record, part: int) -> None:
    """Asks for some of a coming stream. Asked for all at once, the processor would stand idle."""
    for i in range(_PART):
        prefetch(plan.soon + _PARTS[part * _PART + i])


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
def _all_plain(stream: Record, values: Vector, place: int, end: int) -> bool:
    """Whether each reading is of an ordinary size, and differs from the last, as most do."""
    runs = stream.runs
    if runs.length != 1 or runs.shortest != 1 or runs.stuck or stream.specification.given:
        return False
    odd = np.int64(values[place] == stream.last_value or not abs(values[place]) <= GREATEST_VALUE)
    for i in range(np.uint64(place + 1), np.uint64(end)):
        odd |= (values[i] == values[i - np.uint64(1)]) | (not abs(values[i]) <= GREATEST_VALUE)
    return not odd


@unaliased
def _receive_plain(stream: Record, values: Vector, times: Vector, place: int, end: int) -> None:
    """What `_receive_one` would do with them."""
    kept, runs, count = stream.samples, stream.runs, end - place
    start = np.uint64(kept.count & (samples.KEPT - 1))
    for i in range(np.uint64(count)):
        kept.values[start + i] = values[np.uint64(place) + i]
    for skip in range(-kept.count & (samples.MARK_EVERY - 1), count, samples.MARK_EVERY):
        time = times[lesser(place + skip, len(times) - 1)]
        samples.mark(kept, kept.count + skip, stream.readings + skip, time)
    kept.count += count
    runs.ended += count
    runs.readings += count
    runs.longest = greater(runs.longest, 1.0)
    stream.readings += count
    stream.last_value, stream.last_time = values[end - 1], times[lesser(end, len(times)) - 1]


@inlined
def receive(
    stream: Record, subgroup: int, values: Vector, times: Vector, place: int, stop: int
) -> tuple[int, int]:
    """Takes readings up to `stop` or the next upkeep; returns their events and the next place."""
    event, full = 0, (stream.samples.count | (CHUNK - 1)) + 1
    end = lesser(stop, place + full - stream.samples.count)
    if end - place > 1 and _all_plain(stream, values, place, end):
        _receive_plain(stream, values, times, place, end)
        return 0, end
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
        chunk.uniforms[i] = uniforms(scale, number)[1]


@inlined
def _whiten(stream: Record, chunk: Record, count: int) -> int:
    event, watching = 0, stream.phase == WATCHING
    for i in range(np.uint64(count if stream.model.dependent else 0)):
        chunk.residuals[i] = whiten(stream.model, chunk.residuals[i])
        event |= RAN_OFF if watching and runs_off(stream.excursion, stream.model) else 0
    if watching:
        worst = worst_of(stream.tails, chunk.residuals, count)
        event |= JOLT if worst == UNHEARD_OF and stream.model.dependent else 0
        return event | (OUTLIER if worst == GROSS else 0)
    return OUTLIER if stream.guarded and is_beyond(stream.tails, chunk.residuals[0]) else 0


@unaliased
def _rank(table: Record, chunk: Record, count: int, room: int) -> None:
    """Scores the residuals. The first `room` of them join the table."""
    total = ranks.counted(table)
    for i in range(np.uint64(count)):
        chunk.high[i] = ranks.bin_of(table, chunk.residuals[i])
    for i in range(np.uint64(count)):
        chunk.low[i], chunk.high[i] = ranks.enter(table, chunk.high[i], np.int64(i) < room)
    for i in range(np.uint64(count)):
        before = total + lesser(np.int32(i), np.int32(room))
        share = ranks.share_of(chunk.low[i], chunk.high[i], before, chunk.uniforms[i])
        chunk.scores[i] = ranks.score_of(share)


@unaliased
def _keep(chunk: Record, history: Records, place: int, start: int, stop: int) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        put_at(history, place + np.int64(i), chunk.residuals[i], chunk.scores[i])
        chunk.lanes.scores[i] = np.float32(chunk.scores[i]) * PER_UNIT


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
    fetch_part(plan, 1)
    _rank(stream.ranks, chunk, count, greater(room, 0) * watching)
    fired, done = False, 0
    while done < count:
        # Up to where a sliding rule is due, and never round the end of the ring.
        t = first + done
        stop = lesser(count, (t | lesser(plan.least_backlog, CHUNK - 1)) + 1 - first)
        _keep(chunk, history, (t & (len(history) - 1)) - done, done, stop)
        if (first + stop) & plan.least_backlog == 0 and watching:
            fired |= _step_sliding(rules, specs, plan.starts, history, first + stop - 1)
        done = stop
    stream.watched = first + count
    fetch_part(plan, 2)
    if not watching:
        return False
    look_back(plan.lanes, chunk.lanes, history, first, count)
    fired |= watch.step_sequential(rules, specs, plan.starts, history, first, first + count)
    fetch_part(plan, 3)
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
