"""Hands each event of the kernel to the code that deals with it."""

from qcmonitor.engine.alert import Alert
from qcmonitor.engine.incidents import alarms, freezes, further
from qcmonitor.engine.incidents.incident import Incidents
from qcmonitor.engine.incidents.learning import on_learned
from qcmonitor.engine.incidents.out_of_spec import on_crossing
from qcmonitor.engine.incidents.review import on_review
from qcmonitor.engine.incidents.view import StreamView
from qcmonitor.engine.state import (
    ADOPT,
    CROSSED,
    FINER,
    FIRED,
    JOLT,
    LEARNED,
    OUTLIER,
    RAN_OFF,
    RANGE_FIRED,
    REVIEW,
    SETTLING,
    STUCK,
    UNSTUCK,
)
from qcmonitor.engine.updaters.base import CHUNK


def handle(view: StreamView, incidents: Incidents, event: int) -> list[Alert]:
    alerts = freezes.on_unstuck(view, incidents) if event & UNSTUCK else []
    if event & STUCK:
        alerts += freezes.on_stuck(view, incidents)
    if event & OUTLIER and view.record["phase"] == SETTLING:
        alerts += further.on_spike(view, incidents)
    elif event & (FIRED | OUTLIER | RAN_OFF | RANGE_FIRED):
        alerts += alarms.on_alarm(view, incidents, event)
    elif event & JOLT:
        alarms.on_jolt(view)
    if event & FINER:
        # The gauge was misjudged, as from one glitch on an idle machine; nothing else is known.
        view.perform(ADOPT, CHUNK, afresh=True)
    if event & LEARNED:
        alerts += on_learned(view, incidents)
    # An alarm on the same sample has put the review off.
    if event & REVIEW and view.record["review_at"] == view.count:
        alerts += further.on_further_step(view, incidents) or on_review(view, incidents)
    if event & CROSSED:
        alerts += on_crossing(view, incidents)
    return alerts
