"""The one compiled function that Python calls.

The kernel runs until a reading raises an event, which is rare, and leaves that to Python. It
takes a long stretch of one stream in chunks, on the chance that nothing happens in it. If
something does, it puts the stream back as it was and takes those readings one at a time.
"""

import numpy as np

from qcmonitor.engine import baseline, chunk, samples, watch
from qcmonitor.engine.conditioning import ranks
from qcmonitor.engine.conditioning.learn import is_learned
from qcmonitor.engine.conditioning.scale import uniforms
from qcmonitor.engine.limits import BLOCK
from qcmonitor.engine.state import (
    ADOPT,
    FEED,
    LEARNED,
    LEARNING,
    SETTLE,
    STREAM,
    UNSTUCK,
    WATCHING,
)
from qcmonitor.engine.subgroups import learn_ranges
from qcmonitor.engine.updaters.base import CHUNK
from qcmonitor.native import (
    LINE,
    Record,
    Records,
    Vector,
    Whole,
    compiled,
    copy_bytes,
    hot,
    inlined,
    lesser,
    offset_of,
    prefetch,
)

AHEAD = 4  # readings
_VALUES_AT = offset_of(STREAM, "samples") + offset_of(samples.SAMPLES, "values")
_STREAM_BYTES = STREAM.itemsize


@compiled
def _begin_watching(
    stream: Record, rules: Records, history: Records, specs: Records, plan: Record, count: int
) -> None:
    """Tries the rules on the residuals just learned from, to see how restless the stream is."""
    stream.phase = WATCHING
    watch.reset_rules(stream, rules)
    baseline.set_all_limits(stream, rules, specs, plan)
    for first in range(0, count, CHUNK):
        size = lesser(count - first, CHUNK)
        for i in range(size):
            plan.chunk.residuals[i] = plan.work.values[first + i]
            plan.chunk.uniforms[i] = uniforms(stream.scale, plan.work.numbers[first + i])[1]
        chunk.score(stream, rules, history, specs, plan, size)
        if (first + size) % BLOCK == 0:
            baseline.flush_peaks(stream, rules, specs, plan)
    # The trial counted each residual a second time.
    ranks.tabulate(stream.ranks, plan.work.ordered, count)
    if plan.subgroup > 1:
        learn_ranges(stream.subgroup, plan.work, stream.samples.count, count)
    watch.reset_rules(stream, rules)
    baseline.set_all_limits(stream, rules, specs, plan)


@compiled
def _learn(
    stream: Record, rules: Records, history: Records, specs: Records, plan: Record, count: int
) -> int:
    task = plan.task
    first = task.action == FEED
    fresh = baseline.take_up(stream, plan, count, task.slope, first or task.afresh)
    if first and count < plan.learning and not is_learned(stream, count, fresh):
        stream.gauge.fine, stream.gauge.hold = False, 0
        return 0
    _begin_watching(stream, rules, history, specs, plan, fresh)
    return LEARNED if first and stream.model.dependent else 0


@inlined
def _end_of_stretch(rows: Vector, place: int, length: int, longest: int) -> int:
    """Where a stretch from `place` would end; there, if it is too short to pay for its copy."""
    stop, end = lesser(place + longest, length), place + longest // 16
    if end > stop or (len(rows) > 1 and rows[end - 1] != rows[place]):
        return place
    if len(rows) == 1:
        return int(stop)
    end = place + 1
    while end < stop and rows[end] == rows[place]:
        end += 1
    return end


@inlined
def _copy(stream: Record, rules: Records, history: Records, spare: Vector, back: Whole) -> None:
    copy_bytes(spare, 0, stream, _STREAM_BYTES, back)
    copy_bytes(spare, _STREAM_BYTES, rules, rules.nbytes, back)
    copy_bytes(spare, _STREAM_BYTES + rules.nbytes, history, history.nbytes, back)


