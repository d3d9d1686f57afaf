"""changepoint-online's detectors, used as its own examples do, behind river's interface."""

import numpy as np
from changepoint_online import Focus, Gaussian, NPFocus

LEARNING = 100
QUARTILES = (0.25, 0.5, 0.75)


class GaussianFocus:
    """A change in an unknown mean, given a variance of 1. It starts over after an alarm."""

    def __init__(self, threshold: float) -> None:
        self.drift_detected = False
        self._threshold = threshold
        self._focus = Focus(Gaussian())

    def update(self, value: float) -> None:
        self._focus.update(value)
        self.drift_detected = self._focus.statistic() >= self._threshold
        if self.drift_detected:
            self._focus = Focus(Gaussian())


class NonparametricFocus:
    """A change at the quartiles of its first readings, which it learns again after an alarm."""

    def __init__(self, threshold: float) -> None:
        self.drift_detected = False
        self._threshold = threshold
        self._first: list[float] = []
        self._focus: NPFocus | None = None

    def update(self, value: float) -> None:
        if self._focus is None:
            self.drift_detected = False
            self._learn(value)
            return
        self._focus.update(value)
        self.drift_detected = sum(self._focus.statistic()) >= self._threshold
        if self.drift_detected:
            self._focus = None

    def _learn(self, value: float) -> None:
        self._first.append(value)
        if len(self._first) == LEARNING:
            self._focus = NPFocus(np.quantile(self._first, QUARTILES).tolist())
            for each in self._first:
                self._focus.update(each)
            self._first = []
