"""`verify` must accept the result of every shipped example, and refuse it once a number changes by 1%."""

import argparse
import random
import sys
import tempfile
import tomllib
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from tampering import tampered_copies, verify

import stochinvest
from stochinvest.core.bundle import EXAMPLES, shipped_models


def examples():
    cases = tomllib.loads((EXAMPLES / "index.toml").read_text(encoding="utf-8"))
    for name in dict.fromkeys([*shipped_models(), *cases]):
        model = name if name in shipped_models() else EXAMPLES / "classics" / f"{name}.smc"
        yield name, model, EXAMPLES / cases[name] if name in cases else None
    for design in ("convmc", "stocmc"):
        yield from ((f"{design} on {case}", design, EXAMPLES / case) for case in ("rts24", "ties"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--changes", type=int, default=3, help="prices, and quantities, for each example")
    parser.add_argument("--time-limit", type=float, default=30)
    asked, results, changes, misses = parser.parse_args(), 0, 0, 0
    for name, model, case in examples():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "result")
            stochinvest.load(model).solve(case, time_limit=asked.time_limit).save(folder)
            run = verify(model, folder, case)
            copies = tampered_copies(folder, random.Random(name), asked.changes)
            exits = [(what, verify(model, copy, case).exit_code) for what, copy in copies]
        passed = [what for what, code in exits if code != 1]
        verdict = "accepted" if run.exit_code == 0 else f"NOT ACCEPTED: {run.output}"
        print(
            f"{name:28}{verdict}; {len(exits) - len(passed)} of {len(exits)} changes refused",
            *passed,
            flush=True,
        )
        results, changes, misses = (
            results + 1,
            changes + len(exits),
            misses + len(passed) + bool(run.exit_code),
        )
    print(f"{results} results, {changes} changes, {misses} wrong verdicts")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
