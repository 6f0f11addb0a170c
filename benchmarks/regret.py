"""How much longer `auto` takes than the best single method.

    python benchmarks/regret.py [NAME ...] [--jobs N ...]

`auto` is to take at most 3 times as long, plus 2 s. Its *regret* is (its time − 2 s) / the best method's, so
that mark is a regret of 3. A method counts if it proves as much as `auto` does. Every name of `--method` is
tried, but only for as long as would give a regret of 1; where `auto` needs under 2 s, none has to be.
Times are of the call to `solve`, with new workers for each.
"""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path

from instances import catalogue, classics

import stochinvest
from stochinvest.methods import selection
from stochinvest.methods.registry import METHODS, STEPS
from stochinvest.parallel import pool

FACTOR, ALLOWANCE, LIMIT = 3.0, 2.0, 120.0
STRENGTH = {"optimal": 2, "infeasible": 2, "unbounded": 2, "optimal_if_bounds_hold": 1}


def timed(model, instance, **options):
    pool.shut_down()
    start = time.perf_counter()
    result = model.solve(instance.case, settings=instance.settings, **options)
    return time.perf_counter() - start, result


def best_method(model, instance, jobs, auto, seconds):
    """The quickest within `seconds`, and its time. The one that proved the claim for `auto` goes first."""
    best = None
    for name in sorted(
        (method.name for method in (*METHODS, *STEPS)), key=lambda name: name != auto.proved_by
    ):
        try:
            taken, result = timed(model, instance, jobs=jobs, method=name, time_limit=seconds)
        except stochinvest.InputError:
            continue
        if taken <= seconds and STRENGTH.get(result.status, 0) >= STRENGTH.get(auto.status, 1):
            if auto.status == result.status == "optimal":
                assert math.isclose(result.objective, auto.objective, rel_tol=1e-5), (instance.name, name)
            best, seconds = name, taken
    return best, seconds


def row(instance, jobs):
    """The regret, which is 0 if it is below 1, and a line about it."""
    model = stochinvest.load(instance.model)
    taken, auto = timed(model, instance, jobs=jobs, time_limit=LIMIT)
    line = f"{instance.name:52}{jobs:3}  {auto.status:23}{auto.proved_by or '':9}{taken:7.1f} s"
    best, seconds = (
        best_method(model, instance, jobs, auto, taken - ALLOWANCE) if taken > ALLOWANCE else (None, 0)
    )
    regret = (taken - ALLOWANCE) / seconds if best else 0.0
    return regret, taken, line + (f"  {best} {seconds:.1f} s, regret {regret:.1f}" if best else "")


def behind_a_spinner():
    """On one core, with a method first in the list that spins for ever and asks for nothing."""
    sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
    from scripted import Scripted

    selection.METHODS, misses = (Scripted("spinner", "spin"), *METHODS), 0
    for classic in classics():
        taken, result = timed(stochinvest.load(classic.model), classic, jobs=1, time_limit=LIMIT)
        is_right = result.status in STRENGTH and math.isclose(result.objective, classic.optimum, rel_tol=1e-6)
        print(
            f"{classic.name:30}{result.status:24}{taken:6.1f} s{'' if is_right else '  MISSED'}", flush=True
        )
        misses += not is_right
    return int(misses > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="parts of the instances' names; by default all")
    parser.add_argument("--jobs", type=int, nargs="+", default=[1, 2])
    parser.add_argument(
        "--spinner", action="store_true", help="instead, try the classics behind a stuck method"
    )
    asked, rows = parser.parse_args(), []
    if asked.spinner:
        return behind_a_spinner()
    stochinvest.load("quantity_bid").solve()  # Loads the libraries.
    with tempfile.TemporaryDirectory() as folder:
        chosen = [i for i in catalogue(Path(folder)) if any(part in i.name for part in asked.names or [""])]
        for instance in chosen:
            for jobs in asked.jobs:
                rows.append(row(instance, jobs))
                print(rows[-1][-1], flush=True)
    met = sum(regret <= FACTOR for regret, _, _ in rows)
    print(f"\n{len(chosen)} instances. {met} of {len(rows)} runs meet the mark. The worst five:")
    print(*(line for _, _, line in sorted(rows, reverse=True)[:5]), sep="\n")
    return int(met < len(rows))


if __name__ == "__main__":
    sys.exit(main())
