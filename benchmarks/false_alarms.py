"""Incidents on healthy streams, over the number that the budget allows.

python -m benchmarks.false_alarms [--budgets N ...] [--streams N] [--only WORD]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.noises import DEPENDENT, INDEPENDENT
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
    parser.add_argument("--only", default="", help="the noises with this in their name")
    args = parser.parse_args()
    names = [name for name in NOISES if args.only in name]
    Monitor()
    print("| Noise | " + " | ".join(f"{budget:,}" for budget in args.budgets) + " |")
    print("|---|" + "--:|" * len(args.budgets))
    with ProcessPoolExecutor() as pool:
        ratios = pool.map(ratio, *zip(*product(names, args.budgets, [args.streams]), strict=True))
        for name in names:
            cells = " | ".join(f"{next(ratios):.2f}" for _ in args.budgets)
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
