"""The daemon under load, with durability on: `python -m benchmarks.daemon`. Needs Linux.

The daemon has one core and this load generator another. Four connections each poll their own
streams, 2,500 at a time, and send one or more polls in a request. The peer is a bare aiohttp
server that decodes the same requests with msgspec and keeps nothing.
"""

import argparse
import asyncio
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from datetime import datetime
from pathlib import Path

import aiohttp
import msgspec
import numpy as np
from aiohttp import web

CONNECTIONS = 4
POLL_READINGS = 2500
POLLS_IN_A_REQUEST = 4
SHAPES = (1, False), (POLLS_IN_A_REQUEST, True), (POLLS_IN_A_REQUEST, False)  # polls, shuffled
LEARNING_ROUNDS = 400
HALF_LOAD = 150_000
FIRST_STAMP = np.datetime64("2025-01-01T00:00:00")
CORES = tuple(sorted(os.sched_getaffinity(0)))


class Block:
    """The streams of one poll. Digits are written in place, so that making a body is cheap."""

    def __init__(self, number: int) -> None:
        self.number, self.round = number, 0
        self.sent_at: list[float] = []
        self._rng = np.random.default_rng(number)
        text = "".join(
            f'{{"stream":"line{number:03}/sensor{n:04}","value":100.000,"time":"{FIRST_STAMP}Z"}},'
            for n in range(POLL_READINGS)
        )
        self._value, self._time = text.index("100.000"), text.index(str(FIRST_STAMP))
        self._rows = np.frombuffer(bytearray(text.encode()), np.uint8).reshape(POLL_READINGS, -1)

    def poll(self, spike: bool, shuffled: bool) -> bytes:
        thousandths = (500_000 + 1000 * self._rng.standard_normal(POLL_READINGS)).astype(int)
        thousandths[self._rng.integers(POLL_READINGS)] += 50_000 * spike
        digits = thousandths[:, None] // 10 ** np.arange(5, -1, -1) % 10 + ord("0")
        self._rows[:, self._value + np.array([0, 1, 2, 4, 5, 6])] = digits
        stamp = np.frombuffer(str(FIRST_STAMP + self.round).encode(), np.uint8)
        self._rows[:, self._time : self._time + len(stamp)] = stamp
        self.round += 1
        rows = self._rows[self._rng.permutation(POLL_READINGS)] if shuffled else self._rows
        return rows.tobytes()[:-1]


