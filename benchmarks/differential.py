"""Random models against exact arithmetic: wrong claims, tracebacks, hangs, and the share proven."""

import argparse
import multiprocessing
import sys
import time
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from exact.families import FAMILIES, WITH_CONTINUOUS_LEADERS
from exact.trial import trial
from wider.brute_force import UNDER_SQUARES, wrong_claims

SLOW = 10.0
# A quadratic leader over quadratic and Cournot levels. These take another oracle.
CURVED_LEVELS = "curved-levels"
# `auto` gives so few plans to `search`, and this family is there for `opposed`.
ALSO_ASKED = {"equal-weights": ["opposed"]}


def family_trial(seed, family, methods, continuous):
    if family != CURVED_LEVELS:
        return trial(seed, methods, continuous=continuous, family=family)
    faults, statuses = wrong_claims(
        seed, UNDER_SQUARES[seed % len(UNDER_SQUARES)], methods, continuous=continuous
    )
    kinds = dict.fromkeys(("optimal", "infeasible", "unbounded"), "proven") | {"refused": "refused"}
    return Counter(kinds.get(status, "unproven") for status in statuses), faults


def attempt(seed, family, methods, continuous):
    start = time.process_time()
    try:
        counts, faults = family_trial(seed, family, methods, continuous)
    except Exception:
        return Counter(tracebacks=1), [f"seed {seed}: {traceback.format_exc()}"]
    notes = [f"seed {seed}: unproven"] * (counts["unproven"] > counts["conditional"])
    counts.update(wrong=len(faults), slow=int(time.process_time() - start > SLOW * len(methods)))
    return counts, faults + notes + [f"seed {seed}: slow"] * counts["slow"]


def run_family(family, pool, asked):
    """Whether any model of the family had a wrong claim, a traceback or a slow solve."""
    methods = asked.methods or ["auto", *ALSO_ASKED.get(family, [])]
    total, work = Counter(), partial(attempt, family=family, methods=methods, continuous=asked.continuous)
    for counts, lines in pool.imap(work, range(asked.first, asked.first + asked.models), 10):
        total.update(counts)
        print(*(f"{family}, {line}\n" for line in lines), sep="", end="", flush=True)
    solves = total["proven"] + total["unproven"]
    print(
        f"{family}: {asked.models:,} models, {solves:,} solves, {total['proven'] / max(solves, 1):.2%} proven"
    )
    kinds = ("wrong", "tracebacks", "slow", "conditional", "refused")
    print(", ".join(f"{total[kind]} {kind}" for kind in kinds), flush=True)
    return any(total[kind] for kind in ("wrong", "tracebacks", "slow"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=int, nargs="?", default=10_000, help="how many of each family")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--families", nargs="+", choices=[*FAMILIES, CURVED_LEVELS], help="all by default")
    parser.add_argument("--methods", nargs="+", help="`auto` by default")
    parser.add_argument("--continuous", action="store_true", help="leaders with continuous decisions")
    parser.add_argument("--jobs", type=int)
    asked = parser.parse_args()
    offered = [*(WITH_CONTINUOUS_LEADERS if asked.continuous else FAMILIES), CURVED_LEVELS]
    if not set(asked.families or ()) <= set(offered):
        parser.error(f"the families with continuous leaders are {', '.join(offered)}")
    with multiprocessing.Pool(asked.jobs) as pool:
        failed = [run_family(family, pool, asked) for family in asked.families or offered]
    return int(any(failed))


if __name__ == "__main__":
    sys.exit(main())
