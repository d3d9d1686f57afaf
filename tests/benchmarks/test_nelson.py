import numpy as np
import pytest

from benchmarks.peers.detectors import Peer
from benchmarks.peers.nelson import LEARNING, NelsonChart, Patterns

# Each breaks its rule at its last point, and no rule before.
SERIES = {
    1: [0.5, 3.1],
    2: [0.5] * 9,
    3: [-0.9, -0.5, -0.1, 0.1, 0.5, 0.9],
    4: [1.2, -0.5] * 7,
    5: [2.1, 0.5, 2.1],
    6: [1.1, 1.1, -0.5, 1.1, 1.1],
    7: [0.5, 0.5, -0.5] * 5,
    8: [1.5, 1.5, -1.5, -1.5] * 2,
}


def broken(series):
    return list(map(Patterns().broken_rule, series))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("rule", SERIES)
def test_a_rule_breaks_at_the_point_that_completes_its_pattern(rule, side):
    series = [side * z for z in SERIES[rule]]
    assert broken(series) == [0] * (len(series) - 1) + [rule]


@pytest.mark.parametrize(
    "series",
    [
        [3.0],
        [0.5] * 4 + [0.0] + [0.5] * 8,
        [-0.9, -0.5, -0.1, -0.1, 0.1, 0.5, 0.9],
        [2.1, -2.1],
        [2.1, 0.5, 0.5, 2.1],
    ],
    ids=["on the limit", "on the centre", "a tie", "opposite sides", "too far apart"],
)
def test_a_near_miss_breaks_nothing(series):
    assert not any(broken(series))


def test_a_chart_learns_its_limits_and_keeps_them_after_a_signal():
    learning = np.tile([99.0, 101.0], LEARNING // 2)  # sigma is 2 / 1.128, so the limit is 105.32
    chart = Peer(NelsonChart())
    assert chart.alarms(learning) == []
    assert chart.alarms(np.array([105.3, 99, 99, 105.4, *[100.5] * 18])) == [3, 12, 21]
