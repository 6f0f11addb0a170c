"""The indexed dual, grounded, is the transpose of the grounded primal, and its values are sensitivities."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from indexed_models import indexed_lps
from scipy.optimize import linprog

import stochinvest
from stochinvest.algebra.text import show_constraint
from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind
from stochinvest.ground.program import ground_program
from stochinvest.language.loading import parse_model
from stochinvest.reformulate.pipeline import derive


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
