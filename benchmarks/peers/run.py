"""One run of the benchmark: each part's text, from what has been measured once."""

from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version

from benchmarks.page import markdown
from benchmarks.peers import cost, delay, false_alarms, growth, real_files, tuning
from benchmarks.peers.contenders import CONTENDERS, Contender
from benchmarks.peers.trial import Entrant, generator

QUICK_EFFORT = 0.02


@dataclass
class Run:
    seed: int
    quick: bool
    recordings: real_files.Recordings

    def text(self, part: str) -> str:
        return {
            "tuning": self._tuning_table,
            "false-alarms": lambda: false_alarms.table(self.rates),
            "delay": lambda: delay.tables(self.delays),
            "cost": lambda: cost.table(self.seed, self.quick),
            "growth": lambda: growth.tables(self.seed, self.quick),
            "real": lambda: real_files.table(self._entrants, self.recordings),
        }[part]()

    @cached_property
    def rates(self) -> false_alarms.Rates:
        return false_alarms.measure(self._entrants, self.seed)

    @cached_property
    def delays(self) -> delay.Delays:
        return delay.measure(self._entrants, self.seed)

    @cached_property
    def _settings(self) -> dict[str, float]:
        return {
            each.name: each.knob.tune(
                each.make, generator(self.seed, "tuning"), tuning.READINGS * self._effort(each)
            )
            for each in CONTENDERS
            if each.knob
        }

    @cached_property
    def _entrants(self) -> list[Entrant]:
        return [
            Entrant(
                each.name,
                partial(each.make, self._settings[each.name]) if each.knob else each.make,
                self._effort(each),
            )
            for each in CONTENDERS
        ]

    def _effort(self, contender: Contender) -> float:
        return contender.effort * (QUICK_EFFORT if self.quick else 1)

    def _tuning_table(self) -> str:
        rows = [
            [
                each.name,
                each.fixed,
                f"`{each.knob.name}={self._settings[each.name]:g}`" if each.knob else "Nothing",
                f"{tuning.READINGS * self._effort(each):,.0f}" if each.knob else "",
                delay.run_count(self._effort(each)),
            ]
            for each in CONTENDERS
        ]
        header = ["Contender", "Set up with", "Tuned", "Readings to tune", "Runs of a fault"]
        versions = " and ".join(f"{p} {version(p)}" for p in ("river", "changepoint-online"))
        return f"{markdown(header, rows, words=3)}\n\nWith {versions}, and seed {self.seed}."
