"""Walks `slip` on an independent driver, with each habit of real drivers in turn.

python benchmarks/drivers.py [ROW ...] [--seeds N] [--noise]
"""

import argparse
import statistics
import sys
from dataclasses import replace
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "test"))

from support.bench_driver import ROWS, scenario_for, walk


def main() -> int:
    """Print a line for each row. Return 1 if any run did not arrive and hold."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--noise", action="store_true", help="2 mm and 2 cm/s in every row")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"unknown rows: {', '.join(sorted(unknown))}")
    failed = False
    for name in options.rows or ROWS:
        habits = replace(ROWS[name], noise=(0.002, 0.02)) if options.noise else ROWS[name]
        scenario = scenario_for(habits)
        walks = [walk(scenario, habits, seed) for seed in range(options.seeds)]
        arrivals = [each.arrival for each in walks if each.arrival is not None]
        median = f", at rest after {statistics.median(arrivals):.1f} s" if arrivals else ""
        print(f"{name:<24} {len(arrivals)} of {len(walks)}{median}", flush=True)
        for seed, each in enumerate(walks):
            if each.failure:
                failed = True
                print(f"    seed {seed}: {each.failure}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
