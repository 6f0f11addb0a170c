"""Levels beyond LPs, on cases that are worked out by hand."""

import runpy

import pytest

import stochinvest
from stochinvest.backends.quadratic import QuadraticProgram


def solve(text, **options):
    result = stochinvest.parse(text).solve(jobs=1, time_limit=30, **options)
    assert result.verified, result.reason
    return result


def test_the_qp_solvers_duals_have_our_signs():
    """Half of |y - 2|², with y1 <= 1, y2 >= 3, y3 + y4 == 2, y5 + y6 <= 1 and y7 + y8 >= 7."""
    import numpy as np
    import scipy.sparse as sp

    lower, upper = np.full(11, -np.inf), np.full(11, np.inf)
    lower[[1, 8, 10]], upper[[0, 8, 9]] = (3, 2, 7), (1, 2, 1)
    rows = sp.csr_array(np.kron(np.eye(4), [1, 1])[1:])
    program = QuadraticProgram(rows, sp.eye_array(8, format="csr"), np.full(8, -2.0), lower, upper)
    for _, duals in (program.estimate(), program.estimate_by_highs()):
        assert duals == pytest.approx([-1, 1, 0, 0, 0, 0, 0, 0, -1, -1.5, 1.5], abs=1e-5)
    assert next(program.solutions()) == pytest.approx([1, 3, 1, 1, 0.5, 0.5, 3.5, 3.5], abs=1e-14)


@pytest.mark.parametrize(("megawatt", "dollar"), [(1, 1), (1e6, 1), (1e-3, 1e-6), (1, 1e6)])
def test_a_price_is_exact_in_any_units_and_beside_a_penalty(megawatt, dollar):
    """Marginal costs of 20 + a / 10 and 25 + b / 5 meet 400 - 100 MW at 125 / 3."""
    result = solve(f"""
        param u = {megawatt}; param m = {dollar};
        var n integer >= 2, <= 2;
        level market {{
            var a >= 0; var b >= 0; var shed >= 0;
            balance: a + b + shed == (400 - 50 * n) * u dual price;
            minimize cost: m * (20 * a / u + (a / u)^2 / 20 + 25 * b / u + (b / u)^2 / 10 + 1e6 * shed / u);
        }}
        maximize paid: price * u / m;""")
    assert result.objective == pytest.approx(125 / 3, rel=1e-10)


@pytest.mark.parametrize(
    ("rows", "why"), [("a: x + y >= 3; b: x + y <= 2;", "cannot clear"), ("", "unbounded")]
)
def test_a_qp_with_no_optimum(rows, why):
    text = f"var n binary; level m {{ var x; var y; {rows} minimize c: (x + y)^2 - x; }} maximize g: n;"
    result = stochinvest.parse(text).solve()
    assert result.status == "infeasible" and why in result.reason


NESTED = """
    var n {kind} >= 0, <= 4;
    level outer {{
        level inner {{
            var a >= 0; var b >= 0;
            minimize miss: (a + b - 2 * n)^2;
        }}
        var c;
        link: c - a == 1 dual tie;
        minimize cost: c^2 + 3 * b^2;
    }}
    maximize gain: 10 * b - tie - n^2 / 4;
    report b = b; report tie = tie;"""


@pytest.mark.parametrize(("kind", "method"), [("integer", "search"), ("integer", "kkt"), ("", "auto")])
def test_an_outer_qp_chooses_among_an_inner_ones_optima(kind, method):
    """With a + b = 2 n, the outer level wants b = (2 n + 1) / 4, and tie = 6 b."""
    text = NESTED.format(kind=kind)
    result = solve(text, method=method)
    assert (result.status, result.variables["n"]) == ("optimal", pytest.approx(4))
    assert (result.objective, result.reports) == (pytest.approx(5), pytest.approx({"b": 2.25, "tie": 13.5}))
    assert stochinvest.parse(text).audit({}).problems == []


def test_a_conventional_market_with_quadratic_costs():
    """Its outer QP has dependent equations. The KKT form reaches the optimum with no QP solver."""
    text = """include "parts/system.smc"; include "parts/investor.smc";
        level market[s in S] {
            level auction[s] {
                include "parts/forecast_sales.smc"; include "parts/day_ahead.smc";
                minimize auction_cost: day_ahead_cost[s] + sum(g in G, output[s, g]^2 / 100);
            }
            include "parts/balancing.smc";
            minimize market_cost: auction_cost[s] + balancing_cost[s];
        }
        include "parts/settlement.smc";"""
    searched, derived = (solve(text, data="examples/two_price", method=m) for m in ("search", "kkt"))
    assert searched.status == derived.status == "optimal"
    assert searched.objective == pytest.approx(derived.objective)


def test_a_module_refuses_data_that_are_not_convex(tmp_path):
    text = """param k = 1; var n binary;
        level m { var a >= 0, <= 1; var b >= 0, <= 1; minimize c: a^2 + k * a * b + b^2 - n * a; }
        maximize g: a;"""
    module = runpy.run_path(str(stochinvest.parse(text).compile(tmp_path / "m.py", reformulation="kkt")))
    assert module["solve"](module["build"](settings={"k": 2})) == ("optimal", None)
    with pytest.raises(ValueError, match="`c` is not convex"):
        module["solve"](module["build"](settings={"k": 2.01}))


