import math

import numpy as np
import pytest
from river.drift import KSWIN

from benchmarks.page import literal, write_block
from benchmarks.peers import delay, false_alarms, real_files
from benchmarks.peers.detectors import HastenedKswin, Ours, Peer
from benchmarks.peers.trial import BUDGET, Entrant, generator
from benchmarks.peers.tuning import Dial, Notches
from qcmonitor import InputError


class Limit:
    """A detector whose rate is known exactly."""

    def __init__(self, sigmas):
        self.sigmas = sigmas

    def alarms(self, values, first_only=False):
        return np.flatnonzero(values > self.sigmas).tolist()


def true_ratio(sigmas):
    return BUDGET * math.erfc(sigmas / 2**0.5) / 2


@pytest.mark.parametrize("start", [2.5, 3.5, 4])
def test_a_dial_is_tuned_to_the_budget_from_either_side(start):
    sigmas = Dial("sigmas", start, elasticity=-10).tune(Limit, generator(0, start), 4_000_000)
    assert true_ratio(sigmas) == pytest.approx(1, abs=0.12)


def test_the_notch_nearest_to_the_budget_is_chosen():
    assert Notches("sigmas", (9, 3.9, 3.6, 3.2)).tune(Limit, generator(0), 2_000_000) == 3.6


@pytest.mark.parametrize("sigmas", [2.5, 3.5])
def test_a_rate_and_its_error_cover_the_truth(sigmas):
    rate = false_alarms.rate(Entrant("limit", lambda: Limit(sigmas)), "Normal", seed=0)
    assert abs(rate.ratio - true_ratio(sigmas)) < rate.error < 0.2 * rate.ratio


@pytest.mark.parametrize("noise", false_alarms.NOISES)
def test_every_noise_has_unit_variance(noise):
    assert false_alarms.NOISES[noise](generator(0), 500_000).std() == pytest.approx(1, abs=0.04)


def test_a_delay_counts_the_reading_that_raises_the_alarm():
    scene = delay.Scene("", "Normal", 100, ("Step of 3", "Drift of 0.01", "Spread doubled"))
    values = np.zeros(100 + delay.HORIZON)
    run = delay.one_run(Entrant("limit", lambda: Limit(2.505)), scene, values)
    assert run == (False, [1, 251, delay.MISSED])


def test_delays_bought_with_false_alarms_are_bracketed_and_never_best():
    entrants = [Entrant("fair", lambda: Limit(3.54)), Entrant("lax", lambda: Limit(2.5))]
    scene = delay.Scene("Steps", "Normal", 1000, ("Step of 3",))
    outcomes = {each.name: delay.outcome(each, scene, seed=0) for each in entrants}
    fair, lax = delay.tables({scene: outcomes}).splitlines()[2].strip("| ").split(" | ")[1:]
    assert fair.startswith("**")
    assert lax == "(1)"


def test_our_alarms_are_placed_within_the_readings_just_given():
    values, ours = generator(0).standard_normal(1100), Ours()
    values[1050] = 50
    assert (ours.alarms(values[:1000]), ours.alarms(values[1000:])) == ([], [50])


@pytest.mark.parametrize("decimals", [0, 6])
def test_hastened_kswin_gives_the_p_values_of_the_real_one(decimals):
    values = (generator(0).standard_normal(300) + 2 * (np.arange(300) > 200)).round(decimals)

    def trace(wrap):
        kswin = KSWIN(seed=0)
        detector = wrap(kswin)
        return [(detector.alarms(one), kswin.p_value) for one in values.reshape(-1, 1)]

    real = trace(Peer)
    assert any(alarms for alarms, _ in real)
    assert trace(HastenedKswin) == real


def test_a_folder_gives_a_stream_for_each_numeric_column(tmp_path, capsys):
    (tmp_path / "manual.pdf").write_bytes(b"%PDF-1.7")
    with pytest.raises(InputError, match="no file of readings"):
        real_files.read(tmp_path)
    assert "manual.pdf" in capsys.readouterr().err

    rows = (f"{1000 + (i == 50)};{i % 2}\n" for i in range(100))
    (tmp_path / "a|b.csv").write_text("flow;valve\n" + "".join(rows))
    table = real_files.table([Entrant("limit", lambda: Limit(5))], real_files.read(tmp_path))
    assert table.splitlines()[2].startswith(r"| a\|b.csv | 2 | 200 | 0 | 1 |")


def test_a_name_cannot_steer_a_terminal():
    assert literal("\x1b[2J\n") == r"?\[2J?"


def test_only_the_marked_block_of_a_page_is_replaced(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("above\n<!-- a -->\nold\n<!-- /a -->\nbelow\n")
    write_block("a", "new", page)
    with pytest.raises(ValueError, match="<!-- b -->"):
        write_block("b", "new", page)
    assert page.read_text() == "above\n<!-- a -->\n\nnew\n\n<!-- /a -->\nbelow\n"
