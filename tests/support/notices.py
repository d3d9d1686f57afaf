"""Made-up alerts, for tests of what stores and sends them."""

from qcmonitor.engine.alert import Alert
from qcmonitor.sinks.base import Notice


def alert(incident="a1", state="firing", stream="oven/temp", kind="shift_up", **fields):
    plain = {"index": 700, "time": None, "onset": 690, "statistic": 9.5, "threshold": 8.0}
    plain |= {"rule": "shift", "message": "The level rose."}
    return Alert(incident=incident, state=state, stream=stream, kind=kind, **plain | fields)


def notice(*args, link=None, **fields):
    times = {"raised_at": 1_700_000_005_000_000, "opened_at": 1_700_000_000_000_000}
    return Notice(alert=alert(*args, **fields), severity="warning", link=link, **times)
