"""A short run of benchmarks/fuzz.py."""

import runpy
from pathlib import Path


def test_a_mutant_gives_a_result_or_a_diagnostic(tmp_path):
    trial = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "fuzz.py"))["trial"]
    outcomes = {trial(seed, tmp_path / str(seed)) for seed in range(50)}
    assert outcomes >= {"load", "bind", "result"}
