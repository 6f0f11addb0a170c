"""What it costs to start workers afresh, as on macOS, on Windows and in a notebook.

    python benchmarks/without_fork.py [PROBLEM ...] [--jobs N] [--rounds N]

Each classic problem and the 24-node case is solved twice in a new process, with forking and without. Without
it, the first solve may take 1.5 s longer, and the second no longer at all, to the noise of the measurement:
a tenth, or 0.1 s. Times are medians of the call to `solve`.
"""

import argparse
import json
import os
import statistics
import sys
import time

from instances import as_shipped
from measure import measure

FIRST_EXCESS, NOISE_SHARE, NOISE_SECONDS = 1.5, 0.1, 0.1


def print_two_solves(name, jobs):
    import stochinvest

    instance = next(instance for instance in as_shipped() if instance.name == name)
    model, seconds = stochinvest.load(instance.model), []
    for _ in range(2):
        start = time.perf_counter()
        result = model.solve(instance.case, settings=instance.settings, jobs=jobs)
        seconds.append(time.perf_counter() - start)
        assert result.status.startswith("optimal"), result.reason
    print(json.dumps(seconds))


def two_solves(name, jobs, fork):
    os.environ["STOCHINVEST_FORK"] = fork
    command = [sys.executable, __file__, "--timed", name, *(["--jobs", str(jobs)] if jobs else [])]
    return json.loads(measure(command).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", help="the beginnings of their names; by default all")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--timed", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.timed:
        return print_two_solves(asked.timed, asked.jobs)
    print(
        f"{'':30}{'first solve':>24}{'second solve':>24}\n{'':30}" + f"{'fork':>8}{'none':>8}{'more':>8}" * 2
    )
    misses = 0
    for name in (i.name for i in as_shipped() if i.name.startswith(tuple(asked.problems or [""]))):
        rounds = [
            [two_solves(name, asked.jobs, fork) for fork in ("auto", "off")] for _ in range(asked.rounds)
        ]
        first, second = (
            [statistics.median(times[side][solve] for times in rounds) for side in (0, 1)] for solve in (0, 1)
        )
        noise = max(NOISE_SHARE * second[0], NOISE_SECONDS)
        is_met = first[1] - first[0] <= FIRST_EXCESS and second[1] - second[0] <= noise
        cells = "".join(f"{fork:8.2f}{none:8.2f}{none - fork:+8.2f}" for fork, none in (first, second))
        print(f"{name:30}{cells}{'' if is_met else '  SLOW'}", flush=True)
        misses += not is_met
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
