import tomllib

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from qcmonitor.config.daemon import DaemonConfig
from tests.support.daemon import ROOT, DaemonThread, faulty, fetch
from tests.support.sources import assert_alerts_as_the_library, documented, examples, webhook

TOKEN = "a token for tests"


@pytest.fixture
def daemon(tmp_path, monkeypatch):
    monkeypatch.setenv("QCMONITOR_INGEST_TOKEN", TOKEN)
    monkeypatch.setenv("QCMONITOR_READ_TOKEN", "reader")
    config = documented("line-protocol.md") | {"daemon": {"limits": {"max_body": "200kB"}}}
    with webhook(config) as receiver, DaemonThread(tmp_path, config) as daemon:
        daemon.token, daemon.receiver = "reader", receiver
        yield daemon


def write(daemon, record, token=TOKEN, precision="ns", **keys):
    with InfluxDBClient(daemon.url, token, org="plant", **keys) as client:
        assert client.ping()
        client.write_api(SYNCHRONOUS).write("any", record=record, write_precision=precision)


@pytest.mark.parametrize(("precision", "gzip"), [("s", True), ("ns", False)])
def test_the_official_client_turns_a_fault_into_an_alert(daemon, precision, gzip):
    scale = 1 if precision == "s" else 10**9
    points = [
        Point("modbus")
        .tag("name", "oven 1, north")
        .field("temp", value)
        .field("note", 'door "A", shut')
        .time((1_700_000_000 + at) * scale, precision)
        for at, value in enumerate(faulty())
    ]
    write(daemon, points, enable_gzip=gzip)
    assert_alerts_as_the_library(lambda: daemon.receiver.taken, "oven 1, north/temp", faulty())
    assert daemon.stream("oven 1, north/temp")["last_time"] == "2023-11-14T22:23:31Z"


def test_a_write_that_is_sent_again_counts_once_even_after_a_restart(daemon):
    write(daemon, ["m v=1 1000", "m v=1 2000"])
    daemon.restart()
    write(daemon, ["m v=1 1000", "m v=1 2000", "m v=1 3000"])
    write(daemon, ["m v=2 3000", "m v=2", "m v=2"])
    assert daemon.stream("m/v")["readings"] == 6
    details = daemon.service("line_protocol")["details"]
    assert (details["repeats"], details["rejected"]) == (1, {"late": 1})


def test_a_partial_write_keeps_the_good_lines_and_names_the_bad(daemon):
    with pytest.raises(ApiException) as refusal:
        write(daemon, "m v=1\nm v=oops\nm v=3")
    assert refusal.value.status == 400
    assert refusal.value.message.startswith("partial write: 2 accepted, 1 rejected; line 2")
    assert daemon.stream("m/v")["readings"] == 2
    assert daemon.service("line_protocol")["details"]["problems"][0]["excerpt"] == "m v=oops"


@pytest.mark.parametrize(
    ("keys", "body", "status"),
    [
        ({"token": "wrong"}, "m v=1", 401),
        ({"token": "reader"}, "m v=1", 403),
        ({"enable_gzip": True}, "m v=1\n" * 50_000, 413),
        ({"precision": "days"}, "m v=1", 400),
    ],
    ids=["wrong token", "wrong scope", "too large", "precision"],
)
def test_a_refused_write_stores_nothing(daemon, keys, body, status):
    with pytest.raises(ApiException) as refusal:
        write(daemon, body, **keys)
    assert (refusal.value.status, daemon.streams()) == (status, {})


def test_version_1_takes_the_token_as_a_password(daemon):
    url, body = (
        f"{daemon.url}/write?db=any&precision=s&u=me",
        examples("line-protocol.md", "text")[0],
    )
    assert fetch(f"{url}&p=wrong", "POST", body.encode()).status == 401
    assert fetch(f"{url}&p={TOKEN.replace(' ', '+')}", "POST", body.encode()).status == 204
    assert daemon.stream("oven/line=A/zone=2/temp")["last_time"] == "2026-03-01T08:00:00Z"
    assert fetch(f"{daemon.url}/v1/streams?p=reader").status == 401


def test_the_telegraf_example_points_at_the_daemons_default_address():
    config = tomllib.loads((ROOT / "deploy/telegraf.conf").read_text(encoding="utf-8"))
    (output,) = config["outputs"]["influxdb_v2"]
    assert output["urls"] == [f"http://{DaemonConfig().listen}"]
    assert output["token"] == "${QCMONITOR_INGEST_TOKEN}"
