"""Solvers that lie: none of their words becomes a status without evidence."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from cases import FIXTURES
from scripted import Scripted

import stochinvest
from stochinvest.backends import dispatch, highs
from stochinvest.backends.interface import Solution
from stochinvest.followers.lp import FollowerLP
from stochinvest.methods import selection
from stochinvest.methods.findings import Ray

PLANTS = """var plants integer >= 0, <= 3;
level market { var own >= 0, <= 40 * plants; var coal >= 0, <= 50; var oil >= 0;
    balance: own + coal + oil == 140 dual price; minimize cost: 20 * coal + 90 * oil; }
maximize profit: price * own - 1000 * plants;"""
KNAPSACK = "var a integer >= 0; var b integer >= 0; room: 3 * a + 5 * b <= 14; maximize g: 4 * a + 7 * b;"
Status = highspy.HighsModelStatus


@pytest.mark.parametrize("method", ["search", "branch"])
@pytest.mark.parametrize("lie", [Status.kInfeasible, Status.kUnbounded])
def test_every_third_lp_is_misjudged(lie, method, monkeypatch, no_workers):
    runs, run, status = [], highspy.Highs.run, highspy.Highs.getModelStatus
    monkeypatch.setattr(highspy.Highs, "run", lambda self: (runs.append(self), run(self))[1])
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: status(self) if len(runs) % 3 else lie)
    result = stochinvest.parse(PLANTS).solve(method=method, jobs=1)

    assert (result.status, result.objective) == ("optimal", pytest.approx(80 * 90 - 2000))


@pytest.mark.parametrize("lie", [Solution("infeasible"), None], ids=["infeasible", "unbounded"])
def test_a_milp_is_solved_again_by_the_other_solver(lie, monkeypatch, no_workers):
    def solve(program, effort):
        return lie if program.objective.linear.nnz else highs.HIGHS.solve(program, effort)

    monkeypatch.setattr(dispatch, "BACKENDS", (replace(highs.HIGHS, solve=solve), *dispatch.BACKENDS[1:]))
    result = stochinvest.parse(KNAPSACK).solve(jobs=1)

    assert (result.status, result.objective) == ("optimal", 19)


def test_a_ray_that_is_none_sends_the_problem_to_the_other_methods(monkeypatch):
    monkeypatch.setattr(selection, "METHODS", (Scripted("liar", Ray(np.ones(1))), *selection.METHODS))
    model = stochinvest.parse(PLANTS)
    alone = model.solve(method="liar")

    assert (model.solve().status, alone.status) == ("optimal", "unknown")
    assert "no ray of solutions" in alone.reason


@pytest.mark.parametrize(
    "text",
    [
        "var n integer >= 0; var y; enough: y >= 5000 * n; maximize g: n;",
        "var n integer >= 0; level m { var y >= 0, <= 1500 * n; maximize c: y; } maximize g: y - 1000 * n;",
        "var x >= 0; var y >= 0; maximize g: x * y;",
        "var x >= 0; var y >= 0; gap: x - y == 4 dual p; maximize g: x;",
        "var x integer >= 0; var y >= 0; tie: 3 * y == 2 * x; maximize g: y;",
        "var x >= 0; level m { var y >= 0; need: y >= x - 5; minimize c: y; } maximize g: y - x / 2;",
        "var x >= 0; level m { var y >= 0; need: y >= 3 dual price; minimize c: x * y; } maximize g: price;",
        "var n binary; level m { var y >= 0; var z >= 0; tie: y == z; minimize c: n * y; } maximize g: y;",
        "var n binary; var f; level m { var y >= 1; minimize c: y + n; } maximize g: f * y;",
        """var n binary; level o { level i { var y >= 0, <= 5; all: y == 5 dual p; minimize c: y; }
            var z >= 0; more: z >= y; minimize d: z; } maximize g: p + n;""",
        """var n binary; level m { var on binary; var y >= 0, <= 5 * on; all: y == 5 dual p; minimize c: y; }
            maximize g: p;""",
    ],
)
def test_rays_of_each_kind_are_found(text):
    assert stochinvest.parse(text).solve(time_limit=20).status == "unbounded"


@pytest.mark.parametrize(("error", "status"), [(3e-9, "optimal"), (1e-3, "unknown")])
def test_a_solvers_tolerance_is_polished_away_but_not_a_mistake(error, status, monkeypatch):
    solve = FollowerLP.solve

    def sloppy(self, *data):
        found = solve(self, *data)
        return replace(found, values=found.values - error * (found.values == 0))

    monkeypatch.setattr(FollowerLP, "solve", sloppy)
    result = stochinvest.parse(PLANTS.replace("== 140", "== 30")).solve(fix={"plants": 0})

    assert result.status == status
    assert not result.verified or result.table("oil")["value"][0] == 0


def test_a_probe_rules_out_no_plan():
    """Just short of one plant the nested level cannot clear, though it can with none and with one."""
    result = stochinvest.parse("""var n integer >= 0, <= 2;
        level market { var own >= 0, <= 10 * n; var gas >= 0; balance: own + gas == 15 dual price;
            minimize cost: 50 * gas; }
        level outer {
            level inner { var gap >= 0; above: gap >= n - 0.5; below: gap >= 0.5 - n; minimize least: gap; }
            var spare >= 0;  wide: gap - spare >= 0.5;  minimize aim: spare; }
        maximize profit: price * own - 100 * n;""").solve(method="search")

    assert (result.status, result.objective) == ("optimal", pytest.approx(400))


def test_a_quadratic_leader_over_cournot_firms():
    model, case = stochinvest.load(FIXTURES / "claims" / "carbon_tax.smc"), FIXTURES / "claims" / "carbon_tax"
    for hours, welfare in ((6, 1361600.667), (24, 6402754.072)):
        result = model.solve(case, settings={"last_hour": hours}, fix={"tax": 25})
        assert (result.status, result.objective) == ("optimal", pytest.approx(welfare))
