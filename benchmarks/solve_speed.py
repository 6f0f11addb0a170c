"""`solve` on the 24-node case beside the MILPs that it replaces, as whole processes.

Run: python benchmarks/solve_speed.py [--limit SECONDS] [--beside SCRIPT]

A MILP that reaches the limit gives a lower bound on the ratio. SCRIPT is any other program that takes a case
folder and a design's name.
"""

import argparse
import json
import statistics
import sys
from pathlib import Path

from measure import measure

HERE = Path(__file__).resolve().parent
CASE = HERE.parent / "tests" / "fixtures" / "cases" / "rts24"
RUNS = 5


def solve(design):
    return [sys.executable, "-m", "stochinvest", "solve", design, "--data", CASE, "--json"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--limit", type=float, default=500, help="0 leaves the MILPs out")
    parser.add_argument("--beside", type=Path)
    arguments = parser.parse_args()
    milps = {
        "stocmc": ("Pyomo MILP, written directly", [sys.executable, HERE / "direct_stocmc.py", CASE]),
        "convmc": ("--method milp", [*solve("convmc"), "--method", "milp"]),
    }
    for design, (name, milp) in milps.items():
        beside = [sys.executable, arguments.beside, CASE, design] if arguments.beside else None
        # Taking turns spreads a change in the machine's speed over both.
        runs, others = zip(
            *((measure(solve(design)), beside and measure(beside)) for _ in range(RUNS)), strict=True
        )
        seconds, result = statistics.median(run.seconds for run in runs), json.loads(runs[0].stdout)
        print(
            f"{design}: {result['status']} {result['objective']:,.0f} after {result['plans_priced']} plans,"
            f" {seconds:.2f} s, largest process {max(run.peak_mb for run in runs):.0f} MB",
            flush=True,
        )
        if beside:
            other = statistics.median(run.seconds for run in others)
            print(f"  {arguments.beside.name}: {other:.1f} s, {other / seconds:.1f} × as long", flush=True)
        if arguments.limit:
            run = measure(milp, arguments.limit)
            over = "over " if run.timed_out else ""
            print(
                f"  {name}: {over}{run.seconds:.0f} s, {over}{run.seconds / seconds:.0f} × as long",
                flush=True,
            )


if __name__ == "__main__":
    main()
