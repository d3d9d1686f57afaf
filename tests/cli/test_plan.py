import json

import numpy as np
import pytest

from qcmonitor.cli.main import main
from qcmonitor.cli.plan import NOISES
from qcmonitor.cli.plan_tables import unit_noise


@pytest.fixture
def plan(capsys):
    def plan(flags, *paths):
        try:
            status = main(["plan", *flags.split(), *map(str, paths)])
        except SystemExit as refusal:
            status = refusal.code
        return status, *capsys.readouterr()

    return plan


@pytest.fixture
def tables(plan):
    def tables(flags, *paths):
        status, out, err = plan(f"--format json {flags}", *paths)
        assert status == 0, err
        return json.loads(out)

    return tables


@pytest.fixture
def record(tmp_path):
    times = np.datetime64("2024-01-01T00:00:00") + 10 * np.arange(3000)
    values = np.random.default_rng(0).normal(180, 0.4, 3000)
    lines = (f"{time},{value:.4f},1.5\n" for time, value in zip(times, values, strict=True))
    path = tmp_path / "healthy.csv"
    path.write_text("time,oven,setpoint\n" + "".join(lines))
    return path


def column(table, key):
    return {next(iter(row.values())): row[key] for row in table["rows"]}


def test_levenes_sample_sizes_in_the_users_units(tables):
    sizes, expected = tables("--drift 1 --sigma 2 --one-sided --power 0.95 --interval 1m")
    assert column(sizes, "readings")["difference_sign"] == 50
    assert column(sizes, "seconds")["runs_up_down"] == 517 * 60
    assert column(expected, "expected")["runs up of 2 or more"] == pytest.approx(0.175161, abs=1e-6)


def test_cox_and_stuarts_power_and_efficiency(tables):
    sizes, _ = tables("--drift 0.0124 --readings 90 --one-sided")
    assert column(sizes, "power")["cox_stuart_s3"] == pytest.approx(0.73, abs=0.01)
    assert column(sizes, "efficiency")["cox_stuart_s3"] == pytest.approx(0.83, abs=0.005)


def test_domanskis_power(tables):
    (sizes,) = tables("--correlation 0.7 --above 0.6 --readings 100")
    assert column(sizes, "power")["longest_run_below"] == pytest.approx(0.904, abs=0.001)


def test_a_wave_is_hidden_from_the_count_of_rises(plan, tables):
    sizes, _ = tables("--cycle 8 --amplitude 2 --noise laplace")
    assert column(sizes, "readings")["difference_sign"] is None
    assert "Use run_lengths on" in plan("--cycle 8")[1]


@pytest.mark.parametrize("name", NOISES)
def test_every_noise_has_a_sigma_of_one(name):
    assert unit_noise(name).std() == pytest.approx(1)


def test_a_config_is_simulated_with_the_settings_of_its_stream(tables, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("streams:\n  - match: oven/*\n    arl0: 2000\n")
    (table,) = tables("--stream oven/1 --trials 20 --step 0.75 --step 4 --config", config)
    assert table["budget"] == 2000
    assert 1000 < table["false_alarms"]["gap"] < 6000
    small, large, _ = (row["median_delay"] for row in table["rows"])
    assert large <= 5 < small


def test_like_answers_in_the_records_units_and_time(plan, tables, record):
    (table,) = tables("--trials 10 --arl0 10d --like", record)
    assert (table["stream"], table["interval"], table["budget"]) == ("oven", 10, 86_400)
    (step,) = (row for row in table["rows"] if row["sigmas"] == 2)
    assert step["size"] == pytest.approx(0.8, rel=0.05)
    assert step["median_seconds"] == 10 * step["median_delay"] < 200
    _, out, err = plan("--trials 5 --drift 0.01 --like", record)
    assert "oven: readings needed" in out
    assert "oven: readings from a fault to its alert" in out
    assert "cannot plan for 'setpoint': all its readings are equal" in err


def test_too_short_a_record_is_refused(plan, tmp_path):
    (tmp_path / "short.csv").write_text("x\n1.5\n2.5\n1.25\n")
    status, _, err = plan("--like", tmp_path / "short.csv")
    assert (status, "at least 500 readings" in err) == (2, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--drift nan", "--drift"),
        ("--drift 1 --sigma 0", "--sigma"),
        ("--drift 1 --power 90", "power"),
        ("--drift 1 --readings 1", "readings"),
        ("--correlation 1", "correlation"),
        ("--amplitude 2", "needs --cycle"),
        ("--interval soon", "duration"),
        ("--arl0 30d", "--interval"),
        ("--like a.csv --sigma 2", "leave out"),
    ],
)
def test_a_bad_question_is_named(plan, flags, cause):
    status, out, err = plan(flags)
    assert (status, out) == (2, "")
    assert cause in err
