"""What happens when a rule fires: a new incident, more of the open one, or nothing."""

import numpy as np

from qcmonitor.engine.alert import Alert
from qcmonitor.engine.incidents import wording
from qcmonitor.engine.incidents.diagnose import (
    LONGEST,
    Change,
    diagnose,
    diagnose_excursion,
    diagnose_outlier,
    diagnose_ranges,
    split,
)
from qcmonitor.engine.incidents.incident import Departure, Evidence, Incidents, firing, resolved
from qcmonitor.engine.incidents.measure import Reference, find_step, spread
from qcmonitor.engine.incidents.review import REVIEW_EVERY, account, review_in
from qcmonitor.engine.incidents.view import StreamView
from qcmonitor.engine.state import OUTLIER, RAN_OFF, RANGE_FIRED, RESUME, SETTLE, SETTLING

# A change that took this many samples to show may be the start of a drift.
GRADUAL = 40
FURTHER_STEP = 7.0  # standard errors


def _outlier_evidence(view: StreamView) -> Evidence:
    """In robust standard deviations of the residual."""
    tails = view.record["tails"]
    tail = tails["upper" if tails["latest"] > 0 else "lower"]
    unit = (tails["upper"]["body"] + tails["lower"]["body"]) / 2
    return Evidence("outlier", abs(tails["latest"]) / unit, tail["limit"] / unit)


def _find_change(view: StreamView, event: int) -> tuple[Evidence, Change]:
    if event & OUTLIER:
        return _outlier_evidence(view), diagnose_outlier(view)
    if event & RAN_OFF:
        gaps = view.record["excursion"]
        evidence = Evidence(
            "excursion", gaps["gap"] / gaps["widest"], gaps["limit"] / gaps["widest"]
        )
        return evidence, diagnose_excursion(view)
    if event & RANGE_FIRED:
        group = view.record["subgroup"]
        evidence = Evidence(
            "subgroup_range", max(group["wider"], group["narrower"]), group["limit"]
        )
        return evidence, diagnose_ranges(view)
    statistics, limits = view.bank.statistics(view.row), view.bank.rules["limit"][view.row]
    fired = int(np.argmax(statistics - limits))
    sliding = view.bank.rule_set.sliding[fired]
    evidence = Evidence(sliding.rule.rule, statistics[fired], limits[fired])
    return evidence, diagnose(view, sliding.statistic.aspect, sliding.rule.lag or 1)


def _belongs_to(view: StreamView, change: Change, departure: Departure) -> bool:
    """Whether a change is the open fault growing or going away, rather than another."""
    before, after = change.level - departure.level, change.shift
    if change.is_abrupt(3.0 if view.dependent else 1.5) or (view.dependent and change.is_sweeping):
        return departure.aspect == "level" and abs(before + after) < abs(before) / 2
    # A baseline from a short stretch of a wander or a curve fits only roughly.
    if view.dependent or (view.slope and change.kind != "spread_up"):
        return True
    if change.aspect == "level" == departure.aspect:
        slight = abs(departure.reported) < 1.6 * spread(departure.healthy)
        return slight or departure.run_up >= GRADUAL or abs(before + after) < abs(before)
    return change.aspect == departure.aspect


def depart(view: StreamView, alert: Alert, change: Change) -> Departure:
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
        reported=change.shift if change.aspect == "level" else 0.0,
        ranges=change.ranges,
        farthest=change.level + change.shift,
    )


def _open(
    view: StreamView, incidents: Incidents, evidence: Evidence, change: Change
) -> list[Alert]:
    alerts, earlier = [], incidents.departure
    if earlier and view.slope and not incidents.drift:
        incidents.drift = earlier
    elif earlier:
        message = f"A further change followed. Before it: {account(view, earlier, change.healthy)}."
        alerts.append(resolved(view, earlier.alert, "superseded", message))
    onset = view.samples_ago(len(change.changed))
    alert = firing(view, evidence, change.kind, onset, wording.opening(view, change))
    incidents.departure = depart(view, alert, change)
    view.record["guarded"] = change.kind not in ("outlier", "spread_up")
    review_in(view, REVIEW_EVERY)
    return [*alerts, alert]


