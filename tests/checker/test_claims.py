"""Points and rays worked out by hand, before the checker."""

import numpy as np
import pytest
from presolve.helpers import conditions

from stochinvest.checker.claims import ray_fault, solution_fault
from stochinvest.checker.measuring import Point

MARKET = """var plants integer >= 0, <= 8;  set L = 1..2;
level market {
    var own >= 0, <= 40 * plants;  var coal >= 0, <= 300;  var oil >= 0, <= LIMIT;
    var flow[L] >= -LIMIT, <= LIMIT;
    north: own + coal + oil == sum(l in L, flow[l]) dual price;
    south: sum(l in L, flow[l]) == 550 dual south_price;
    minimize cost: 20 * coal + 90 * oil;
}
maximize profit: price * own - 1000 * plants;"""
SOLUTION = {"plants": 2, "own": 80, "coal": 300, "oil": 170, "flow[1]": 550}
SOLUTION |= {"price": 90, "south_price": 90, "own_hi_dual": -90, "coal_hi_dual": -70}


def vector(written, values):
    names = [written.columns.name(column) for column in range(written.columns.size)]
    assert set(values) <= set(names)
    return np.array([float(values.get(name, 0)) for name in names])


def fault(text, values):
    written = conditions(text)
    return solution_fault(Point(written, vector(written, values)))


@pytest.mark.parametrize("limit", ["1000", "1e9", "1e12"])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"flow[2]": 2.44e-12, "oil": 170 - 1e-11}, None),
        ({"oil": 170.01}, "`north` is violated by 0.01"),
        ({"plants": 2.0001}, "`plants` is 2.0001, which is not a whole number"),
        ({"plants": 1}, "`own_hi` is violated by 40"),
        ({"price": float("nan")}, "`price` is not a number"),
        ({"coal": 299, "oil": 171}, "`coal_hi_dual` is 70, though `coal_hi` is 1 from its limit"),
        ({"price": 91, "south_price": 91}, "the reduced cost of `own` is 1, and has the wrong sign"),
        ({"price": 89, "south_price": 89, "own_hi_dual": -89, "coal_hi_dual": -69}, "of `oil` is 1, though"),
        ({"south_price": 90.01}, "the reduced cost of `flow[1]` is 0.01"),
    ],
)
def test_an_idle_limit_changes_no_verdict(limit, changes, expected):
    found = fault(MARKET.replace("LIMIT", limit), SOLUTION | changes)
    assert found is None if expected is None else expected in found


def test_flows_that_go_round_at_their_limits_hide_no_megawatt():
    around = SOLUTION | {"flow[1]": 1e9, "flow[2]": 550 - 1e9}
    assert fault(MARKET.replace("LIMIT", "1e9"), around) is None
    assert "`north` is violated by 1" in fault(MARKET.replace("LIMIT", "1e9"), around | {"oil": 171})


def test_rounding_does_not_fail_a_row_whose_terms_are_all_near_zero():
    text = "var a >= 0; var up; var down; total: a + up == 100; range: up - down >= 0; minimize o: a;"
    assert fault(text, {"a": 100, "down": 2.44e-12}) is None
    assert fault(text, {"a": 100, "down": 1e-6}) == "`range` is violated by 1e-06"


def test_whole_decisions_meet_a_budget_exactly():
    text = "var n integer; budget: 1e9 * n <= 3e9 - 1; maximize o: n;"
    assert (fault(text, {"n": 2}), fault(text, {"n": 3})) == (None, "`budget` is violated by 1")


NESTED = """var n binary;
level outer {
    level inner { var a >= 0; var b >= 0; share: a + b == 1 dual price; minimize cost: a + COST * b; }
    minimize aim: 5 * a + 2 * b;
}
maximize g: n;"""


@pytest.mark.parametrize("multiplier", [-9, 0, 2, 5, 9])
def test_an_outer_level_must_break_an_inner_tie_its_own_way(multiplier):
    first = {"a": 1, "price": 1, "outer.share": multiplier}
    assert fault(NESTED.replace("COST", "1"), first) is not None
    assert (fault(NESTED.replace("COST", "1.000001"), first) is None) == (multiplier == 5)


@pytest.mark.parametrize(
    ("ray", "expected"),
    [
        ({"price": 1, "own_hi_dual": -1}, None),
        ({"price": -1, "own_hi_dual": 1}, "wrong sign"),
        ({"price": 1}, "the reduced cost of `own` is 1 more at each step"),
        ({"own": 1}, "is violated by 1 more at each step"),
        ({}, "does not keep improving"),
    ],
)
def test_a_price_with_no_limit(ray, expected):
    written = conditions("""var n binary;
        level m { var own >= 0, <= 10 * n; balance: own == 10 dual price; minimize cost: own; }
        maximize g: price * own;""")
    found = ray_fault(Point(written, vector(written, {"n": 1, "own": 10, "price": 1})), vector(written, ray))
    assert found is None if expected is None else expected in found


def test_a_ray_that_bends_back_is_none():
    written = conditions("var x >= 0; maximize g: 1e9 * x - x^2;")
    assert "does not keep improving" in ray_fault(Point(written, np.zeros(1)), np.ones(1))


def test_huge_angles_do_not_excuse_a_missing_supply():
    text = """set N = {a, b}; var made[N] >= 0; var angle[N];
        balance[n in N]: made[n] + 100 * (angle[nextw(n)] - angle[n]) == 25; minimize o: made["a"];"""
    assert fault(text, {"angle[a]": 1e12, "angle[b]": 1e12}) == "`balance[a]` is violated by 25"


def test_a_big_m_that_cancels_loosens_nothing():
    text = "var on binary; var x; cap: x <= 5.3 + 1e12 * (1 - on); maximize o: x;"
    assert fault(text, {"on": 1, "x": 5.3}) is None
    assert fault(text, {"on": 1, "x": 5.4}) == "`cap` is violated by 0.1"


def test_an_inaccurate_price_makes_no_preference_of_an_inner_tie():
    assert fault(NESTED.replace("COST", "1"), {"a": 1, "price": 1 - 1e-7, "outer.share": 5}) is not None
