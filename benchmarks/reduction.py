"""Reduce 2,000 draws to 100, with stochinvest and with the ScenarioReducer package, as whole processes.

Needs the `benchmarks` extra. Run: python benchmarks/reduction.py
"""

from __future__ import annotations

import statistics
import sys

from measure import measure

RUNS = 5
DRAW = "import numpy as np; points = np.random.default_rng(1).random((2000, 3))\n"
REDUCE = {
    "stochinvest": """
from stochinvest.scenarios.reduction import fast_forward
rows, probability = fast_forward(points, 100)
kept = points[rows]
""",
    "ScenarioReducer": """
from ScenarioReducer import Fast_forward
columns, probability = Fast_forward(points.T, np.full(2000, 1 / 2000)).reduce(2, 100)
kept = columns.T
""",
}
SCORE = "print(np.linalg.norm(points[:, None] - kept, axis=2).min(axis=1).mean())"


def main() -> None:
    seconds = {}
    for name, code in REDUCE.items():
        command = [sys.executable, "-c", DRAW + code + SCORE]
        measure(command)  # fills numba's cache of compiled code
        runs = [measure(command) for _ in range(RUNS)]
        seconds[name] = statistics.median(run.seconds for run in runs)
        print(
            f"{name:16} {seconds[name]:6.2f} s {max(run.peak_mb for run in runs):6.0f} MB"
            f"   mean distance to a kept point {float(runs[0].stdout):.6f}"
        )
    print(f"stochinvest is {seconds['ScenarioReducer'] / seconds['stochinvest']:.1f} times as fast")


if __name__ == "__main__":
    main()
