"""Blocks, and the methods on the KKT conditions and on aligned or opposed aims, each alone."""

import itertools

import pytest
from classics.problems import CLASSICS

import stochinvest
from stochinvest.backends.interface import SolverFailure
from stochinvest.backends.node_lp import NodeLP

# Each hour is an auction with its own demand. Withholding to keep the price at 50 earns 50 × (demand − 80).
HOURS = """
set T = 1..3;  param demand[T] = {1: 90, 2: 100, 3: 110};  param ramp = 100;
var offered[T] >= 0, <= 40;
level auction {
    var own[t in T] >= 0, <= offered[t];  var base[T] >= 0, <= 80;  var peak[T] >= 0;
    balance[t in T]: own[t] + base[t] + peak[t] == demand[t] dual price;
    minimize cost: sum(t in T, 10 * base[t] + 50 * peak[t]);
}
maximize profit: sum(t in T, price[t] * own[t]) - 7;
"""
RAMPS = HOURS + "swing[t in T where t > 1]: own[t] - own[prev(t)] <= ramp;"


@pytest.mark.parametrize("method", ["auto", "kkt", "branch", "sos1", "big-m"])
def test_hours_that_share_nothing_are_solved_apart(method):
    result = stochinvest.parse(HOURS).solve(method=method, jobs=1)

    assert result.status.startswith("optimal") and "3 independent blocks" in result.notes[0]
    assert result.objective == pytest.approx(50 * (10 + 20 + 30) - 7)


def test_a_fixed_decision_ties_no_blocks_together():
    text = HOURS.replace("<= offered[t];", "<= offered[t] + extra;").replace(
        "level", "var extra >= 0, <= 9; level"
    )
    result = stochinvest.parse(text).solve(fix={"extra": 5})

    assert "3 independent blocks" in result.notes[0]
    assert (result.objective, result.variables["offered"]["2"]) == pytest.approx((2993, 15))


def test_one_block_without_an_optimum_decides_for_all():
    with_gift = "var gift >= 0;" + HOURS.replace("- 7", "+ gift")

    assert stochinvest.parse(with_gift).solve().status == "unbounded"
    assert stochinvest.parse(with_gift + "must: own[last(T)] >= 41;").solve().status == "infeasible"


def test_discrete_blocks_are_searched_apart_for_the_worst_case_too():
    result = stochinvest.parse(HOURS.replace("offered[T]", "offered[T] integer")).solve(pessimistic=True)

    # On the step the price may be 10, so a pessimist offers 1 MW less.
    assert (result.status, result.objective) == ("optimal", pytest.approx(50 * (9 + 19 + 29) - 7))
    assert "3 independent blocks" in result.notes[0]


@pytest.mark.parametrize("method", ["decompose", "branch", "big-m"])
@pytest.mark.parametrize("ramp", [100, 8, 2])
def test_hours_tied_by_ramps(method, ramp):
    result = stochinvest.parse(RAMPS).solve(method=method, settings={"ramp": ramp})
    best = max(
        sum(own * (50 if own <= top else 10) for own, top in zip(plan, (10, 20, 30), strict=True))
        for plan in itertools.product(range(0, 41, 2), repeat=3)
        if max(plan[1] - plan[0], plan[2] - plan[1]) <= ramp
    )

    assert result.status.startswith("optimal") and result.objective == pytest.approx(best - 7)


def test_local_improvement_lands_exactly_on_the_step_and_claims_no_bound():
    result = stochinvest.load("quantity_bid").solve(method="local", start={"offered": 7.3})

    assert (result.status, result.bound, result.variables["offered"]) == (
        "feasible",
        None,
        pytest.approx(20, abs=1e-12),
    )


def test_big_ms_that_an_lp_proves_give_an_unconditional_proof():
    result = stochinvest.parse(RAMPS).solve(method="big-m")

    assert result.status == "optimal" and {big_m["origin"] for big_m in result.big_ms} == {"proven"}


def test_an_opposed_leader_is_kept_from_plans_under_which_a_level_cannot_clear():
    result = stochinvest.parse("""
        set G = 1..3;  var cut[G] binary;
        level grid {
            var output[g in G] >= 0, <= 6 * (1 - cut[g]);
            balance: sum(g in G, output[g]) == 10;
            minimize cost: sum(g in G, g * output[g]);
        }
        maximize damage: cost;
    """).solve(method="opposed")

    assert (result.status, result.objective) == ("optimal_if_bounds_hold", pytest.approx(2 * 6 + 3 * 4))


@pytest.mark.parametrize("method", ["aligned", "opposed"])
def test_a_leader_that_earns_prices_is_neither_aligned_nor_opposed(method):
    with pytest.raises(stochinvest.InputError, match=f"`{method}` needs a leader that"):
        stochinvest.parse(HOURS).solve(method=method)


def test_the_released_name_for_branching_block_by_block():
    classic = CLASSICS["strategic_offers_ramps"]
    result = classic.solve(method="decompose")

    assert (result.status, result.proved_by, result.objective) == (
        "optimal",
        "decompose",
        pytest.approx(classic.optimum),
    )


def test_branching_goes_past_the_nodes_that_defeat_highs(monkeypatch, no_workers):
    solve, calls = NodeLP.solve, itertools.count()

    def failing_now_and_then(self, fixings, basis, cutoff):
        if basis is not None and next(calls) % 50 == 0:
            raise SolverFailure("HiGHS gave up")
        return solve(self, fixings, basis, cutoff)

    monkeypatch.setattr(NodeLP, "solve", failing_now_and_then)
    result = CLASSICS["strategic_offers"].solve({"first_hour": 8, "last_hour": 9}, method="branch")
    monkeypatch.setattr(NodeLP, "solve", solve)
    expected = CLASSICS["strategic_offers"].solve({"first_hour": 8, "last_hour": 9}, method="sos1")

    assert next(calls) > 1
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))
