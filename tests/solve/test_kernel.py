"""The compiled kernel gives the tabled and the exact answers, and `solve` does without it where it must."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from cases import CASES, dollars, expected_plans
from exact.trial import trial

import stochinvest
from stochinvest.backends.parametric import IN_DOUBT, INFEASIBLE, SOLVED
from stochinvest.followers.workers import Workers


@pytest.fixture(autouse=True)
def forced_on(monkeypatch):
    monkeypatch.setenv("STOCHINVEST_KERNEL", "on")


@pytest.fixture
def states(monkeypatch):
    """What the kernel made of each follower under each plan."""
    tabulate, seen = Workers.tabulate, []

    def watched(self, plans, request):
        tables = tabulate(self, plans, request)
        seen.extend(state for table in tables for state in table.states)
        return tables

    monkeypatch.setattr(Workers, "tabulate", watched)
    return seen


def assert_tabled(case, design, **options):
    table = stochinvest.load(design).solve(CASES / case, rank_plans=True, **options).plans()
    expected = expected_plans(case, design)
    rows = table.set_index([f"built[{site}]" for site in expected[0][0]])
    assert len(rows) == len(expected)
    for built, figures in expected:
        row = rows.loc[tuple(built.values())]
        assert row["status"] == ("feasible" if figures else "infeasible")
        if figures:
            assert row["objective"] == dollars(figures["profit"])
            assert row["worst_objective"] == dollars(figures["worst_profit"])
    return table


# One test, so that one process compiles the kernel where several run the tests.
def test_it_matches_the_tables_and_exact_arithmetic(states, monkeypatch, launcher):
    for design in ("day_ahead", "stocmc", "convmc"):
        assert_tabled("ties", design)
    assert IN_DOUBT in states

    states.clear()
    assert_tabled("rts24", "convmc")
    assert INFEASIBLE in states and states.count(SOLVED) > 0.99 * len(states)
    assert assert_tabled("rts24_small", "convmc", jobs=1).equals(
        assert_tabled("rts24_small", "convmc", jobs=2)
    )

    states.clear()
    assert [fault for seed in range(30) for fault in trial(seed, ("search",))[1]] == []
    assert {SOLVED, INFEASIBLE, IN_DOUBT} == set(states)

    tabulate = Workers.tabulate

    def inflated(self, plans, request):
        return [replace(table, payoffs=2 * table.payoffs) for table in tabulate(self, plans, request)]

    monkeypatch.setattr(Workers, "tabulate", inflated)
    result = stochinvest.load("convmc").solve(CASES / "rts24_small")
    assert (result.status, result.bound) == ("feasible", None) and "disagree" in result.reason


def command(*options, **environment):
    solve = "solve", "convmc", "--data", CASES / "ties", "--json", *options
    ran = subprocess.run(
        [sys.executable, "-m", "stochinvest", *solve], capture_output=True, env=os.environ | environment
    )
    return json.loads(ran.stdout)


def test_without_numba_the_result_says_that_it_was_slower(tmp_path):
    (tmp_path / "numba.py").write_text("raise OSError('no LLVM here')")
    result = command(PYTHONPATH=str(tmp_path))

    assert result["status"] == "optimal"
    assert result["objective"] == dollars(expected_plans("ties", "convmc")[0][1]["profit"])
    assert any("no LLVM here" in note and "slower" in note for note in result["notes"])


def test_the_time_limit_does_not_wait_for_the_compiler(tmp_path):
    result = command("--time-limit", "1", NUMBA_CACHE_DIR=str(tmp_path))

    assert result["verified"] and not list(tmp_path.rglob("*.nbc"))


def test_with_nowhere_to_cache_it_a_private_temporary_folder_is_used_or_none(tmp_path):
    """Only the locator that reads `NUMBA_CACHE_DIR` is left, as if the package and home were read-only."""
    environment = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "TMPDIR": str(tmp_path)}
    code = "from stochinvest.backends import kernel; exit(not kernel._has_cache())"
    assert subprocess.run([sys.executable, "-c", code], env=os.environ | environment).returncode == 0

    (folder,) = tmp_path.iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    result = command("--time-limit", "30", **environment)
    assert result["status"] == "optimal"
    assert any("NUMBA_CACHE_DIR" in note for note in result["notes"])


def test_small_cases_do_not_import_numba():
    code = (
        "import stochinvest, sys; stochinvest.load('convmc').solve(sys.argv[1]); exit('numba' in sys.modules)"
    )
    environment = os.environ | {"STOCHINVEST_KERNEL": "auto"}

    assert subprocess.run([sys.executable, "-c", code, CASES / "ties"], env=environment).returncode == 0


def test_a_misspelt_switch(monkeypatch):
    monkeypatch.setenv("STOCHINVEST_KERNEL", "yes")
    with pytest.raises(stochinvest.InputError, match="`yes` is not one of on, off, auto"):
        stochinvest.load("convmc").solve(CASES / "ties")
