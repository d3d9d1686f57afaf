"""False alarms and delays in one picture."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmarks.peers.delay import MISSED, SCENES, Delays, Outcome
from benchmarks.peers.false_alarms import Rates
from benchmarks.peers.trial import BUDGET, OURS

# Okabe and Ito's colours, with shapes for those who cannot tell them apart.
_COLOURS = ("#000000", "#e69f00", "#56b4e9", "#009e73", "#d55e00", "#0072b2", "#cc79a7")
_MARKERS = "os^vDPX"
_LEAST_RATE = 0.1


def _mark(
    axes: Axes, row: int, place: int, name: str, value: float, span: tuple[float, float]
) -> None:
    y, colour = row + (place - 3) * 0.11, _COLOURS[place]
    axes.plot(span, (y, y), color=colour, linewidth=1)
    size = 7 if name == OURS else 5
    label = None if row else name
    axes.plot(value, y, _MARKERS[place], color=colour, markersize=size, label=label)


def _frame(axes: Axes, title: str, rows: list[str], ticks: dict[float, str]) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set_xscale("log")
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    for row in range(0, len(rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f1f1f1", zorder=0)


def _draw_rates(axes: Axes, rates: Rates) -> None:
    axes.axvline(1, color="#777777", linewidth=1, linestyle="--")
    for row, by_name in enumerate(rates.values()):
        for place, (name, rate) in enumerate(by_name.items()):
            low, value, high = (max(rate.ratio + k * rate.error, _LEAST_RATE) for k in (-1, 0, 1))
            _mark(axes, row, place, name, value, (low, high))
    ticks = {_LEAST_RATE: f"≤ {_LEAST_RATE}", 1: "1", 10: "10", 100: "100"}
    _frame(axes, f"False alarms, over a budget of 1 in {BUDGET:,}", list(rates), ticks)


def _draw_delays(axes: Axes, outcomes: dict[str, Outcome]) -> None:
    for place, (name, outcome) in enumerate(outcomes.items()):
        for row, median in enumerate(outcome.medians.values() if outcome.comparable else ()):
            _mark(axes, row, place, name, median.value, (median.low, median.high))
    ticks: dict[float, str] = {3: "3", 10: "10", 30: "30", 100: "100", MISSED: "missed"}
    _frame(axes, "Median readings to the alarm, on normal noise", list(SCENES[0].faults), ticks)


def draw(rates: Rates, delays: Delays, path: Path) -> None:
    figure = Figure(figsize=(10, 5.6), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_rates(left, rates)
    _draw_delays(right, delays[SCENES[0]])
    handles, names = left.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), frameon=False)
    figure.savefig(path, metadata={"Software": None}, pil_kwargs={"optimize": True})
