"""A far limit goes only where it is proven never to bind."""

import numpy as np
import pytest
import scipy.sparse as sp
from cases import FIXTURES
from presolve.helpers import fixed_names, presolved

import stochinvest
from stochinvest.checker.conditions import Conditions
from stochinvest.presolve.ranges import Polyhedron

CLAIMS = FIXTURES / "claims"
LOOP = """
set N = 1..3;  param offer[N] = {1: 10, 2: 30, 3: 50};  var plants integer >= 0, <= 2;
level market {
    var output[n in N] >= 0, <= 60 + 10 * plants;  var angle[N] >= -1e9, <= 1e9;
    let flow[n in N] = 10 ^ ord(n) * (angle[n] - angle[nextw(n)]);
    line[n in N]: -1e12 <= flow[n] <= 1e12;
    balance[n in N]: output[n] - flow[n] + flow[prevw(n)] == 40 dual price;
    minimize cost: sum(n in N, offer[n] * output[n]);
}
minimize total: cost + 150 * plants;
"""


def largest_number(found):
    rows = [
        c.rows for c in Conditions(found.model, found.store).feasibility if hasattr(c.subject, "relation")
    ]
    numbers = np.concatenate([found.lower, found.upper, *(p.coefficients for r in rows for p in r.parts())])
    return np.abs(numbers[np.isfinite(numbers)]).max()


@pytest.mark.parametrize(
    "text",
    [LOOP, *((CLAIMS / f"{name}.smc").read_text() for name in ("unlimited_lines", "commitment_large_limit"))],
    ids=["a loop with no reference", "parallel lines", "a switch in a level"],
)
def test_no_far_number_is_left(text):
    assert largest_number(presolved(text)[1]) < 1e4


def test_a_limit_that_is_removed_has_a_dual_of_zero():
    names = {name.partition("[")[0] for name in fixed_names(*presolved(LOOP))}
    assert names == {"angle", "angle_lo_dual", "angle_hi_dual", "line_lo_dual", "line_hi_dual"}
    result = stochinvest.parse(LOOP).solve()
    assert (result.objective, result.variables) == (pytest.approx(80 * 10 + 40 * 30 + 300), {"plants": 2})
    assert not result.table("line_hi_dual")["value"].any()


@pytest.mark.parametrize("method", ["search", "kkt", "milp"])
@pytest.mark.parametrize(("limit", "built"), [("1e12 * on", 1), ("1e12 * (1 - on)", 0), ("5 + 1e9 * on", 1)])
def test_a_leaders_switch(limit, built, method):
    text = f"""var on binary;
        level market {{ var cheap >= 0, <= {limit}; var dear >= 0; balance: cheap + dear == 35 dual price;
            minimize cost: 20 * cheap + 50 * dear; }}
        minimize bill: 35 * price + {100 if built else -100} * on;"""
    result = stochinvest.parse(text).solve(method=method)

    assert largest_number(presolved(text)[1]) < 1e3
    assert (result.objective, result.variables) == (pytest.approx(700 + 100 * built), {"on": built})


def test_a_switch_that_the_level_cannot_do_without_is_fixed():
    text = "var on binary; level m { var y >= 35, <= 1e12 * on; minimize c: y; } minimize g: on + y;"
    assert "on" in fixed_names(*presolved(text))


@pytest.mark.parametrize("method", ["search", "kkt"])
def test_a_far_limit_that_binds_stays(method):
    text = """var n binary;
        level m { var made >= 0, <= 1e9; var sold >= 0; balance: made - sold == 10 + n dual price;
            minimize cost: 2 * made - 3 * sold; }
        maximize g: sold;"""
    result = stochinvest.parse(text).solve(method=method)

    assert fixed_names(*presolved(text)) == []
    assert (result.status, result.objective) == ("optimal", pytest.approx(1e9 - 10, rel=1e-8))


def test_an_outer_levels_constraints_say_nothing_of_an_inner_limit():
    """The inner level wants all that it can get, which the outer one cannot take."""
    text = """var n binary;
        level outer { level inner { var y >= 0, <= 1e9; var z >= 1; maximize gain: y - z; }
            var w >= 0; room: y + w <= 5; minimize cost: w; }
        maximize g: n;"""
    assert stochinvest.parse(text).solve().status == "infeasible"


def test_a_square_and_not_an_idle_limit_sets_a_games_units():
    text = """set F = {a, b};  param cost[F] = {a: 10, b: 22};  var lead >= 0, <= 100;
        level rivals { var q[F] >= 0, <= 1e10;  let price = 100 - lead - sum(f in F, q[f]);
            maximize gain[f in F] over q[f]: (price - cost[f]) * q[f]; }
        maximize profit: (price - 16) * lead;"""
    result = stochinvest.parse(text).solve()

    assert (result.status, result.objective, result.worst_objective) == ("optimal", *[pytest.approx(588)] * 2)


def test_a_limit_behind_a_big_m_keeps_its_digits():
    text = """var on binary;
        level m { var w >= 0; var g >= 0; cap: w <= 5.3 + 1e12 * (1 - on); b: w + g == 35 dual p;
            minimize c: 50 * g; }
        maximize o: p * w + 2000 * on;"""
    assert stochinvest.parse(text).solve().objective == pytest.approx(2265, rel=1e-12)


def test_a_switch_that_cannot_be_tightened_does_not_leak():
    text = """var on binary; var x >= 0, <= 1e12 * on; var z >= 0; need: x + z >= 35;
        minimize cost: 100 * on + 2 * x + 5 * z;"""
    result = stochinvest.parse(text).solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(170))


def test_the_audit_still_sees_a_removed_limits_dual():
    text = """var n binary;
        level m { var a >= 0, <= 1e9; var z >= 0; need: n * a + z == 10 dual p; cap: a <= 20;
            minimize c: a + 3 * z; }
        maximize g: n - z;"""
    assert stochinvest.parse(text).audit({}).problems == []


@pytest.mark.parametrize("most", [1e11, np.inf])
@pytest.mark.parametrize(("large", "small"), [(1e2, 5e-10), (1e5, 5e-7)])
def test_a_faint_coefficient_on_a_wide_column_is_not_taken_for_rounding(large, small, most):
    """f = g + small × w, by way of two angles. So −f gets as low as −10 − small × most."""
    rows = np.array([[1, -large, large, 0, -small, 0], [0, large, -large, -1, 0, 0], [0, 0, 0, 0, 1, -1]])
    lower, upper = np.repeat([-np.inf, 0], 3), np.array([np.inf, np.inf, np.inf, 10, most, most])
    feasible = Polyhedron(sp.csr_array(np.vstack([rows, -rows])), np.zeros(6), lower, upper, np.arange(3))
    (least,) = feasible.least_by_substitution(sp.csr_array(-np.eye(1, 6)), upper - lower > 1e3)

    assert least <= (-10 - small * most) * (1 - 1e-9)
