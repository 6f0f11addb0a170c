"""The portfolio and the verdict, tried with small methods that misbehave."""

import importlib
import math
import signal

import pytest
from classics.problems import CLASSICS
from pages import BLOCK, page
from scripted import AUCTION, Scripted

import stochinvest
from stochinvest.core.progress import Progress
from stochinvest.methods import selection, turns
from stochinvest.methods.findings import BigM, Bound
from stochinvest.methods.turns import Job, Turns
from stochinvest.parallel import pool
from stochinvest.reformulate.derivation import Origin
from stochinvest.solve.driver import Options, solve_case

GUESS = (BigM("price", Origin.ESTIMATED, 100.0, "a guess"),)


@pytest.fixture(autouse=True)
def short_head_start(monkeypatch):
    monkeypatch.setattr(turns, "_HEAD_START", 0.1)


@pytest.fixture
def solve(monkeypatch):
    def solve(*methods, **options):
        monkeypatch.setattr(selection, "METHODS", methods)
        return solve_case(stochinvest.parse(AUCTION)._model, None, {}, Options(**options))

    return solve


@pytest.mark.parametrize(
    ("script", "status", "bound"),
    [
        ([20], "feasible", None),
        ([10, Bound(1200, "")], "feasible", 1200),
        ([20, Bound(1000, "")], "optimal", 1000),
        ([20, Bound(1000, "", GUESS)], "optimal_if_bounds_hold", 1000),
        ([10, Bound(1000, "", GUESS)], "feasible", None),
        ([10, Bound(500, ""), 20], "feasible", None),
        ([Bound(-math.inf, ""), 20], "feasible", None),
        ([Bound(-math.inf, "", GUESS)], "unknown", None),
        ([Bound(1000, "")], "unknown", 1000),
    ],
)
def test_the_status_follows_from_plans_and_bounds_alone(solve, script, status, bound):
    result = solve(Scripted("toy", *script))

    assert (result.status, result.bound) == (status, bound)


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_methods_plan_meets_anothers_bound_whoever_is_first(solve, jobs):
    prover = Scripted("prover", "wait for a plan", Bound(1000, ""))
    result = solve(prover, Scripted("finder", 20, "dawdle"), jobs=jobs)

    assert (result.status, result.found_by, result.proved_by, result.method) == (
        "optimal",
        "finder",
        "prover",
        "prover",
    )


def test_a_method_that_never_answers_is_stopped_at_the_time_limit(solve):
    result = solve(Scripted("stuck", 10, Bound(1200, ""), "spin"), time_limit=2)

    assert (result.status, result.objective, result.bound) == ("feasible", 500, 1200)
    assert result.reason == "the time limit was reached"


def test_ctrl_c_stops_a_method_that_never_answers_and_progress_shows_the_gap(solve):
    seen = []

    def interrupt_once_bounded(progress):
        if math.isfinite(progress.bound) and not seen:
            seen.append(str(progress))
            signal.raise_signal(signal.SIGINT)

    result = solve(Scripted("stuck", 10, Bound(1200, ""), "spin"), report=interrupt_once_bounded)

    assert (result.status, result.reason, result.objective, result.bound) == (
        "feasible",
        "interrupted",
        500,
        1200,
    )
    assert seen == ["stuck, 1 plans, incumbent 500, bound 1,200, gap 140.00%"]
    assert str(Progress("search")) == "search"


@pytest.mark.parametrize(
    ("name", "vice"),
    [("storage_siting", "spin"), ("transmission_expansion", "block in a library")],
)
def test_a_method_that_never_gives_way_keeps_no_core_from_the_others(name, vice, monkeypatch):
    monkeypatch.setattr(selection, "METHODS", (Scripted("stuck", vice), *selection.METHODS))
    result = CLASSICS[name].solve(jobs=1, time_limit=120)

    assert (result.status, result.objective) == ("optimal", pytest.approx(CLASSICS[name].optimum))
    assert not any(worker._has_begun for worker in pool._alive)


def test_a_bound_counts_only_once_its_method_has_ended(solve):
    prover = Scripted("prover", 10, Bound(500, ""), "nap", 20, Bound(1000, ""))
    result = solve(prover, Scripted("rival", "wait for a plan"), jobs=2)

    assert (result.status, result.objective) == ("optimal", 1000)


def test_a_method_that_is_paused_at_the_end_still_reports_its_last_plan(solve):
    def interrupt_in_the_rivals_turn(progress):
        if progress.doing == "rival" and progress.plans and next(is_first, False):
            signal.raise_signal(signal.SIGINT)

    is_first, methods = iter([True]), (Scripted("hoarder", 10, "dawdle", 20), Scripted("rival", "dawdle"))

    assert solve(*methods, jobs=1, report=interrupt_in_the_rivals_turn).objective == 1000


def test_a_method_that_runs_out_of_memory_costs_no_plan(solve):
    result = solve(Scripted("greedy", 20, "fill the memory"))

    assert (result.objective, result.reason) == (1000, "`greedy` ran out of memory")


