"""Fuzzes our parsers, and the routes of a daemon of its own: `python -m benchmarks.fuzz`.

Needs Linux and the `test` extra. Exits 1 if anything is found.
"""

import argparse
import sys

from benchmarks.fuzz.supervisor import fuzz
from benchmarks.fuzz.targets import TARGETS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="for each target")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=TARGETS, default=TARGETS, metavar="NAME")
    parser.add_argument("--case", type=int, help="try only this case, and show its whole input")
    args, found = parser.parse_args(), 0
    print("| Target | Cases | Refused | Slowest | Findings |\n|---|---|---|---|---|", flush=True)
    for name in args.only:
        tally = fuzz(name, args.seed, args.seconds, args.case)
        figures = f"{tally.cases:,} | {tally.refused:,} | {tally.slowest:.2f} s"
        print(f"| {name} | {figures} | {len(tally.findings)} |", flush=True)
        found += len(tally.findings)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