@inlined
def _fetch(soon: Record, rules: Records, following: Record, history: Records, plan: Record) -> None:
    """Asks for the state of the streams that come next, which is otherwise slow to arrive.

    Where in its rings a stream writes can be read only some turns after its record was asked for.
    """
    for offset in range(0, _VALUES_AT, LINE):
        prefetch(soon, offset)
    if plan.lanes.count < len(rules):
        prefetch(rules[plan.lanes.count], 0)
        prefetch(rules[plan.lanes.count], 32)
    prefetch(following, _VALUES_AT + 8 * (following.samples.count & (samples.KEPT - 1)))
    place = following.watched & (len(history) - 1)
    prefetch(history[0], 4 * place)
    prefetch(history[0], 4 * ((place - 64) & (len(history) - 1)))  # for the default sign test
    prefetch(history[0], 4 * len(history) + 2 * place)


@hot
def _advance(
    streams: Records,
    rule_rows: Records,
    histories: Records,
    specs: Records,
    plans: Records,
    spare: Vector,
    rows: Vector,
    values: Vector,
    times: Vector,
    place: int,
) -> int:
    plan = plans[0]
    began = stretch_end = careful_until = place
    while place < len(values):
        row = np.uint64(rows[lesser(place, len(rows) - 1)])
        stream, rules, history = streams[row], rule_rows[row], histories[row]
        if place + AHEAD < len(rows) and rows[place + AHEAD] != rows[place + AHEAD - 1]:
            soon, following = np.uint64(rows[place + AHEAD]), np.uint64(rows[place + 2])
            _fetch(streams[soon], rule_rows[soon], streams[following], histories[following], plan)
        may_stretch = stream.phase == WATCHING and plan.subgroup == 1 and place >= careful_until
        if may_stretch and place >= stretch_end:
            began, stretch_end = place, _end_of_stretch(rows, place, len(values), len(history))
            if stretch_end > place:
                _copy(stream, rules, history, spare, np.bool_(False))
        in_stretch, before = place < stretch_end, stream.samples.count
        stop = stretch_end if in_stretch else place + 1
        event, place = chunk.receive(stream, plan.subgroup, values, times, place, stop)
        if event & UNSTUCK and stream.phase == WATCHING:
            watch.reset_rules(stream, rules)
        total = stream.samples.count
        if total > before:
            if stream.phase != LEARNING:
                event |= chunk.analyse(stream, rules, history, specs, plan, total - before)
            elif total in (100, 150, 200, plan.learning):
                event |= _learn(stream, rules, history, specs, plan, total)
        if event and in_stretch:
            _copy(stream, rules, history, spare, np.bool_(True))
            careful_until, place, stretch_end = place, began, began
        elif event:
            plan.event = event
            return place - 1
    return place


def advance(
    streams: Records,
    rule_rows: Records,
    histories: Records,
    specs: Records,
    plans: Records,
    spare: Vector,
    rows: Vector,
    values: Vector,
    times: Vector,
    start: int,
) -> int:
    """Feeds readings from `start` on, and returns the place of the first that raised an event.

    `rows` and `times` may hold one element for all readings, and `spare` has room for a copy of
    one stream. If the plan has a task other than FEED, that is done for `rows[0]` instead.
    """
    plan, row = plans[0], np.uint64(rows[0])
    if plan.task.action == FEED:
        # Apart, because only an inner function can be given compiler attributes.
        return _advance(
            streams, rule_rows, histories, specs, plans, spare, rows, values, times, start
        )
    stream, rules = streams[row], rule_rows[row]
    if plan.task.action == ADOPT and plan.task.count:
        _learn(stream, rules, histories[row], specs, plan, plan.task.count)
    elif plan.task.action == SETTLE:
        baseline.leave(stream, rules, specs, plan)
    elif plan.task.action != ADOPT:
        baseline.come_back(stream, rules, plan.task.count)
    return len(values)
