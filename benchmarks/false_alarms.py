"""Incidents on healthy streams, over the number that the budget allows.

python -m benchmarks.false_alarms [--budgets N ...] [--streams N] [--only WORD | --write-docs]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.noises import DEPENDENT, INDEPENDENT
from benchmarks.page import markdown, write_block
from qcmonitor import Monitor

NOISES = INDEPENDENT | DEPENDENT
BUDGETS_PER_STREAM = 4


def ratio(noise: str, budget: int, streams: int) -> float:
    """Each stream starts from nothing, so the alarms of its learning are counted too."""
    g = np.random.default_rng([budget, list(NOISES).index(noise)])
    length = max(BUDGETS_PER_STREAM * budget, 20_000)
    opened = 0
    for _ in range(streams):
        alerts = Monitor(budget).update_many("s", NOISES[noise](g, length))
        opened += sum(alert.state == "firing" for alert in alerts)
    return opened * budget / (streams * length)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", type=int, nargs="+", default=[5000, 100_000])
    parser.add_argument("--streams", type=int, default=25)
    either = parser.add_mutually_exclusive_group().add_argument
    either("--only", default="", help="the noises with this in their name")
    either("--write-docs", action="store_true", help="put the table into docs/figures.md")
    args = parser.parse_args()
    names = [name for name in NOISES if args.only in name]
    if not names:
        parser.error(f"no noise has {args.only!r} in its name")
    Monitor()
    with ProcessPoolExecutor() as pool:
        ratios = pool.map(ratio, *zip(*product(names, args.budgets, [args.streams]), strict=True))
        rows = [[name, *(f"{next(ratios):.2f}" for _ in args.budgets)] for name in names]
    table = markdown(["Noise", *(f"{budget:,}" for budget in args.budgets)], rows)
    error = 2 / (BUDGETS_PER_STREAM * args.streams) ** 0.5
    note = f"With {args.streams} streams a cell, so a figure near 1 is good to ±{error:.2f}."
    text = f"{table}\n\n{note}"
    print(text)
    if args.write_docs:
        write_block("noises", text)


if __name__ == "__main__":
    main()
