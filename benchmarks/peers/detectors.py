"""One way to feed a stream to qcmonitor or to a peer."""

from bisect import bisect_right
from itertools import count, repeat
from operator import sub
from types import SimpleNamespace
from typing import Any, Protocol
from unittest.mock import patch

from scipy.stats import ks_2samp

from benchmarks.noises import Values
from qcmonitor import Monitor


class Detector(Protocol):
    def alarms(self, values: Values, first_only: bool = False) -> list[int]:
        """Takes the stream's next readings, and returns the places among them of its alarms."""


class Stepwise(Protocol):
    """river's interface. Each of these starts over by itself after an alarm."""

    @property
    def drift_detected(self) -> bool: ...

    def update(self, value: float, /) -> None: ...


class Ours:
    """An alarm is the opening of an incident."""

    def __init__(self, **settings: Any) -> None:
        self._monitor = Monitor(**settings)
        self._taken = 0

    def alarms(self, values: Values, first_only: bool = False) -> list[int]:
        alerts = self._monitor.update_many("s", values)
        places = [alert.index - self._taken for alert in alerts if alert.state == "firing"]
        self._taken += len(values)
        return places[:1] if first_only else places


class Peer:
    def __init__(self, stepwise: Stepwise) -> None:
        self._stepwise = stepwise

    def alarms(self, values: Values, first_only: bool = False) -> list[int]:
        stepwise, places = self._stepwise, []
        for place, value in enumerate(values.tolist()):
            stepwise.update(value)
            if stepwise.drift_detected:
                places.append(place)
                if first_only:
                    break
        return places


class HastenedKswin(Peer):
    """river's KSWIN with the same alarms, less its call to scipy at every reading."""

    def alarms(self, values: Values, first_only: bool = False) -> list[int]:
        with patch("river.drift.kswin.stats", SimpleNamespace(ks_2samp=_remembered_ks)):
            return super().alarms(values, first_only)


_KS_RESULTS: dict[tuple[int, int], tuple[float, float]] = {}


def _lead(a: list[float], b: list[float]) -> int:
    """The most by which one sorted sample's running count gets ahead of the other's."""
    return int(max(map(sub, count(1), map(bisect_right, repeat(b), a))))


def _remembered_ks(a: list[float], b: list[float], method: str) -> tuple[float, float]:
    """For samples of one size, scipy's answer depends only on the widest gap in their counts."""
    a, b = sorted(a), sorted(b)
    key = len(a), max(_lead(a, b), _lead(b, a))
    if key not in _KS_RESULTS:
        statistic, p_value = ks_2samp(a, b, method=method)
        _KS_RESULTS[key] = float(statistic), float(p_value)
    return _KS_RESULTS[key]
