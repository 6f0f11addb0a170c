"""`solve` on the classic problems beside direct formulations of them, as whole processes.

Run: python benchmarks/classics.py [PROBLEM ...] [--seed N] [--hard] [--jobs N]

Each problem is also solved with other data, drawn from the seed. `solve` should reach the direct
formulation's value, and take no longer than that does or than 3 s. `--hard` adds the cases on which direct
MILPs give up.
"""

import argparse
import json
import math
import statistics
import sys
import tempfile
from pathlib import Path

from instances import CLASSICS, classics, varied
from measure import measure

HERE = Path(__file__).resolve().parent
RTS24 = HERE.parent / "tests" / "fixtures" / "cases" / "rts24"
LEAST_SECONDS, LIMIT, AGREEMENT = 3.0, 120, 1e-5
PROVEN = ("optimal", "optimal_if_bounds_hold")


def solve(model, case, settings, options, limit=LIMIT):
    command = [sys.executable, "-m", "stochinvest", "solve", model, "--data", case, "--json", *options]
    run = measure([*command, "--time-limit", str(limit), *(f"--set={setting}" for setting in settings)])
    return run.seconds, json.loads(run.stdout)


def solve_directly(model, case, settings, limit=LIMIT):
    run = measure([sys.executable, HERE / "direct", model.stem, case, *settings, f"seconds={limit}"])
    return run.seconds, json.loads(run.stdout)


def compare(instance, options):
    """Prints a line. Gives the two times, and whether `solve` has met its marks."""
    name, model, case, expected = instance.name, instance.model, instance.case, instance.optimum
    settings = [f"{key}={value}" for key, value in instance.settings.items()]
    ours, result = solve(model, case, settings, options)
    theirs, direct = solve_directly(model, case, settings)
    found = result["objective"] or math.nan
    values = [value for value in (direct["objective"], expected) if value is not None]
    agrees = result["status"] in PROVEN and all(math.isclose(found, v, rel_tol=AGREEMENT) for v in values)
    is_quick = ours <= max(theirs, LEAST_SECONDS)
    faults = f"  NOT PROVEN TO BE {values}" * (not agrees) + "  SLOW" * (not is_quick)
    print(
        f"{name:36}{found:16,.2f}  {result['status']:23}{result['proved_by'] or '':10}"
        f"{ours:7.1f}{theirs:7.1f}{theirs / ours:7.1f}{faults}",
        flush=True,
    )
    return ours, theirs, agrees and is_quick


def hard_cases(options):
    """Prints what each has found, and yields whether it has met its mark."""
    model, case = CLASSICS / "strategic_offers.smc", CLASSICS / "strategic_offers"
    ours = shown("24 hours with ramps", *solve(model, case, ["ramping=1"], options, 60))
    theirs = shown("  the direct MILP", *solve_directly(model, case, ["ramping=1"], 60))
    yield at_least(ours[0], theirs[0]) and at_least(theirs[1], ours[1])

    model, budget = CLASSICS / "wind_capacity.smc", ["budget=1000"]
    profit, bound = shown("four sites under StocMC", *solve(model, RTS24, budget, [*options, "--gap=0.02"]))
    yield at_least(1.02 * profit, bound)

    model = CLASSICS / "wind_capacity_convmc.smc"
    ours = shown("four sites under ConvMC", *solve(model, RTS24, budget, options))
    yield at_least(ours[0], shown("  in steps of 250 MW", *solve("convmc", RTS24, [], options))[0])


def shown(name, seconds, result):
    """The objective of a maximization and its bound, which are infinite if there are none."""
    found, bound = result["objective"] or -math.inf, result["bound"] or math.inf
    print(f"{name:36}{found:16,.2f}  with a bound of {bound:,.2f}, in {seconds:.0f} s", flush=True)
    return found, bound


def at_least(value, other):
    return value >= other or math.isclose(value, other, rel_tol=AGREEMENT)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", help="the beginnings of their names; by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--hard", action="store_true")
    parser.add_argument("--jobs")
    asked = parser.parse_args()
    options, runs = ["--jobs", asked.jobs] if asked.jobs else [], []
    print(f"{'problem':36}{'objective':>16}  {'status':23}{'proof':10}{'solve':>7}{'direct':>7}{'ratio':>7}")
    for classic in (each for each in classics() if each.name.startswith(tuple(asked.problems or [""]))):
        with tempfile.TemporaryDirectory() as folder:
            runs += [compare(each, options) for each in (classic, varied(classic, Path(folder), asked.seed))]
    if ratios := [theirs / ours for ours, theirs, _ in runs if theirs > LEAST_SECONDS]:
        mean = statistics.geometric_mean(ratios)
        print(f"The geometric mean of the ratios is {mean:.1f}, over the {len(ratios)} that take over 3 s.")
    marks = [*(is_met for *_, is_met in runs), *(hard_cases(options) if asked.hard else ())]
    print(f"{sum(marks)} of {len(marks)} have met their marks.")
    return int(not all(marks))


if __name__ == "__main__":
    sys.exit(main())
