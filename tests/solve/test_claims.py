"""A status claims no more than was shown: big-Ms, limits, interrupts and failed verification."""

import signal
from dataclasses import replace

import pytest
from cases import CASES, dollars, expected_plans

import stochinvest
from stochinvest.evaluate.evaluator import Evaluator
from stochinvest.followers.lp import FollowerLP
from stochinvest.methods.findings import Bound
from stochinvest.methods.standing import Standing

# Building lets the auction take 1 MW at no cost. Its price is then 1 / scale, far beyond the costs' scale.
STEEP = """
param scale = 0.0001;
var build binary;
level auction {
    var rival >= 0;
    balance: scale * rival + build == 2 dual price;
    minimize cost: rival;
}
maximize profit: price * build - 10;
"""


def test_estimated_big_ms_are_widened_until_they_hold():
    result = stochinvest.parse(STEEP).solve(method="milp")

    assert (result.status, result.objective) == ("optimal_if_bounds_hold", pytest.approx(9990))
    assert any("widened" in note for note in result.notes)
    assert min(big_m["largest"] for big_m in result.big_ms) >= 10_000


def test_a_margin_too_small_for_the_multiplier_is_widened():
    result = stochinvest.load("convmc").solve(CASES / "ties", method="milp", settings={"big_m_margin": 0.001})

    assert result.objective == dollars(expected_plans("ties", "convmc")[0][1]["profit"])
    assert any("widened" in note for note in result.notes)


def test_an_assumed_bound_is_listed_and_never_called_proven():
    result = stochinvest.parse(STEEP + "assume cap: 0 <= price <= 20000;").solve(method="milp")

    assert (result.status, result.objective) == ("optimal_if_bounds_hold", pytest.approx(9990))
    assert {(big_m["origin"], big_m["basis"]) for big_m in result.big_ms} == {("assumed", "assume cap")}


def test_a_wrong_assumption_is_exposed():
    result = stochinvest.parse(STEEP + "assume cap: 0 <= price <= 5;").solve(method="milp")

    assert (result.status, result.bound, result.objective) == ("feasible", None, pytest.approx(9990))
    assert "assumed big-M is too small" in result.reason


def test_an_assumption_on_part_of_a_domain_leaves_the_rest_estimated():
    model = stochinvest.parse('include "day_ahead.smc"; assume cap[s in S]: 0 <= price[s, "n1"] <= 500;')

    assert {big_m["origin"] for big_m in model.solve(CASES / "ties", method="milp").big_ms} == {"estimated"}


def test_an_infeasible_milp_under_estimates_proves_nothing():
    model = stochinvest.parse(STEEP + "rule: price <= 1;")

    assert model.solve(method="milp").status == "unknown"
    assert model.solve(method="search").status == "infeasible"


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0, 4), (-3, 4), (2, 2), (0.5, 7.5)])
def test_products_of_bounded_variables_are_proven_exact(low, high):
    result = stochinvest.parse(f"""
        param low = {low}; param high = {high};
        var n integer >= low, <= high;  var y >= -2, <= 3;  var b binary;
        link: n + y + b <= 4;
        maximize gain: n * y - n * n * 0.3 + b * n * y;
    """).solve(method="milp")
    whole = [n for n in range(-3, 8) if low <= n <= high]
    corners = [(n, y, b) for n in whole for b in (0, 1) for y in (-2, min(3, 4 - n - b)) if n - 2 + b <= 4]

    assert result.status == "optimal"
    assert result.objective == pytest.approx(max(n * y - n * n * 0.3 + b * n * y for n, y, b in corners))
    assert {big_m["origin"] for big_m in result.big_ms} == {"proven"}


def test_a_continuous_leader_is_refused_by_search_and_milp_with_a_remedy():
    model = stochinvest.load("quantity_bid")
    for method in ("search", "milp"):
        with pytest.raises(stochinvest.InputError, match=r"(?s)quantity_bid.smc:\d+:\d+.*offered.*kkt"):
            model.solve(method=method)


@pytest.mark.parametrize("method", ["milp", "kkt"])
def test_methods_that_cannot_be_pessimistic_say_so(method):
    result = stochinvest.load("stocmc").solve(CASES / "ties", method=method, pessimistic=True)

    assert result.status == "feasible" and "cannot search for the best worst case" in result.reason
    assert result.objective == dollars(expected_plans("ties", "stocmc")[0][1]["worst_profit"])


@pytest.mark.parametrize("design", ["stocmc", "convmc"])
def test_ctrl_c_ends_with_a_verified_plan_and_an_honest_bound(design, monkeypatch):
    record, is_first = Standing.record, iter([True])

    def record_then_interrupt(self, method, finding):
        record(self, method, finding)
        if isinstance(finding, Bound) and self.incumbent and next(is_first, False):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Standing, "record", record_then_interrupt)
    monkeypatch.setenv("STOCHINVEST_KERNEL", "off")
    result = stochinvest.load(design).solve(CASES / "rts24_wide")
    plans, chosen = expected_plans("rts24_wide", design), result.reports["built"]

    assert (result.status, result.reason, result.verified) == ("feasible", "interrupted", True)
    assert result.objective == dollars(next(f["profit"] for built, f in plans if built == chosen))
    assert result.bound is None if design == "convmc" else result.bound >= plans[0][1]["profit"]


def test_no_time_still_gives_one_plan():
    result = stochinvest.load("convmc").solve(CASES / "rts24_small", time_limit=0)

    assert (result.status, result.verified, result.bound) == ("feasible", True, None)


def test_a_gap_is_not_called_optimal():
    result = stochinvest.load("day_ahead").solve(CASES / "rts24_wide", gap=0.2)
    best = expected_plans("rts24_wide", "day_ahead")[0][1]["profit"]

    assert (result.status, result.reason) == ("feasible", "the requested gap was reached")
    assert result.objective - 1 <= best <= result.bound <= 1.2 * result.objective


def test_verification_catches_a_wrong_value(monkeypatch):
    evaluate = Evaluator.evaluate
    monkeypatch.setattr(
        Evaluator, "evaluate", lambda *a, **k: [replace(p, gain=p.gain + 1e4) for p in evaluate(*a, **k)]
    )
    result = stochinvest.load("stocmc").solve(CASES / "ties")

    assert (result.status, result.verified, result.objective) == ("unknown", False, None)
    assert "the objective as written" in result.reason


def test_verification_catches_a_dispatch_that_is_not_optimal(monkeypatch):
    solve = FollowerLP.solve

    def dearest(self, cost, lower, upper):
        return replace(solve(self, -cost, lower, upper), cost=cost)

    monkeypatch.setattr(FollowerLP, "solve", dearest)
    result = stochinvest.parse("""
        level auction { var a >= 0; var b >= 0; balance: a + b == 1; minimize cost: a + 2 * b; }
        maximize gain: 1;
    """).solve()

    assert (result.status, result.verified) == ("unknown", False)
    assert "do not prove its solution optimal" in result.reason
