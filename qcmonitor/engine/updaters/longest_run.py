"""The longest runs about the learned median in a sliding window (Domański, 2004).

`longest_run` is S_G, the greater of the longest run above and the longest below.
Its direction `up` gives S_A and `down` gives S_B. `longest_run_lesser` is S_D.

Each side remembers its longest run. Only when that run begins to leave the window is the rest
of the window searched for its successor, which happens about twice in a window.
"""

from qcmonitor.engine.native import Record, Records, compiled, greater, inlined, lesser, record
from qcmonitor.engine.updaters.base import Schedule, Statistic, Updater, score

GREATER, ABOVE, BELOW, LESSER = range(4)
_VARIANTS = {"both": GREATER, "up": ABOVE, "down": BELOW}

# Ages count the samples since a run's last one, which keeps them small for ever.
SIDE = record(current="i4", longest="i4", longest_age="i4", leaving_rest="i4")
STATE = record(above=SIDE, below=SIDE)
CONSTANTS = record(window="i8", variant="i8")


def setup(constants: Record, name: str, direction: str, window: int) -> Schedule:
    lesser = name == "longest_run_lesser"
    constants["window"] = window
    constants["variant"] = LESSER if lesser else _VARIANTS[direction]
    return Schedule(window, ceiling=window // 2 if lesser else window)


@compiled
def _find_successor(side: Record, above: bool, history: Records, t: int) -> None:
    length = longest = end = 0
    for i in range(t - side.longest_age + 1, t + 1):
        length = (length + 1) * ((score(history, i) > 0) == above)
        end = i if length >= longest else end
        longest = greater(longest, length)
    side.longest = longest
    side.longest_age = t - end if longest else 0


@inlined
def _slide(side: Record, above: bool, window: int, history: Records, t: int) -> None:
    side.current = lesser(side.current + 1, window) * ((score(history, t) > 0) == above)
    side.leaving_rest = greater(side.leaving_rest - 1, 0)
    side.longest_age = (side.longest_age + 1) * (side.current < side.longest)
    side.longest = greater(side.longest, side.current)
    if side.longest + side.longest_age > window:
        side.leaving_rest = side.longest - 1
        _find_successor(side, above, history, t)


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    _slide(state.above, True, constants.window, history, t)
    _slide(state.below, False, constants.window, history, t)


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    above = greater(state.above.longest, state.above.leaving_rest)
    below = greater(state.below.longest, state.below.leaving_rest)
    if constants.variant == LESSER:
        return float(lesser(above, below))
    if constants.variant == GREATER:
        return float(greater(above, below))
    return float(above if constants.variant == ABOVE else below)


UPDATER = Updater(
    "longest_run",
    {
        "longest_run": Statistic("level", {"window": 64}, power=1),
        "longest_run_lesser": Statistic("serial", {"window": 64}, power=1, signed=False),
    },
    STATE,
    CONSTANTS,
    setup,
    step,
    statistic,
)
