"""Results do not depend on who does the work."""

import itertools
import subprocess
import sys
import threading

import pytest
from cases import CASES, dollars, expected_plans

import stochinvest
from stochinvest.followers.workers import LocalWorkers
from stochinvest.parallel import pool


def outcome(design="convmc", case="two_node_small", **options):
    result = stochinvest.load(design).solve(CASES / case, rank_plans=True, **options)
    return result.to_dict(), result.plans().to_csv()


def in_a_fresh_process(*options):
    """Processes are forked only where no other thread runs, which a test runner does not promise."""
    command = "solve", "convmc", "--data", str(CASES / "rts24_small"), "--json", *options
    return subprocess.run(
        [sys.executable, "-m", "stochinvest", *command], capture_output=True, check=True
    ).stdout


def test_processes_give_the_same_digits():
    assert in_a_fresh_process("--jobs", "1") == in_a_fresh_process("--jobs", "3")


def test_a_solve_from_another_thread_gives_the_same_digits():
    design = "stocmc"
    found = []
    thread = threading.Thread(target=lambda: found.append(outcome(design, "rts24_small", jobs=2)))
    thread.start()
    thread.join()

    assert found == [outcome(design, "rts24_small", jobs=1)]


@pytest.mark.parametrize("every_time", [False, True])
def test_a_killed_worker_is_replaced_or_its_share_comes_home(every_time, monkeypatch):
    ask, kills = LocalWorkers.ask, []

    def ask_then_kill(self, question):
        answers = ask(self, question)
        for worker in self._workers.values() if every_time or not kills else ():
            kills.append(worker._process.kill())
        return answers

    monkeypatch.setattr(LocalWorkers, "ask", ask_then_kill)
    result = stochinvest.load("stocmc").solve(CASES / "rts24_small", jobs=2)

    assert (result.status, len(kills)) == ("optimal", 3 if every_time else 1)
    assert result.objective == dollars(expected_plans("rts24_small", "stocmc")[0][1]["profit"])
    assert "a worker process ended unexpectedly; its work was done again" in result.notes


def test_secants_go_on_with_a_worker_that_lacks_their_cost_functions(monkeypatch):
    ask, questions = LocalWorkers.ask, itertools.count()

    def ask_then_kill(self, question):
        answers = ask(self, question)
        if next(questions) == 3:
            self._workers[1]._process.kill()
        return answers

    monkeypatch.setattr(LocalWorkers, "ask", ask_then_kill)
    model = stochinvest.load("examples/classics/wind_capacity.smc")
    result = model.solve(CASES / "rts24_small", settings={"budget": 1000}, gap=0.2, jobs=2)

    assert result.reason == "the requested gap was reached"
    assert result.bound >= expected_plans("rts24_small", "stocmc")[0][1]["profit"]
    assert any("done again" in note for note in result.notes)


def test_compare_and_the_audit_without_fork(no_fork):
    table = stochinvest.compare(["convmc", "stocmc"], CASES / "rts24_small", jobs=2).table()
    best = [expected_plans("rts24_small", design)[0][1]["profit"] for design in ("convmc", "stocmc")]

    assert list(table["objective"]) == list(map(dollars, best))
    assert pool._alive and stochinvest.load("stocmc").audit(CASES / "ties").passed
