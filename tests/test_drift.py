import numpy as np
import pytest
from river import base, checks, drift, naive_bayes

from qcmonitor.drift import QualityMonitor, RuleDetector
from tests.support.engine import eventful, firings


@pytest.mark.parametrize("kind", [QualityMonitor, RuleDetector])
def test_rivers_estimator_checks_pass(kind):
    assert isinstance(kind(), base.DriftDetector)
    checks.check_estimator(kind())


def test_a_drift_is_an_incident_and_a_warning_comes_first():
    values, detector, drifts, warnings = eventful()[1100:], QualityMonitor(), [], []
    for i, value in enumerate(values):
        detector.update(value)
        drifts += [i] * detector.drift_detected
        warnings += [i] * detector.warning_detected
    assert drifts == [alert.index for alert in firings(values)]
    assert drifts[-1] - 1 in warnings
    assert not set(drifts) & set(warnings)


@pytest.mark.parametrize("in_background", [True, False])
def test_it_retrains_a_classifier_after_the_concept_flips(in_background):
    def late_accuracy(model):
        g, right = np.random.default_rng(0), []
        for i in range(3000):
            x = {"a": g.normal()}
            y = (x["a"] + 0.3 * g.normal() > 0) ^ (i >= 2000)
            right.append(model.predict_one(x) == y)
            model.learn_one(x, y)
        return np.mean(right[2300:])

    wrapped = drift.DriftRetrainingClassifier(
        naive_bayes.GaussianNB(), QualityMonitor(), in_background
    )
    assert late_accuracy(wrapped) > 0.8 > 0.3 > late_accuracy(naive_bayes.GaussianNB())
