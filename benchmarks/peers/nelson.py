"""Nelson's eight rules on an individuals chart, a reading at a time."""

from collections import deque
from itertools import pairwise
from statistics import fmean

LEARNING = 100
_D2 = 1.128  # the mean range of two normal readings, in sigmas


class Patterns:
    """Takes readings in sigmas from the centre line."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=5)
        self._step = 0.0
        self._one_side = self._one_way = self._zigzag = self._inside = self._outside = 0

    def broken_rule(self, z: float) -> int:
        """The number of the first rule that this reading breaks, or 0."""
        self._extend_runs(z)
        broken = (
            abs(z) > 3,
            self._one_side >= 9,
            self._one_way >= 5,  # the steps between six points
            self._zigzag >= 13,
            abs(z) > 2 and self._beyond(2, last=3) >= 2,
            abs(z) > 1 and self._beyond(1, last=5) >= 4,
            self._inside >= 15,
            self._outside >= 8 and self._one_side < 8,
        )
        return broken.index(True) + 1 if True in broken else 0

    def _extend_runs(self, z: float) -> None:
        previous = self._recent[-1] if self._recent else z
        step = z - previous
        self._one_side = self._one_side + 1 if z * previous > 0 else int(z != 0)
        self._one_way = self._one_way + 1 if step * self._step > 0 else int(step != 0)
        self._zigzag = self._zigzag + 1 if step * self._step < 0 else int(step != 0)
        self._inside = self._inside + 1 if abs(z) < 1 else 0
        self._outside = self._outside + 1 if abs(z) > 1 else 0
        self._step = step
        self._recent.append(z)

    def _beyond(self, sigmas: int, last: int) -> int:
        """Counts the last points that are this far out on the side of the newest."""
        side = 1 if self._recent[-1] > 0 else -1
        return sum(side * z > sigmas for z in list(self._recent)[-last:])


class NelsonChart:
    """The first readings fix the limits. A signal clears the runs, and keeps the limits."""

    def __init__(self) -> None:
        self.drift_detected = False
        self._first: list[float] = []
        self._centre = self._sigma = 0.0
        self._patterns = Patterns()

    def update(self, value: float) -> None:
        if not self._sigma:
            self._learn(value)
            return
        z = (value - self._centre) / self._sigma
        self.drift_detected = bool(self._patterns.broken_rule(z))
        if self.drift_detected:
            self._patterns = Patterns()

    def _learn(self, value: float) -> None:
        self._first.append(value)
        if len(self._first) == LEARNING:
            # Constant readings leave sigma at zero, and so the learning starts over.
            self._sigma = fmean(abs(b - a) for a, b in pairwise(self._first)) / _D2
            self._centre, self._first = fmean(self._first), []
