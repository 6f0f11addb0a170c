"""The indexed dual, grounded, is the transpose of the grounded primal, and its values are sensitivities."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import stochinvest
from stochinvest.algebra.text import show_constraint
from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind
from stochinvest.ground.program import ground_program
from stochinvest.language.loading import parse_model
from stochinvest.reformulate.pipeline import derive

DATA = """
set S = {s1, s2};  set T = 1..4;  set N = {a, b, c};  set G = {g1, g2, g3};
set K in N = {c, a};
set R[S] = {s1: {r1, r2, r3}, s2: {r3, r1}};
param bus[G] in N = {g1: c, g2: a, g3: c};
param twin[N] in N = {a: b, b: b, c: a};
param size[G] = {g1: 2, g2: 0, g3: 3};
set At[n in N] = {g in G where bus[g] == n};
"""
VARIABLES = {
    "u": "s, t in T",
    "v": "s, n in N",
    "w": "s, k in K",
    "y": "s, r in R[s], g in G where size[g] > 0",
}
# For each domain of a constraint, the terms that it may hold.
ROWS = {
    "s, t in T": [
        "ord(t) * u[s, t]",
        "u[s, prevw(t)]",
        "u[s, nextw(nextw(t))]",
        "(if t != first(T) then u[s, prev(t)] else u[s, last(T)])",
        "(if t < 3 then t * u[s, next(next(t))] else 0)",
        "sum(j in T where j <= t, u[s, j])",
        'v[s, "b"]',
    ],
    "s, t in T where t != last(T)": ["u[s, next(t)]", "u[s, t]", "sum(k in K, ord(k) * w[s, k])"],
    "s, n in N": [
        "v[s, n]",
        "v[s, twin[twin[n]]]",
        "sum(k in K where k == n, w[s, k])",
        "(if n in K then w[s, n] else v[s, first(K)])",
        "sum(g in At[n], r in R[s] where size[g] > 0, size[g] * y[s, r, g])",
        "sum(m in N where m != n and not m in K, v[s, m]) / 2",
    ],
    "s, k in K": ["w[s, k]", "v[s, k]", "w[s, prevw(k)]", "sum(g in G where bus[g] == k, v[s, bus[g]])"],
    "s, r in R[s], g in G where size[g] > 0": [
        "y[s, r, g]",
        "ord(r) * v[s, bus[g]]",
        "(if r != first(R[s]) then y[s, prev(r), g] else 0)",
        "y[s, nextw(r), g] / card(R[s])",
        "y[s, last(R[s]), g]",
    ],
    "s": [
        "sum(t in T, u[s, t])",
        'y[s, "r1", "g3"]',
        "sum(n in N, k in K where twin[n] == k, v[s, n] - w[s, k])",
    ],
}
WHOLE = st.integers(-3, 3).filter(bool)


@st.composite
def indexed_lps(draw):
    """Zero is feasible and every variable is boxed in, so there is an optimum."""
    lines, costs = [], []
    for name, domain in VARIABLES.items():
        bounds = draw(st.sampled_from(["", ">= 0", "<= 0", ">= -1.5, <= 2.5", ">= 0, <= 3.5"]))
        own = ", ".join(part.split()[0] for part in domain.split(", "))
        lines += [f"var {name}[{domain}] {bounds};", f"box_{name}[{domain}]: -4 <= {name}[{own}] <= 5;"]
        costs.append(f"sum({domain[3:]}, ({draw(WHOLE)} + 0.7 * ord({own[-1]})) * {name}[{own}])")
    for number in range(draw(st.integers(1, 4))):
        domain = draw(st.sampled_from(sorted(ROWS)))
        terms = draw(st.lists(st.sampled_from(ROWS[domain]), min_size=1, max_size=3, unique=True))
        body = " + ".join(f"{draw(WHOLE)} * {term}" for term in terms)
        shape = draw(
            st.sampled_from(["{} <= 1.3", "{} >= -0.9", "{} == 0", "-1.1 <= {} <= ord(s)", "2 >= {}"])
        )
        lines.append(f"c{number}[{domain}]: {shape.format(body)};")
    sense = draw(st.sampled_from(["minimize", "maximize"]))
    body = "\n".join(lines)
    return f"{DATA} level lp[s in S] {{ {body} {sense} cost: {' + '.join(costs)}; }} minimize goal: 0;"


def optimum(sign, cost, matrix, lower, upper, bounds):
    rows = np.vstack([matrix[np.isfinite(upper)], -matrix[np.isfinite(lower)]])
    limits = np.concatenate([upper[np.isfinite(upper)], -lower[np.isfinite(lower)]])
    found = linprog(sign * cost, A_ub=rows, b_ub=limits, bounds=bounds)
    return (sign * found.fun, found.x) if found.status == 0 else (sign * np.inf, None)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(indexed_lps())
def test_the_indexed_dual_is_the_transpose_and_gives_sensitivities(text):
    model = parse_model(text)
    (level,), store, (step,) = model.levels, bind(model, open_case(None)), derive(model).levels
    families = (*level.variables, *level.duals)

    def grounded(rows):
        """Matrix, limits and columns of some constraints."""
        named = ground_program(replace(model, constraints=tuple(rows)), store, families)
        program = named.program
        limits = program.row_lower - program.rows.constant, program.row_upper - program.rows.constant
        return program.rows.linear.toarray(), *limits, np.column_stack([program.lower, program.upper])

    primal, lower, upper, bounds = grounded(level.constraints)
    dual, dual_lower, dual_upper, _ = grounded(step.dual_constraints.values())
    gap = grounded([step.strong_duality])[0].sum(axis=0)
    count, sign = len(dual), level.objective.sign
    matrix, cost, limits = primal[:, :count], gap[:count], np.where(np.isfinite(lower), lower, upper)

    assert dual[:, count:] == pytest.approx(matrix.T)
    assert np.where(np.isfinite(dual_lower), dual_lower, dual_upper) == pytest.approx(cost)
    assert -gap[count:] == pytest.approx(limits)

    signs_only = np.where(bounds[:count] == 0, 0, [-np.inf, np.inf])
    value, _ = optimum(sign, cost, matrix, lower, upper, signs_only)
    dual_value, duals = optimum(-sign, limits, dual[:, count:], dual_lower, dual_upper, bounds[count:])
    assert dual_value == pytest.approx(value, abs=1e-6)

    # Any optimal dual lies between the one-sided changes in the optimum as the limits move.
    direction = np.random.default_rng(0).normal(size=len(limits))
    for move in (1e-3 * direction, -1e-3 * direction, 1e-3 * np.eye(len(limits))[np.abs(duals).argmax()]):
        moved, _ = optimum(sign, cost, matrix, lower + move, upper + move, signs_only)
        assert sign * (moved - value) >= sign * duals @ move - 1e-7


def test_a_dual_written_out_by_hand():
    model = parse_model("""
        set T = 1..3;  param price[t in T] = t;
        level store {
            var charge[T] >= 0, <= 2;  var level[T];
            carry[t in T]: level[t] == charge[t] + (if t != first(T) then level[prev(t)] else 0) dual value;
            maximize gain: level[last(T)] - sum(t in T, price[t] * charge[t]);
        }
        minimize goal: 0;
    """)
    (step,) = derive(model).levels

    assert [show_constraint(row) for row in (*step.dual_constraints.values(), step.strong_duality)] == [
        "charge_stationarity[t in T]: charge_hi_dual[t] - value[t] >= -price[t]",
        "level_stationarity[t in T]: value[t] - (if t != last(T) then value[next(t)] else 0)"
        " == if last(T) == t then 1 else 0",
        "store_strong_duality: gain == sum(t in T, 2 * charge_hi_dual[t])",
    ]


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize(
    "row",
    [
        "2 * y <= 6 + nudge",
        "6 >= 2 * y + nudge",
        "y >= 2 + nudge",
        "3 == y + nudge",
        "1 + nudge <= y <= 4 + nudge",
    ],
)
@pytest.mark.parametrize("slope", [5, -5])
def test_a_dual_is_the_change_per_unit_added_to_the_right_hand_side_as_written(sense, row, slope):
    model = stochinvest.parse(f"""
        param nudge = 0;
        level lp {{ var y >= -10, <= 10; c: {row} dual shadow; {sense} cost: {slope} * y; }}
        minimize goal: cost;
        report shadow = shadow;
    """)
    here, moved = (model.solve(settings={"nudge": nudge}) for nudge in (0, 0.01))
    derived = model.solve(method="milp")

    assert here.reports["shadow"] == pytest.approx((moved.objective - here.objective) / 0.01)
    assert (derived.status, derived.objective) == ("optimal", pytest.approx(here.objective))
