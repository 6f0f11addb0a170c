"""Every shipped, classic and fixture model, changed in ways that keep its meaning.

Status and value must never change, under `auto` or any method that accepts the model, and at most 1% of the
proofs may be lost. Each line of output has the flags that run its case alone; add `--show` for its text.
"""

import argparse
import fnmatch
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

# Ahead of this file's folder, where `disguises` would be this file.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from disguises.catalogue import CATALOGUE
from disguises.trial import ALL_METHODS, Findings, Limits, Trial
from disguises.wardrobe import NAMES

MOST_LOST = 0.01


def attempt(name, asked):
    findings, start = Findings(), time.process_time()
    try:
        trial = Trial(name, asked.methods, Limits(asked.short_limit, asked.time_limit), mild=asked.mild)
        findings = trial.findings
        for disguise, seed in product(asked.disguises, asked.seeds):
            trial.run(disguise, seed)
    except Exception:
        findings.add("traceback", f"--models {name}", traceback.format_exc())
    if asked.verbose:
        findings.lines.append(
            f"{name}: {findings.counts['solves']} solves, {time.process_time() - start:.1f} s"
        )
    return findings


def show(names, asked):
    for name in names:
        trial = Trial(name, (), Limits(long=asked.time_limit), mild=asked.mild)
        if not asked.disguises:
            print(f"# {name}\n{trial.original.text()}")
        for disguise, seed in product(asked.disguises, asked.seeds):
            sketch, worn = trial.sketch(disguise, seed)
            print(f"# {name}, seed {seed}: {', '.join(worn) or 'unchanged'}")
            print(f"# The objective is {sketch.factor:g} times the original's, which is {trial.truth}.")
            print(sketch.text())


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["*"], help="names or patterns, such as 'claims/*'")
    parser.add_argument("--disguises", nargs="*", default=NAMES, choices=NAMES, help="none for the originals")
    parser.add_argument("--methods", nargs="+", default=ALL_METHODS, choices=ALL_METHODS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--time-limit", type=float, default=Limits.long, help="seconds for a proof")
    parser.add_argument(
        "--short-limit",
        type=float,
        default=Limits.short,
        help="skip a method that takes longer on the original",
    )
    parser.add_argument(
        "--mild", action="store_true", help="harmless sizes, to test the disguises themselves"
    )
    parser.add_argument("--show", action="store_true", help="print the disguised models, with their data")
    parser.add_argument("--verbose", action="store_true", help="print each model's time")
    parser.add_argument("--jobs", type=int)
    asked = parser.parse_args()
    if unmatched := [pattern for pattern in asked.models if not fnmatch.filter(CATALOGUE, pattern)]:
        parser.error(f"no model matches {unmatched[0]}; the models are {', '.join(CATALOGUE)}")
    return asked


def main():
    asked, total = arguments(), Counter()
    names = [name for name in CATALOGUE if any(fnmatch.fnmatch(name, pattern) for pattern in asked.models)]
    if asked.show:
        return show(names, asked)
    with ProcessPoolExecutor(asked.jobs) as pool:
        for findings in pool.map(partial(attempt, asked=asked), names):
            total.update(findings.counts)
            print(*(f"{line}\n" for line in findings.lines), sep="", end="", flush=True)
    share = total["lost"] / max(total["proofs"], 1)
    print(f"{len(names)} models, {total['solves']:,} solves in disguise")
    print(f"{total['wrong']} wrong, {total['traceback']} tracebacks")
    print(f"{total['lost']} of {total['proofs']:,} proofs lost ({share:.2%})")
    return int(bool(total["wrong"] or total["traceback"] or share > MOST_LOST))


if __name__ == "__main__":
    sys.exit(main())