class Load:
    def __init__(self, session: aiohttp.ClientSession, url: str, streams: int) -> None:
        self.session, self.url = session, url
        self.blocks = [Block(number) for number in range(streams // POLL_READINGS)]
        self.waits: list[float] = []
        self.polls, self.shuffled = POLLS_IN_A_REQUEST, False

    @property
    def size(self) -> int:
        return self.polls * POLL_READINGS

    async def send(self, more: Callable[[Block], bool], rate: float | None = None) -> float:
        """Sends while `more` says so, flat out or at a rate with spikes. Returns the rate met."""
        self.waits, began = [], time.monotonic()
        await asyncio.gather(*(self._connection(n, more, rate) for n in range(CONNECTIONS)))
        return len(self.waits) * self.size / (time.monotonic() - began)

    async def send_for(self, seconds: float, rate: float | None = None) -> float:
        end = time.monotonic() + seconds
        return await self.send(lambda _: time.monotonic() < end, rate)

    async def _connection(self, n: int, more: Callable[[Block], bool], rate: float | None) -> None:
        period = self.size / rate if rate else 0.0
        due = time.monotonic() + n * period
        while more(block := min(self.blocks[n::CONNECTIONS], key=lambda each: each.round)):
            polls = [block.poll(rate is not None, self.shuffled) for _ in range(self.polls)]
            body = b"[%b]" % b",".join(polls)
            await asyncio.sleep(due - time.monotonic())
            # A paced request counts from when it was due, so that a backlog cannot hide.
            block.sent_at += [due if rate else time.monotonic()] * self.polls
            async with self.session.post(f"{self.url}/v1/readings", data=body) as response:
                answer = await response.json()
            if answer.get("accepted") != self.size:
                raise RuntimeError(f"the server answered {answer}")
            self.waits.append(time.monotonic() - block.sent_at[-1])
            due += CONNECTIONS * period


class Server:
    def __init__(self, *arguments: str, cores: Sequence[int]) -> None:
        began = time.monotonic()
        self.process = subprocess.Popen(
            ["taskset", "-c", ",".join(map(str, cores)), sys.executable, "-m", *arguments],
            stderr=subprocess.PIPE,
            text=True,
        )
        line = self.process.stderr.readline() if self.process.stderr else ""
        if not (found := re.search(r"listening on (\S+),", line)):
            self.process.kill()
            raise RuntimeError(f"the server did not start: {line}")
        self.url, self.start_seconds = found[1], time.monotonic() - began

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    def peak_gigabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e9


@contextmanager
def running(*arguments: str, cores: Sequence[int] = CORES[:1]) -> Iterator[Server]:
    server = Server(*arguments, cores=cores)
    try:
        yield server
    finally:
        server.process.kill()
        server.process.wait()


def daemon_command(folder: str, config: str) -> list[str]:
    Path(folder, "config.yaml").write_text(config)
    flags = ["--config", f"{folder}/config.yaml", "--data-dir", folder, "--listen", "127.0.0.1:0"]
    return ["qcmonitor", "run", *flags]


@asynccontextmanager
async def listening(route: web.RouteDef) -> AsyncIterator[str]:
    app = web.Application()
    app.add_routes([route])
    await (runner := web.AppRunner(app, access_log=None)).setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    try:
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


class Reading(msgspec.Struct, gc=False):
    stream: str
    value: float
    time: datetime


async def serve_peer() -> None:
    async def decode(request: web.Request) -> web.Response:
        readings = msgspec.json.decode(await request.read(), type=list[Reading])
        return web.json_response({"accepted": len(readings)})

    async with listening(web.post("/v1/readings", decode)) as url:
        print(f"listening on {url},", file=sys.stderr)
        await asyncio.Event().wait()


def show(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


async def measure_rate(load: Load, daemon: Server, seconds: float) -> None:
    with running("benchmarks.daemon", "peer") as peer:
        peer_rate = await Load(load.session, peer.url, 10_000).send_for(min(seconds, 5))
    learning = await load.send(lambda block: block.round < LEARNING_ROUNDS)
    show("Readings a second, while the streams learn", f"{round(learning, -3):,.0f}")
    for load.polls, load.shuffled in SHAPES:
        before = daemon.cpu_seconds()
        rate = await load.send_for(seconds)
        cost = (daemon.cpu_seconds() - before) / (len(load.waits) * load.size) * 1e6
        what = f"Readings a second, {load.size:,} to a request" + ", shuffled" * load.shuffled
        show(
            what,
            f"{round(rate, -3):,.0f} ({rate / peer_rate:.2f} of the peer; {cost:.1f} µs of CPU)",
        )


async def measure_alerts(load: Load, heard: list[tuple[float, bytes]], seconds: float) -> None:
    first = min(block.round for block in load.blocks) + 5
    await load.send_for(seconds, HALF_LOAD)
    await asyncio.sleep(2)
    delays = []
    for at, body in heard:
        alert = msgspec.json.decode(body)
        if alert["index"] >= first:
            delays.append(at - load.blocks[int(alert["stream"][4:7])].sent_at[alert["index"]])
    median, worst = np.percentile(delays, [50, 99]) * 1000
    what = f"Request to webhook at {HALF_LOAD:,} a second: median, 99th percentile"
    show(what, f"{median:.0f} ms, {worst:.0f} ms ({len(delays):,} alerts)")


async def measure_scrapes(load: Load, count: int = 10) -> None:
    scrapes: list[float] = []

    async def scrape() -> None:
        for _ in range(count):
            await asyncio.sleep(1)
            began = time.monotonic()
            async with load.session.get(f"{load.url}/metrics") as response:
                await response.read()
            scrapes.append(time.monotonic() - began)

    await asyncio.gather(scrape(), load.send(lambda _: len(scrapes) < count, HALF_LOAD))
    show(f"Slowest of {count} scrapes at that load", f"{max(scrapes):.2f} s")
    show("Slowest ingest request meanwhile", f"{max(load.waits) * 1000:.0f} ms")


async def measure_speed(session: aiohttp.ClientSession, folder: str, seconds: float) -> None:
    heard: list[tuple[float, bytes]] = []

    async def hear(request: web.Request) -> web.Response:
        heard.append((time.monotonic(), await request.read()))
        return web.Response()

    async with listening(web.post("/", hear)) as hook:
        with running(
            *daemon_command(folder, f"sinks: [{{type: webhook, url: '{hook}'}}]")
        ) as daemon:
            load = Load(session, daemon.url, 10_000)
            await measure_rate(load, daemon, seconds)
            await asyncio.sleep(2)
            await measure_alerts(load, heard, seconds)
            await measure_scrapes(load)


async def measure_size(session: aiohttp.ClientSession, folder: str, streams: int) -> None:
    command = daemon_command(folder, f"daemon: {{limits: {{max_streams: {streams}}}}}")
    with running(*command) as daemon:
        load = Load(session, daemon.url, streams)
        rate = await load.send(lambda block: block.round < LEARNING_ROUNDS)
        show(f"Readings a second, {streams:,} streams, while they learn", f"{round(rate, -3):,.0f}")
        show("Peak memory", f"{daemon.peak_gigabytes():.2f} GB")
    # No load is running now, so it has both cores.
    with running(*command, cores=CORES[:2]) as daemon:
        show("Restart after kill -9 under that load", f"{daemon.start_seconds:.1f} s")
        daemon.process.terminate()
        daemon.process.wait()
    with running(*command, cores=CORES[:2]) as daemon:
        show("Restart after SIGTERM", f"{daemon.start_seconds:.1f} s")
    show("Store on disk", f"{Path(folder, 'qcmonitor.db').stat().st_size / 1e9:.2f} GB")


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["all", "speed", "size", "peer"], default="all")
    parser.add_argument("--seconds", type=float, default=30, help="of each timed phase")
    parser.add_argument("--streams", type=int, default=100_000, help="for size; 10,000 or more")
    parser.add_argument("--dir", help="where to keep the store; it must be a real disk")
    args = parser.parse_args()
    if args.part == "peer":
        return await serve_peer()
    os.sched_setaffinity(0, {CORES[-1]})
    print("| Measure | Result |\n|---|---|")
    async with aiohttp.ClientSession() as session:
        if args.part != "size":
            with tempfile.TemporaryDirectory(dir=args.dir) as folder:
                await measure_speed(session, folder, args.seconds)
        if args.part != "speed":
            with tempfile.TemporaryDirectory(dir=args.dir) as folder:
                await measure_size(session, folder, args.streams)
    return None


if __name__ == "__main__":
    asyncio.run(main())
