"""Hands each event of the kernel, and each operator's action, to the code that deals with it."""

from qcmonitor.engine.alert import Alert
from qcmonitor.engine.incidents import alarms
from qcmonitor.engine.incidents.incident import Incidents, resolved
from qcmonitor.engine.incidents.learning import on_learned
from qcmonitor.engine.incidents.measure import last_step
from qcmonitor.engine.incidents.review import SHORTEST_BASELINE, on_review
from qcmonitor.engine.incidents.view import StreamView
from qcmonitor.engine.state import ADOPT, FIRED, LEARNED, OUTLIER, RAN_OFF, REVIEW, STUCK, UNSTUCK

_KEPT_ON_RELEARNING = ("readings", "skipped", "last_value", "last_time", "incidents")


def handle(view: StreamView, incidents: Incidents, event: int) -> list[Alert]:
    alerts = alarms.on_unstuck(view, incidents) if event & UNSTUCK else []
    if event & STUCK:
        alerts += alarms.on_stuck(view, incidents)
    if event & (FIRED | OUTLIER | RAN_OFF):
        alerts += alarms.on_alarm(view, incidents, event)
    if event & LEARNED:
        alerts += on_learned(view, incidents)
    # An alarm on the same sample has put the review off.
    if event & REVIEW and view.record["review_at"] == view.count:
        alerts += alarms.on_further_step(view, incidents) or on_review(view, incidents)
    return alerts


def close_all(view: StreamView, incidents: Incidents, why: str) -> list[Alert]:
    alerts = [resolved(view, opened, "reset", why) for opened in incidents.alerts]
    incidents.departure = incidents.drift = incidents.stuck = None
    view.record["review_at"] = 0
    return alerts


def carry_over(old: StreamView, new: StreamView) -> None:
    """Makes `new`, which may be the same row, learn from nothing while its counts go on."""
    kept = {field: old.record[field] for field in _KEPT_ON_RELEARNING}
    new.bank.clear(new.row)
    for field, value in kept.items():
        new.record[field] = value
    new.record["progress"]["born"] = kept["readings"]


def accept(view: StreamView, incidents: Incidents) -> list[Alert]:
    """Takes the samples since the change as the baseline, or learns anew if they are too few."""
    departure = incidents.departure
    if not incidents.alerts:
        return []
    values = view.values(view.count - departure.last_began) if departure else []
    steady = last_step(values) if len(values) >= SHORTEST_BASELINE else 0
    alerts = close_all(view, incidents, "Accepted as the new normal.")
    if steady >= SHORTEST_BASELINE and not view.record["runs"]["stuck"]:
        view.perform(ADOPT, steady)
    else:
        carry_over(view, view)
    return alerts
