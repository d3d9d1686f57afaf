"""Every HTTP route of a daemon that is started here, on loopback."""

import csv
import gzip
import http.client
import io
import json
import re
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.fuzz import messages, mutate
from benchmarks.fuzz.case import Attempt, Case, Wrong, expect
from tests.support.daemon import DaemonProcess, faulty, stream_path
from tests.support.receiver import Receiver

_UNDESCRIBED = (
    "/",
    "/static/{path}",
    "/metrics",
    "/healthz",
    "/readyz",
    "/openapi.json",
    "/{path}",
)
_SETTINGS = {
    "daemon": {"limits": {"max_body": "1MiB"}, "metrics": {"rule_statistics": ["*"]}},
    "streams": [{"match": "*e*", "limits": {"lower": 90, "upper": 110}}],
}
_HEADERS = {
    "Authorization": ("Bearer x", "Basic dTpw", "Token x"),
    "Host": ("localhost:1", "[::1]:1"),
    "Origin": ("http://localhost", "null"),
    "Content-Encoding": ("gzip", "deflate", "br"),
    "Content-Type": ("application/json; charset=utf-16", "multipart/form-data"),
    "Idempotency-Key": ("line4-1", "line4-2"),
    "Accept": ("application/openmetrics-text; version=1.0.0",),
    "Accept-Encoding": ("gzip",),
    "Expect": ("100-continue",),
    "Sec-Fetch-Site": ("cross-site",),
    "Cookie": ("a=b",),
}
_FORMS = {
    "mutes": {"match": "oven/*", "duration": "2s", "by": "day shift", "note": "service"},
    "acknowledge": {"by": "day shift", "note": "tool changed"},
}


def _escaped(case: Case, text: str) -> str:
    return quote(mutate.utf8(text[:2000]), safe=case.choice(("", "", "%/+&=")))


class Routes:
    def __init__(self, daemon: DaemonProcess) -> None:
        self._daemon = daemon
        self._log_read = 0
        self._description = daemon.get("/openapi.json")
        described = self._description["paths"]
        self._operations = [
            (method.upper(), path, operation.get("parameters", []))
            for path, methods in described.items()
            for method, operation in methods.items()
            if method != "parameters"
        ] + [("GET", path, []) for path in _UNDESCRIBED if path not in described]
        daemon.send("oven/0", faulty())
        self._known = {"name": "oven/0", "sink": "webhook", "id": "1", "path": "app.js"}
        self._known["incident"] = daemon.alerts()[0]["incident"]

    def attempt(self, case: Case) -> None:
        try:
            if case.random() < 0.03:
                self._odd_stream(case)
            else:
                self._any_route(case)
        finally:
            self._check_log()

    def _any_route(self, case: Case) -> None:
        method, path, parameters = case.choice(self._operations)
        if case.random() < 0.15:
            method, path, parameters = self._operations[case.randrange(3)]  # those that ingest
        if case.random() < 0.05:
            method = case.choice(("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"))
        target = re.sub(r"\{(\w+)\}", lambda blank: self._path_part(case, blank[1]), path)
        target += self._query(case, parameters)
        headers = {"Host": "localhost", "Connection": "close"}
        if self._daemon.token:
            headers["Authorization"] = f"Bearer {self._daemon.token}"
        body = _body(case, path, headers) if method == "POST" else b""
        for name in case.sample(list(_HEADERS), case.choice((0, 0, 1, 2))):
            usual = case.choice(_HEADERS[name])
            headers[name] = re.sub("[\r\n]", "", case.choice((usual, mutate.string(case, usual))))
        self._exchange(method, case.keep(_framed(case, f"{method} {target}", headers, body)))

    def _path_part(self, case: Case, blank: str) -> str:
        return _escaped(case, self._known[blank] if case.random() < 0.6 else mutate.text(case))

    def _query(self, case: Case, parameters: list[dict[str, Any]]) -> str:
        pairs = []
        for parameter in case.sample(parameters, min(len(parameters), case.randrange(4))):
            parameter = self._resolved(parameter)
            schema = self._resolved(parameter["schema"])
            if parameter["in"] == "query":
                usual = str(case.choice(schema.get("enum") or _usual(schema)))
                text = case.choice((usual, usual, mutate.string(case, usual), mutate.text(case)))
                pairs.append(f"{parameter['name']}={_escaped(case, text)}")
        if case.random() < 0.05:
            pairs.append(_escaped(case, mutate.text(case)))
        return "?" + "&".join(pairs) if pairs else ""

    def _resolved(self, part: dict[str, Any]) -> dict[str, Any]:
        if "$ref" not in part:
            return part
        *_, section, name = part["$ref"].split("/")
        return self._description["components"][section][name]

    def _exchange(self, method: str, request: bytes) -> None:
        """Uses a bare socket, since HTTP clients refuse to send much of this."""
        address = urlsplit(self._daemon.url)
        with socket.create_connection((address.hostname, address.port), timeout=20) as connection:
            try:
                connection.sendall(request)
                with http.client.HTTPResponse(connection, method=method) as response:
                    response.begin()
                    body = response.read()
            except ConnectionError:
                # A refusal closes the connection, which resets it if a body is still unread.
                expect(len(request) > 8000, "the connection was dropped")
                return
        allowed = response.status == 503 and response.getheader("Retry-After")
        expect(response.status < 500 or allowed, f"status {response.status}")
        if response.getheader("Content-Type") == "application/json" and body:
            json.loads(body)

    def _odd_stream(self, case: Case) -> None:
        """Takes a stream with an odd name, values or times into an incident, and reads it."""
        name = (mutate.text(case) + case.choice(("", "e", mutate.text(case))))[:300]
        values = faulty()
        odd = case.choice([each for each in mutate.NUMBERS if isinstance(each, float)])
        match case.randrange(4):
            case 0:
                values = [(value - 100) / 10 * odd for value in values]
            case 1:
                for at in case.sample(range(len(values)), case.choice((1, 30))):
                    values[at] = odd * case.choice((1, -1))
        readings = [{"stream": name, "value": value} for value in values]
        times = case.choices((*mutate.TIMES, *mutate.NUMBERS), k=case.choice((0, 2, 30)))
        for reading, time in zip(case.sample(readings, len(times)), times, strict=True):
            reading["time"] = time
        readings[0]["regime"] = mutate.text(case)
        case.keep((name, odd, times, readings[0]))
        reply = self._daemon.request("POST", "/v1/readings", readings)
        expect(reply.status in (200, 422), f"status {reply.status} for readings")
        if name and reply.json()["accepted"]:
            self._read_back(name, case.choice(("accept", "relearn")))

    def _read_back(self, name: str, command: str) -> None:
        path, only = stream_path(name), f"stream={quote(name, safe='')}"
        expect(json.loads(self._get(path))["name"] == name, "a name came back changed")
        self._get(f"{path}/chart")
        self._get("/v1/streams?order=worst&sparklines=true")
        self._get("/v1/sinks/webhook/parked")
        self._get(f"/v1/alerts?{only}")
        incidents = json.loads(self._get(f"/v1/incidents?{only}&limit=10000"))["incidents"]
        for incident in incidents[:1]:
            self._get(f"/v1/incidents/{incident['incident']}")
        table = self._get(f"/v1/incidents.csv?{only}").decode()
        rows = list(csv.reader(io.StringIO(table, newline="")))
        expect(len(rows) == 1 + len(incidents), "the CSV does not hold each incident")
        families = text_string_to_metric_families(self._get("/metrics").decode())
        labels = {each.labels.get("stream") for family in families for each in family.samples}
        expect(name in labels, "a name is missing from the metrics")
        for method, target in (("POST", f"{path}/{command}"), ("DELETE", path)):
            status = self._daemon.request(method, target).status
            expect(status in (200, 204), f"status {status} for {method} on a stream")

    def _get(self, path: str) -> bytes:
        reply = self._daemon.request("GET", path)
        expect(reply.status == 200, f"status {reply.status} on reading a stream back")
        return reply.body

    def _check_log(self) -> None:
        log = self._daemon.log
        news, self._log_read = log[self._log_read :], len(log)
        if self._daemon.process.poll() is not None:
            self._daemon.start()
            self._log_read = 0
            raise Wrong(f"the daemon ended\n{news[-1500:]}")
        if "Traceback" in news or "Warning:" in news:
            raise Wrong(f"the daemon logged {news.strip().splitlines()[-1][:60]}\n{news[-1500:]}")


