"""What the tests of every source need."""

import re
from contextlib import contextmanager

import yaml

from qcmonitor import Monitor
from tests.support.daemon import ROOT
from tests.support.programs import wait_for
from tests.support.receiver import Receiver


def examples(page, language="yaml"):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def documented(page, number=0, **changes):
    """Returns a config from a page of the manual, with some keys of its first source changed."""
    config = yaml.safe_load(examples(page)[number])
    config["sources"][0] |= changes
    return config


@contextmanager
def webhook(config):
    """Adds a sink to a config, and yields its receiver."""
    with Receiver() as receiver:
        config["sinks"] = [{"type": "webhook", "url": receiver.url}]
        yield receiver


def source(daemon, name):
    """Returns a service, and the source if a sink has the same name."""
    named = [each for each in daemon.get("/v1/status")["services"] if each["name"] == name]
    return max(named, key=lambda each: each["role"] == "source")


def wait_for_state(daemon, name, state="up"):
    return wait_for(
        lambda: (service := source(daemon, name))["state"] == state and service,
        f"{name} to be {state}",
    )


def wait_for_details(daemon, name, /, **expected):
    def details():
        found = source(daemon, name)["details"]
        return expected.items() <= found.items() and found

    return wait_for(details, f"{name} to show {expected}")


def wait_for_readings(daemon, name, count):
    """Waits for a stream to have that many readings, and no more."""
    wait_for(lambda: daemon.streams().get(name, {}).get("readings", 0) >= count, f"{name}: {count}")
    stream = daemon.stream(name)
    assert stream["readings"] == count
    return stream


def assert_alerts_as_the_library(delivered, stream, values):
    """`delivered` returns the alerts that have come out of a sink."""

    def evidence(alerts):
        # A sink may get an alert twice after a crash.
        keys = ("stream", "state", "kind", "index", "statistic")
        return list(
            dict.fromkeys(tuple(a[k] for k in keys) for a in alerts if a["kind"] != "silent")
        )

    expected = evidence(alert.to_dict() for alert in Monitor().update_many(stream, values))
    assert expected
    wait_for(lambda: len(evidence(delivered())) >= len(expected), "the alerts")
    assert evidence(delivered()) == expected
