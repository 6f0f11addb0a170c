"""Twenty 50 MW projects on six sites of the 24-node case, which make 230,230 plans, under a time limit.

Run: python benchmarks/many_plans.py [SECONDS]
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from measure import measure

CASE = Path(__file__).resolve().parent.parent / "tests" / "fixtures" / "cases" / "rts24_wide"


def main():
    limit = sys.argv[1] if len(sys.argv) > 1 else "120"
    with tempfile.TemporaryDirectory() as scratch:
        case = shutil.copytree(CASE, Path(scratch, "case"))
        projects = "".join(f"w{number},50,1000000\n" for number in range(1, 21))
        (case / "projects.csv").write_text(f"project,capacity,annual_cost\n{projects}")
        for design in ("stocmc", "convmc"):
            solve = [sys.executable, "-m", "stochinvest", "solve", design, "--data", case, "--json"]
            run = measure([*solve, "--time-limit", limit])
            result = json.loads(run.stdout)
            value, bound = result["objective"], result["bound"]
            gap = "no bound" if bound is None else f"bound {bound:,.0f}, gap {bound / value - 1:.2%}"
            print(f"{design}: {result['status']} {value:,.0f}, {gap}, verified: {result['verified']}")
            print(f"  {result['plans_priced']:,} plans in {run.seconds:.0f} s, {run.peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
