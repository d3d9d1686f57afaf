"""qcmonitor's rules as drift detectors for river."""

from typing import Any

from river import base

from qcmonitor.engine.alert import Alert
from qcmonitor.monitor import Monitor

__all__ = ["QualityMonitor", "RuleDetector"]

_STREAM = "stream"


class _MonitorDetector(base.DriftAndWarningDetector, base.Estimator):
    def __init__(self, warning_score: float, **settings: Any) -> None:
        super().__init__()
        self.warning_score = warning_score
        self._monitor = Monitor(**settings)
        self._alert: Alert | None = None

    @property
    def alert(self) -> Alert | None:
        """The alert behind the latest drift."""
        return self._alert

    def update(self, x: int | float) -> None:
        """Takes one reading."""
        opened = [alert for alert in self._monitor.update(_STREAM, x) if alert.state == "firing"]
        self._drift_detected = bool(opened)
        self._alert = opened[0] if opened else self._alert
        # river's wrappers act on a drift only while there is no warning.
        nearness = 0.0 if opened else self._monitor._fleet.nearness(_STREAM)
        self._warning_detected = self.warning_score <= nearness < 1


class QualityMonitor(_MonitorDetector):
    """All of qcmonitor's default rules, on one false-alarm budget.

    A drift is reported once for each incident. The readings may be any numbers, such as a
    classifier's errors as 0 and 1.

    Parameters
    ----------
    arl0
        The mean number of readings between false drifts.
    learning
        The most readings spent on learning a baseline, from 20 to 300.
    conditioning
        Whether to allow for autocorrelation and held values.
    warning_score
        The part of its threshold at which a rule's statistic gives a warning.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=1200) + 3 * (np.arange(1200) >= 1000)
    >>> detector = QualityMonitor()
    >>> for value in values:
    ...     detector.update(value)
    ...     if detector.drift_detected:
    ...         print(detector.alert.kind, detector.alert.onset)
    shift_up 1000

    """

    def __init__(
        self,
        arl0: float = 100_000,
        learning: int = 300,
        conditioning: bool = True,
        warning_score: float = 0.5,
    ) -> None:
        self.arl0, self.learning, self.conditioning = arl0, learning, conditioning
        super().__init__(warning_score, arl0=arl0, learning=learning, conditioning=conditioning)


class RuleDetector(_MonitorDetector):
    """One of qcmonitor's rules alone. It is calibrated on first use, and that is cached.

    Parameters
    ----------
    rule
        The rule's name, such as `cox_stuart_s3` or `serial_correlation`.
    window
        Its window, if it has one; by default the rule's own.
    direction
        `up`, `down` or `both`, if it has one.
    arl0
        The mean number of readings between false drifts.
    conditioning
        Whether to allow for autocorrelation and held values.
    warning_score
        The part of its threshold at which the statistic gives a warning.

    """

    def __init__(
        self,
        rule: str = "cox_stuart_s3",
        window: int | None = None,
        direction: str | None = None,
        arl0: float = 100_000,
        conditioning: bool = True,
        warning_score: float = 0.5,
    ) -> None:
        self.rule, self.window, self.direction = rule, window, direction
        self.arl0, self.conditioning = arl0, conditioning
        rules = [{"rule": rule, "window": window, "direction": direction}]
        super().__init__(warning_score, arl0=arl0, conditioning=conditioning, rules=rules)