def _usual(schema: dict[str, Any]) -> tuple[object, ...]:
    match schema.get("type"):
        case "integer":
            return 0, 1, 7, 600, 10**18 - 1
        case "boolean":
            return "true", "false"
    return mutate.TIMES if schema.get("format") == "date-time" else ("oven/0", "o*", "*?" * 100)


def _body(case: Case, path: str, headers: dict[str, str]) -> bytes:
    if path.endswith("readings"):
        body = messages.json_body(case)
    elif path.endswith("write"):
        body = messages.points_body(case)
    else:
        form = mutate.trees(case, _FORMS.get(path.rpartition("/")[2], {}))
        text = mutate.as_json(case, form)
        body = mutate.sometimes_raw(case, mutate.saved(case, text), messages.JSON_TOKENS)
    if case.random() < 0.2:
        headers["Content-Encoding"], packer = case.choice((("gzip", gzip), ("deflate", zlib)))
        body = mutate.sometimes_raw(case, packer.compress(body * case.choice((1, 1, 1, 100)), 1))
    return body


def _framed(case: Case, start: str, headers: dict[str, str], body: bytes) -> bytes:
    """The stated length is always true: the daemon would rightly wait for a missing part."""
    if body and case.random() < 0.1:
        headers["Transfer-Encoding"] = "chunked"
        body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    else:
        headers["Content-Length"] = str(len(body))
    lines = [f"{start} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    return mutate.utf8("\r\n".join(lines)) + b"\r\n\r\n" + body


@contextmanager
def daemon(folder: Path, token: str | None = None) -> Iterator[Attempt]:
    env = {"QCMONITOR_ADMIN_TOKEN": token} if token else {}
    with Receiver(answer=400) as refusing:  # so that there are parked alerts to list
        config = _SETTINGS | {"sinks": [{"type": "webhook", "url": refusing.url}]}
        with DaemonProcess(folder, config, env, token) as process:
            yield Routes(process).attempt