@pytest.mark.parametrize("count", [3, 7])
def test_ties_between_commitments_are_the_leaders(count):
    """Any two of the like units may run: 3 ways, which are listed, or 21, which are not."""
    result = solve(f"""
        set G = 1..{count}; var n binary;
        level market {{
            var on[G] binary; var p[G] >= 0;
            most[g in G]: p[g] <= 10 * on[g];
            balance: sum(g in G, p[g]) == 15 + n dual price;
            minimize cost: sum(g in G, 7 * on[g] + 2 * p[g]);
        }}
        maximize gain: sum(g in G, g * p[g]) + price;""")
    assert result.objective == pytest.approx(10 * count + 6 * (count - 1) + 2)
    assert result.worst_objective == pytest.approx(10 + 6 * 2 + 2)


def test_a_supremum_that_no_plan_reaches_is_approached():
    """At x = 1 the follower can afford y = 1, and takes it."""
    result = solve("""var x >= 0, <= 1;
        level m { var y binary; room: y <= x; maximize own: y; }
        maximize gain: x - 2 * y;""")
    assert 0.9999 < result.objective < 1


def test_players_own_slices_of_an_indexed_level():
    """Three plants of two firms. A firm runs its cheapest, and sells (a - 2 c + c') / 3."""
    text = """
        set S = {low, high}; set F = {x, y}; set G = {g1, g2, g3};
        param a[S] = {low: 40, high: 70}; param c[G] = {g1: 10, g2: 15, g3: 16};
        param firm[G] in F = {g1: x, g2: x, g3: y};
        var tax integer >= 0, <= 30;
        level market[s in S] {
            var q[s, G] >= 0;
            let price[s] = a[s] - sum(g in G, q[s, g]);
            maximize gain[f in F] over q[s, g in G where firm[g] == f]:
                sum(g in G where firm[g] == f, (price[s] - c[g] - tax) * q[s, g]);
        }
        maximize revenue: tax * sum(s in S, g in G, q[s, g]);
        report q[g in G] = q["high", g];"""
    revenues = [
        t * sum((2 * (a - t) - 26) / 3 if a - t >= 22 else (a - t - 10) / 2 for a in (40, 70))
        for t in range(31)
    ]
    for method in ("search", "kkt"):
        result = solve(text, method=method)
        tax = result.variables["tax"]
        assert (result.objective, revenues[tax]) == pytest.approx((max(revenues),) * 2)
        assert result.reports["q"] == pytest.approx({"g1": (66 - tax) / 3, "g2": 0, "g3": (48 - tax) / 3})
    assert stochinvest.parse(text).audit({}).problems == []


def test_the_leader_chooses_among_equilibria():
    """Each wants to match the other, and is pushed outward: both at 0, both at 1, or both at a half."""
    result = solve("""var n binary;
        level game {
            var a >= 0, <= 1; var b >= 0, <= 1;
            minimize one over a: (a - 2 * b + 0.5)^2;
            maximize other over b: -(b - a)^2;
        }
        maximize gain: a * (1 - b) + a / 10 - n;""")
    assert (result.objective, result.worst_objective) == pytest.approx((0.3, 0))


def test_verification_catches_a_player_who_could_do_better(monkeypatch):
    """As if the players' equilibrium were the optimum of their total, which is a cartel's."""
    from dataclasses import replace

    from stochinvest.followers import kinds

    def cartel(follower):
        (stage,) = follower.instance.stages
        stage = replace(stage, extras=replace(stage.extras, curvature=stage.extras.curvature * 4 / 3))
        return clearing(replace(follower, instance=replace(follower.instance, stages=(stage,))))

    clearing = kinds.QuadraticClearing
    monkeypatch.setattr(kinds, "QuadraticClearing", cartel)
    result = stochinvest.parse("""set F = {a, b}; var n binary;
        level m { var q[F] >= 0; maximize gain[f in F] over q[f]: (12 - sum(g in F, q[g])) * q[f]; }
        maximize g: n;""").solve()
    assert result.status == "unknown" and "the reduced cost of `q[a]` is 3" in result.reason


def test_duals_without_a_level(tmp_path):
    text = """set G = {a, b}; param c[G] = {a: 1, b: 3}; var p[G] >= 0;
        balance: sum(g in G, p[g]) == 7 dual price;
        range: 1 <= p["a"] <= 4 dual rent;
        minimize cost: sum(g in G, c[g] * p[g]);
        report price = price; report rent = rent;"""
    result = solve(text)
    assert (result.objective, result.variables) == (13, {"p": {"a": 4, "b": 3}})
    assert result.reports == {"price": 3, "rent": -2} and result.table("price").value[0] == 3
    module = runpy.run_path(str(stochinvest.parse(text).compile(tmp_path / "m.py")))
    assert module["solve"](model := module["build"]()) == ("optimal", None)
    assert module["reports"](model) == pytest.approx(result.reports) and list(module["decisions"](model)) == [
        "p"
    ]


def test_over_is_still_a_name():
    assert solve("var over >= 0, <= 2; maximize total: over;").objective == 2
    assert solve("var x binary; maximize over over x: 3 * x;").objectives == {"over": 3}
