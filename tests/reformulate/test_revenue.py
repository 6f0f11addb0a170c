"""Price × quantity is removed wherever the rule allows, and the result is the same number."""

import pytest

import stochinvest
from stochinvest.algebra.pinning import simplify
from stochinvest.algebra.terms import expand, let_terms, negated
from stochinvest.language.loading import load_model, parse_model
from stochinvest.reformulate.pipeline import derive, reformulate

# The paper's Lin1_5 and Lin2_5, in the shipped models' names. `wind_value` is its upper ψ.
WIND_VALUE = """- hours * sum(s in S, r in R[s], k in K,
    weight[s] * actual[s, r, k] * installed[k] * wind_value[s, r, k]) - investment"""
FORWARD_POSITION = """hours * sum(s in S, k in K,
    weight[s] * forecast[s, k] * installed[k] * (price[s, k] - sum(r in R[s], weighted_price[s, r, k])))"""


@pytest.mark.parametrize(
    ("design", "paper"), [("stocmc", WIND_VALUE), ("convmc", FORWARD_POSITION + WIND_VALUE)]
)
def test_the_derived_objective_is_the_papers(design, paper):
    model = parse_model(f'include "{design}.smc"; report paper = {paper};')
    derived = let_terms(derive(model).result.objective.value)
    expected = expand(model.reports[-1].body, ())

    assert len(derived) == len(expected)
    assert simplify(derived + negated(expected), ()) == []


def test_there_is_one_product_for_each_binary_and_scenario():
    (product,) = reformulate(load_model("stocmc")).products

    assert [binder.over.set.name for binder in product.variable.domain] == ["S", "P", "K"]


def test_strong_duality_frees_a_continuous_leader_from_its_dual():
    terms = let_terms(derive(load_model("quantity_bid"), "kkt").result.objective.value)

    assert {tuple(ref.symbol.name for ref in term.variables) for term in terms} == {
        ("rival",),
        ("rival_hi_dual",),
        ("price",),
    }


MARKET = """
set G = {a, b, c}; set N = {n1, n2}; set T = 1..3; set Own in G = {a};
param bus[G] in N = {a: n1, b: n2, c: n1};
param offer[G] = {a: 1, b: 2.5, c: 4};
param share[G] = {a: 1, b: 0.5, c: 0};
param weight[T] = {1: 1, 2: 2, 3: 3};
param load[t in T] = 0.7 * t;
var size[Own] integer >= 0, <= 3;
var earned[G] <= 100;
level market {
    var p[g in G, T] >= 0, <= if g in Own then size[g] else 9;
    var flow[T] >= -0.5, <= 0.5;
    balance[n in N, t in T]: sum(g in G where bus[g] == n, p[g, t])
        + (if n == "n1" then flow[t] else 0) - (if n == "n2" then flow[t] else 0) == load[t] dual price;
    ramp[g in G, t in T where t != first(T)]: -0.9 <= p[g, t] - p[g, prev(t)] <= 0.6;
    minimize cost: sum(g in G, t in T, offer[g] * p[g, t]);
}
"""
INVESTMENT = " - 0.3 * sum(g in Own, size[g]);"
REMOVABLE = [
    'maximize o: sum(t in T, price[bus["a"], t] * p["a", t])',
    "maximize o: sum(g in Own, t in T, (price[bus[g], t] - offer[g]) * p[g, t])",
    "maximize o: sum(g in G, t in T, share[g] * price[bus[g], t] * p[g, t])",
    "maximize o: sum(n in N, t in T, price[n, t] * sum(g in Own where bus[g] == n, p[g, t]))",
    "minimize o: sum(g in G, t in T, weight[t] * price[bus[g], t] * p[g, t])",
    'maximize o: sum(t in T, flow[t] * (price["n1", t] - price["n2", t]))',
    "maximize o: sum(g in Own, t in T, size[g] * price[bus[g], t] * p[g, t])",
    """each[g in G]: earned[g] <= sum(t in T, price[bus[g], t] * p[g, t]);
    maximize o: sum(g in Own, earned[g])""",
]


@pytest.mark.parametrize("goal", REMOVABLE)
def test_removable_revenues(goal):
    model = stochinvest.parse(MARKET + goal + INVESTMENT)
    by_milp, by_search = model.solve(method="milp"), model.solve(method="search")

    # Verification evaluates the revenue as it was written, at the levels' own solutions.
    assert (by_milp.status, by_search.status) == ("optimal_if_bounds_hold", "optimal")
    assert by_milp.objective == pytest.approx(by_search.objective)


@pytest.mark.parametrize(
    ("goal", "reason"),
    [
        ("sum(g in Own, t in T, weight[t] * price[bus[g], t] * p[g, t])", "disagree where `p` meets"),
        ("sum(t in T, flow[t] * flow[t])", "only a price times a quantity"),
    ],
)
def test_other_products_are_refused_with_the_reason_but_still_solve(goal, reason):
    model = stochinvest.parse(MARKET + "maximize o: " + goal + INVESTMENT)
    with pytest.raises(stochinvest.InputError, match=reason) as refusal:
        model.solve(method="milp")

    assert "^^^" in str(refusal.value) and "hint:" in str(refusal.value)
    assert model.solve().objective == pytest.approx(model.solve(method="kkt").objective, abs=1e-5)
