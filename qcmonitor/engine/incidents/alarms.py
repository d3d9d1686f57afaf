"""What happens when a rule fires: a new incident, more of the open one, or nothing."""

import numpy as np

from qcmonitor.engine.alert import Alert
from qcmonitor.engine.incidents import wording
from qcmonitor.engine.incidents.diagnose import Change, change_of, diagnose
from qcmonitor.engine.incidents.incident import Departure, Evidence, Incidents, firing, resolved
from qcmonitor.engine.incidents.measure import Reference, centre, fit_line
from qcmonitor.engine.incidents.review import FIRST_REVIEW, account, review_in
from qcmonitor.engine.incidents.view import StreamView
from qcmonitor.engine.state import OUTLIER, RESUME, SETTLE

# A change that took this many samples to show may be the start of a drift.
GRADUAL = 40


def _outlier_evidence(view: StreamView) -> Evidence:
    """In robust standard deviations of the residual."""
    tails = view.record["tails"]
    tail = tails["upper" if tails["latest"] > 0 else "lower"]
    unit = (tails["upper"]["body"] + tails["lower"]["body"]) / 2
    return Evidence("outlier", abs(tails["latest"]) / unit, tail["limit"] / unit)


def _find_change(view: StreamView, event: int) -> tuple[Evidence, Change]:
    if event & OUTLIER:
        return _outlier_evidence(view), change_of(view, "outlier", "level", 1)
    rules = view.bank.rules[view.row]
    fired = int(np.argmax(rules["statistic"] - rules["limit"]))
    sliding = view.bank.rule_set.sliding[fired]
    evidence = Evidence(sliding.rule.rule, rules["statistic"][fired], rules["limit"][fired])
    return evidence, diagnose(view, sliding.statistic.aspect, sliding.rule.lag or 1)


def _belongs_to(view: StreamView, change: Change, departure: Departure) -> bool:
    """Whether a change is the open fault growing or going away, rather than another."""
    if change.aspect == "level" == departure.aspect:
        before, after = change.level - departure.level, change.shift
        homeward = abs(before + after) < abs(before) and before * after < 0
        if homeward or change.abrupt:
            return homeward and (not view.slope or abs(before + after) < abs(before) / 2)
        return bool(view.slope) or (departure.run_up >= GRADUAL and before * after > 0)
    if change.abrupt:
        return False
    # A line drawn through a curve leaves a pattern, and a wrong spread.
    return change.aspect == departure.aspect or (bool(view.slope) and change.kind != "spread_up")


def _depart(view: StreamView, alert: Alert, change: Change) -> Departure:
    began = view.count - len(change.changed)
    return Departure(
        alert=alert,
        aspect=change.aspect,
        lag=change.lag,
        healthy_bytes=change.healthy.astype("<f8").tobytes(),
        level=change.level,
        size=Reference(change.healthy, change.lag).departures(change.changed)[change.aspect][0],
        began=began,
        last_began=began,
        last_alarm=view.count,
        run_up=len(change.changed),
        farthest=change.level + change.shift,
    )


def on_alarm(view: StreamView, incidents: Incidents, event: int) -> list[Alert]:
    evidence, change = _find_change(view, event)
    runs = view.record["runs"]
    if change.kind != "outlier" and runs["length"] > runs["limit"] / 2:
        runs["stuck"] = True
        return on_stuck(view, incidents, evidence)
    if np.all(change.changed == change.changed[0]) and abs(change.shift) <= _negligible(view):
        # The readings have not moved, so only the breaking of ties can have fired the rule.
        view.perform(RESUME)
        return []
    alerts, departure = [], incidents.departure
    view.perform(SETTLE, afresh=departure is None)
    review_in(view, FIRST_REVIEW)
    if departure and _belongs_to(view, change, departure):
        departure.last_began, departure.last_alarm = view.count - len(change.changed), view.count
        departure.run_up = max(departure.run_up, len(change.changed))
        return []
    if departure:
        message = (
            f"A further change followed. Before it: {account(view, departure, change.healthy)}."
        )
        alerts.append(resolved(view, departure.alert, "superseded", message))
    onset = view.samples_ago(len(change.changed))
    alert = firing(view, evidence, change.kind, onset, wording.opening(view, change))
    incidents.departure = _depart(view, alert, change)
    return [*alerts, alert]


def _negligible(view: StreamView) -> float:
    return 0.02 * float(view.record["gauge"]["resolution"])


def on_learned(view: StreamView, incidents: Incidents) -> list[Alert]:
    """Reports a stream that drifted all through its learning, which would pass for its nature."""
    values = view.values(view.clean)
    if len(values) < 50 or not any(
        s.statistic.aspect == "level" for s in view.bank.rule_set.sliding
    ):
        return []
    line = fit_line(values)
    # A wander is often straight for a while, so it takes far more to call that a drift.
    threshold = 6.0 if line.inflation < 3 else 15.0
    if abs(line.score) < threshold:
        return []
    kind = "trend_up" if line.slope > 0 else "trend_down"
    evidence = Evidence("drift_while_learning", abs(line.score), threshold)
    message = wording.drift_from_start(view, values)
    alert = firing(view, evidence, kind, view.samples_ago(len(values)), message)
    healthy, changed = np.split(values, [len(values) // 6])
    incidents.departure = _depart(
        view, alert, Change(kind, "level", 1, healthy, changed, centre(healthy))
    )
    view.perform(SETTLE)
    review_in(view, 1)
    return [alert]


def on_stuck(
    view: StreamView, incidents: Incidents, evidence: Evidence | None = None
) -> list[Alert]:
    runs = view.record["runs"]
    onset = view.readings_ago(int(runs["length"]))
    if incidents.departure and incidents.departure.alert.index >= onset.index:
        return []  # the jump to the frozen value has already been reported
    voice = wording.Voice(view.unit, 0.0)
    usual = "never" if runs["longest"] <= 1 else f"at most {runs['longest']:,.0f} times"
    message = (
        f"Has read exactly {voice.value(view.record['last_value'])} for {runs['length']:,} "
        f"readings in a row; it used to repeat a value {usual}."
    ).replace("used to repeat a value never", "never used to repeat a value")
    evidence = evidence or Evidence("stuck", runs["length"], runs["limit"])
    incidents.stuck = firing(view, evidence, "stuck", onset, message)
    return [incidents.stuck]


def on_unstuck(view: StreamView, incidents: Incidents) -> list[Alert]:
    opened, incidents.stuck = incidents.stuck, None
    if opened is None:
        return []
    message = f"Moving again after {view.now.index - opened.onset:,} equal readings."
    return [resolved(view, opened, "returned", message)]