def test_a_method_whose_worker_is_lost_starts_again(solve, tmp_path):
    result = solve(Scripted("brittle", 10, tmp_path / "crashed", 20, Bound(1000, "")))

    assert (result.status, result.objective) == ("optimal", 1000)
    assert result.notes == ("a worker process ended unexpectedly; its work was done again",)


def test_a_method_that_always_crashes_loses_nothing_that_it_found(solve):
    result = solve(Scripted("brittle", 20, "crash"))

    assert (result.status, result.objective) == ("feasible", 1000)
    assert result.reason == "`brittle` was given up, since it lost its worker process 3 times"


def test_where_no_process_can_start_the_methods_run_here(no_workers):
    result = stochinvest.parse(AUCTION).solve()

    assert (result.status, result.objective) == ("optimal", pytest.approx(1000))
    assert any("no worker process would start" in note for note in result.notes)


def seconds_had(jobs, cores, ticks=6000):
    """Each method's, if none ever ends, and the most jobs that were under way."""
    dealer, had = Turns(cores, first_slice=math.inf), dict.fromkeys((job.method.name for job in jobs), 0.0)
    for _ in range(ticks):
        chosen = dealer.next_up(jobs)
        assert sum(cores if job.uses_all_cores else 1 for job in chosen if job.has_begun) <= cores
        for job in jobs:
            job.has_turn = job in chosen
            job.is_under_way |= job.has_turn
            job.has_begun = job.is_under_way
        for job in chosen:
            dealer.charge(job, 0.05)
            had[job.method.name] += 0.05
    return list(had.values()), sum(job.is_under_way for job in jobs)


def test_shares_of_the_cores():
    methods = [Scripted(name) for name in "abc"]
    one_block = [Job(0, method, rank, False) for rank, method in enumerate(methods)]
    many_blocks = [
        Job(block, method, rank, False) for block in range(9) for rank, method in enumerate(methods)
    ]
    on_all_cores = [Job(0, method, rank, rank == 0) for rank, method in enumerate(methods[:2])]

    assert seconds_had(one_block, 1) == (pytest.approx([300 * n / 11 for n in (6, 3, 2)], rel=0.02), 3)
    assert seconds_had(many_blocks, 2, 3000) == (
        pytest.approx([300 * n / 11 for n in (6, 3, 2)], rel=0.02),
        4,
    )
    assert seconds_had(on_all_cores, 2) == (pytest.approx([300 * 8 / 9, 300 / 9], rel=0.02), 2)


def test_a_hard_block_gives_way_to_the_others_and_then_has_longer():
    method, dealer = Scripted("a"), Turns(1, first_slice=2)
    hard, other = jobs = [Job(block, method, 0, False) for block in range(2)]
    hard.is_under_way = hard.has_turn = True
    dealer.charge(hard, 2.1)
    assert (dealer.overdue(jobs), dealer.overdue([hard])) == ([hard], [])

    hard.is_giving_way = True
    hard.reset()
    assert dealer.next_up(jobs) == [other]
    hard.is_under_way = hard.has_turn = True
    assert dealer.overdue(jobs) == []


@pytest.mark.parametrize("prove", [False, True])
def test_a_conditional_proof_ends_the_work_unless_a_proof_is_asked_for(solve, prove):
    exact = Scripted("exact", "nap" if prove else "spin", Bound(1000, ""))
    result = solve(Scripted("guess", 20, Bound(1000, "", GUESS)), exact, prove=prove, jobs=2)

    assert result.status == ("optimal" if prove else "optimal_if_bounds_hold")
    assert [big_m["origin"] for big_m in result.big_ms] == ["estimated"] * (not prove)


def test_a_start_is_the_first_incumbent(solve):
    result = solve(Scripted("prover", 10, Bound(1000, "")), start={"offered": 20})

    assert (result.status, result.found_by, result.variables) == ("optimal", "start", {"offered": 20})


def test_a_start_that_is_not_allowed_is_noted_and_one_out_of_bounds_is_refused():
    model = stochinvest.parse(AUCTION + "cap: price <= 10;")
    result = model.solve(start={"offered": 5})

    assert (result.status, result.objective) == ("optimal", pytest.approx(300))
    assert "the start was not used" in result.notes[0]
    with pytest.raises(stochinvest.InputError, match="--start offered=40"):
        model.solve(start={"offered": 40})


def test_the_manuals_example_of_a_method(monkeypatch, tmp_path):
    code = next(text for _, kind, text in BLOCK.findall(page("docs/architecture.md")) if kind == "python")
    (tmp_path / "corners.py").write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    pool.shut_down()
    monkeypatch.setattr(selection, "METHODS", (importlib.import_module("corners").Corners(),))
    reading, blind = (
        stochinvest.parse(text) for text in (AUCTION, AUCTION.replace("price * own", "2 * offered"))
    )

    assert [
        (r.status, r.objective) for r in (reading.solve(method="corners"), blind.solve(method="corners"))
    ] == [
        ("feasible", 300),
        ("optimal", 60),
    ]