def _spike_while_settling(view: StreamView, incidents: Incidents) -> list[Alert]:
    """A reading past the outlier limit is news only if it is as far from its neighbours."""
    view.record["guarded"] = False
    assert incidents.departure
    if view.count - incidents.departure.last_alarm < REVIEW_EVERY:
        return []
    change = split(view.flattened(REVIEW_EVERY + 1), 1, "outlier")
    jump = abs(change.changed[0] - change.healthy[-1])
    if min(jump, abs(change.shift)) < 2 * np.ptp(change.healthy):
        return []
    return _open(view, incidents, _outlier_evidence(view), change)


def on_further_step(view: StreamView, incidents: Incidents) -> list[Alert]:
    """While the rules rest, a clear step away from where the stream had got to is a new fault."""
    departure = incidents.departure
    if not departure or view.record["phase"] != SETTLING or view.bank.settings.holds_baseline:
        return []
    values = view.flattened(min(view.count - departure.last_began, LONGEST))
    healthy = departure.healthy
    reported, moved = departure.reported, (values[-3:].mean() - departure.level)
    turned = moved * reported <= 0 and abs(reported) < abs(moved) / 3
    if (
        departure.alert.kind != "spread_up"
        and turned
        and 0 < np.ptp(healthy) < abs(moved) / 1.5
        and not (departure.displaced or view.slope)
    ):
        # What was reported was slight, and the stream has since run far off the other way.
        evidence = Evidence("further_step", abs(moved) / np.ptp(healthy), 1.5)
        return _open(view, incidents, evidence, diagnose_excursion(view))
    if abs(moved) < 2 * spread(healthy) and abs(reported) < 2 * spread(healthy):
        return []
    step = find_step(values)
    if step.score < FURTHER_STEP or step.after >= view.count - departure.last_alarm:
        return []
    change = split(values, step.after, "shift")
    before, after = change.level - departure.level, change.shift
    returning = abs(before + after) < max(abs(before), abs(after) / 2)
    large = abs(after) > (3 if view.dependent else 2) * spread(change.healthy)
    sudden = (change.changed[:3].mean() - change.healthy[-3:].mean()) * after > 0.6 * after**2
    if returning or not (large and sudden) or len(change.healthy) < REVIEW_EVERY:
        return []
    return _open(view, incidents, Evidence("further_step", step.score, FURTHER_STEP), change)


def on_alarm(view: StreamView, incidents: Incidents, event: int) -> list[Alert]:
    if view.record["phase"] == SETTLING:
        return _spike_while_settling(view, incidents)
    evidence, change = _find_change(view, event)
    runs = view.record["runs"]
    if change.kind != "outlier" and runs["length"] > runs["limit"] / 2:
        runs["stuck"] = True
        return on_stuck(view, incidents, evidence)
    if _is_nothing(view, change):
        view.perform(RESUME)
        return []
    departure = incidents.departure
    view.perform(SETTLE, afresh=departure is None)
    if not (departure and _belongs_to(view, change, departure)):
        return _open(view, incidents, evidence, change)
    departure.last_began, departure.last_alarm = view.count - len(change.changed), view.count
    departure.run_up = max(departure.run_up, len(change.changed))
    view.record["guarded"] = not change.is_abrupt(1.5)
    review_in(view, REVIEW_EVERY)
    return []


def _is_nothing(view: StreamView, change: Change) -> bool:
    """Whether a rule fired though the readings show nothing that an operator could see."""
    if change.ranges:
        return change.ranges[0] == change.ranges[1]
    if (
        np.ptp(change.changed) == 0
        and abs(change.shift) <= 0.02 * view.record["gauge"]["resolution"]
    ):
        return True  # only the breaking of ties can have fired it
    if change.shape not in ("shift", "trend") or view.persistence < 0.8:
        return False
    # A wander that pauses or turns, and stays on old ground, has merely changed its pace.
    healthy = change.healthy
    if view.wanders:
        return bool(healthy.min() <= change.changed[-3:].mean() <= healthy.max())
    return abs(change.shift) < 0.7 * spread(healthy)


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
