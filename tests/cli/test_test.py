import json
from pathlib import Path

import numpy as np
import pytest

from qcmonitor.cli.main import main

REFERENCE = Path(__file__).parents[1] / "stats" / "data" / "reference-series.csv"
NOISE = np.random.default_rng(0).normal(size=200)


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(["test", *map(str, arguments)]) == status
        out, err = capsys.readouterr()
        return err if status == 2 else out

    return run


@pytest.fixture
def write(tmp_path):
    def write(columns):
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        path = tmp_path / "readings.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
        return path

    return write


def by_test(output):
    return {row["test"]: row for row in json.loads(output)}


def test_json_holds_the_reference_values(run):
    rows = by_test(run(REFERENCE, "--format", "json"))
    assert all(
        {"stream", "test", "n", "statistic", "z", "p_value"} <= set(r) for r in rows.values()
    )
    assert {(row["stream"], row["n"]) for row in rows.values()} == {("value", 60)}
    assert rows["cox_stuart_s2"]["p_value"] == pytest.approx(0.0427739, abs=1e-7)
    names = ("difference_sign", "runs_up_down", "serial_correlation", "median_runs")
    expected = [-0.221766, 0.414558, 0.436331, 0.260415]
    assert [rows[name]["z"] for name in names] == pytest.approx(expected, abs=1e-6)


def test_two_small_p_values_among_many_are_no_finding(run):
    text = run(REFERENCE, "--fail-on-alert")
    assert "0.043" in text
    assert text.splitlines()[-1].strip().startswith("No sign of a trend")


def test_a_trend_is_told_in_the_files_own_time(run, write):
    times = np.datetime64("2024-01-01T00:00:00") + 60 * np.arange(200)
    path = write({"time": times, "oven": NOISE / 100 + np.arange(200) / 10, "belt": NOISE})
    text = run(path, "--fail-on-alert", status=1)
    assert "or 6 per hour" in " ".join(text.split())
    assert "  oven\n    The level rises by about 0.1 per reading" in text
    assert "  belt\n    No sign" in text
    assert "oven" not in run(path, "--column", "belt", "--fail-on-alert")


def test_autocorrelation_is_warned_of_in_both_formats(run, write):
    path = write({"walk": np.cumsum(NOISE)})
    assert "Warning: The trend tests are unreliable" in run(path)
    assert "autocorrelation" in by_test(run(path, "--format", "json"))["mann_kendall"]["warning"]


@pytest.mark.parametrize("values", [[7.5] * 40, [1.5], [1.5, 2.5], [1.5, 2.5, 3.5]])
def test_constant_and_tiny_columns_get_a_reason_and_no_trend(run, write, values):
    path = write({"x": values})
    rows = json.loads(run(path, "--format", "json", "--fail-on-alert"))
    assert all(0.3 < row["p_value"] <= 1 for row in rows)
    assert all(row["reason"] for row in rows if row["method"] == "none")
    assert "Verdict" in run(path)


def test_flags_reach_the_tests(run):
    flags = ["--lag", 6, "--no-wrap", "--center", 50, "--block", 5, "--alternative", "increasing"]
    usual, rows = (by_test(run(REFERENCE, "--format", "json", *f)) for f in ([], flags))
    assert rows["cox_stuart_s2"]["p_value"] == pytest.approx(usual["cox_stuart_s2"]["p_value"] / 2)
    assert rows["runs_up_down"]["p_value"] == usual["runs_up_down"]["p_value"]
    assert rows["serial_correlation_lag_6"]["n"] == 60
    for name in ("serial_correlation", "median_runs", "dispersion_s1"):
        assert rows[name]["z"] != usual[name]["z"]


def test_only_the_seed_changes_a_permutation_p_value(run):
    assert run(REFERENCE) == run(REFERENCE, "--seed", 0) != run(REFERENCE, "--seed", 1)


def test_a_name_cannot_drive_the_terminal(run, write):
    text = run(write({"a\x1b[2J[bold]b": NOISE}))
    assert "\x1b" not in text
    assert "[bold]b" in text


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--alpha", 5, "alpha"),
        ("--lag", 0, "lag"),
        ("--block", 1, "block"),
        ("--center", "nan", "centre"),
        ("--resamples", 3, "resamples"),
        ("--seed", -1, "seed"),
        ("--column", "missing", "missing"),
    ],
)
def test_a_bad_flag_is_named(run, flag, value, cause):
    assert cause in run(REFERENCE, flag, value, status=2)
