import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

from tests.support.daemon import DaemonProcess, DaemonThread, faulty, healthy
from tests.support.programs import wait_for
from tests.support.sources import (
    assert_alerts_as_the_library,
    documented,
    wait_for_details,
    wait_for_readings,
    wait_for_state,
    webhook,
)


def test_the_documented_config_turns_a_fault_into_an_alert(tmp_path):
    path, start = tmp_path / "oven.csv", datetime(2026, 3, 1, 9)
    rows = [
        f"{start + timedelta(seconds=at):%d/%m/%Y %H:%M:%S};{value}\r\n".replace(".", ",")
        for at, value in enumerate(faulty())
    ]
    config = documented("tail.md", path=str(path))
    with webhook(config) as receiver, DaemonThread(tmp_path, config) as daemon:
        assert "No such file" in wait_for_state(daemon, "tail", "down")["error"]
        with path.open("w", newline="") as logger:
            print(
                "Oven logger\r\nTime;temp\r\n", *rows[:5], sep="", end="", file=logger, flush=True
            )
            assert wait_for_readings(daemon, "oven/temp", 5)["last_time"] == "2026-03-01T08:00:04Z"
            logger.writelines([*rows[5:300], "01/03/2026 09:04:59;I/O Timeout\r\n", *rows[300:]])
        assert_alerts_as_the_library(lambda: receiver.taken, "oven/temp", faulty())
        details = wait_for_details(daemon, "tail", rejected={"bad_value": 1}, lines=615)
        assert details["problems"][0]["where"] == "oven.csv, line 303, temp"
        assert daemon.service("tail")["state"] == "up"


def test_a_doubt_names_the_key_that_settles_it_and_loses_nothing(tmp_path):
    path = tmp_path / "oven.csv"
    path.write_text("time,temp\n01/03/2026 09:00,1\n01/03/2026 09:01,2\n")
    with DaemonThread(tmp_path, {"sources": [{"type": "tail", "path": str(path)}]}) as daemon:
        assert "read.date_order" in wait_for_state(daemon, "tail", "down")["error"]
        daemon.reload(documented("tail.md", path=str(path)))
        wait_for_readings(daemon, "oven/temp", 2)


def test_killing_the_daemon_amid_rotations_loses_and_repeats_nothing(tmp_path):
    path, values = tmp_path / "oven.jsonl", healthy(3000) + healthy(12, 1, level=105.0)

    def log():
        for at in range(0, len(values), 10):
            if at and at % 500 == 0:
                path.rename(f"{path}-{20260300 + at // 500}")
            with path.open("a") as file:
                file.writelines(f'{{"temp": {value}}}\n' for value in values[at : at + 10])
            time.sleep(0.01)

    config = {"sources": [{"type": "tail", "path": str(path)}]}
    path.write_text(f'{{"temp": {values[0]}}}\n')
    everything, values = values, values[1:]
    with webhook(config) as receiver, DaemonProcess(tmp_path, config) as daemon:
        wait_for_readings(daemon, "temp", 1)
        with ThreadPoolExecutor() as pool:
            pool.submit(log)
            wait_for(lambda: daemon.stream("temp")["readings"] > 1, "more readings")
            daemon.kill()
        daemon.start()
        wait_for_readings(daemon, "temp", len(everything))
        assert_alerts_as_the_library(lambda: receiver.taken, "temp", everything)
