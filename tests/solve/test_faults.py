"""Small models whose answers rounding errors and extreme numbers could hide."""

import json
import subprocess
import sys

import numpy as np
import pytest
from cases import FIXTURES
from click.testing import CliRunner
from scipy.optimize import linprog

import stochinvest
from stochinvest.cli import main

CLAIMS = FIXTURES / "claims"


@pytest.mark.parametrize(
    ("model", "flags", "expected"),
    [
        ("look_alike_projects", ["--pessimistic"], {"objective": 400}),
        ("endless_best_case", ["--pessimistic"], {"objective": 800, "best_objective": None}),
        ("penalty_hides_worst_case", [], {"objective": 0.6, "worst_objective": -0.3}),
        ("penalty_makes_a_tie", ["--pessimistic"], {"objective": 4000}),
        ("large_money_row", [], {"objective": 3e11}),
        ("price_cap", [], {"objective": -2469}),
        ("large_money_traceback", [], {"status": "infeasible", "objective": None}),
        ("zero_weight_report", [], {"objective": 300}),
        ("slow_worst_case", [], {"objective": 6e7, "worst_objective": None}),
        ("tiny_coefficient", [], {"objective": 1e10}),
        ("huge_coefficient", [], {"objective": 50}),
        ("repeated_solves", ["--time-limit", "1e30"], {"objective": 1250}),
        ("unlimited_lines", [], {"objective": 5200, "worst_objective": 5200}),
        ("commitment_large_limit", [], {"objective": 7000}),
        ("paid_penalty_offer", [], {"objective": -59999999750}),
        ("near_ties_on_a_loop", ["--method", "sos1"], {"objective": -25545873.5}),
        (
            "outages_over_hours",
            ["--method", "opposed"],
            {"status": "optimal_if_bounds_hold", "objective": 376860},
        ),
        (
            "rounding_fails_verification",
            ["--data", str(CLAIMS / "rounding_fails_verification")],
            {"objective": 18894.237026},
        ),
    ],
)
def test_the_command_gives_the_right_answer(model, flags, expected):
    (path,) = FIXTURES.glob(f"*/{model}.smc")
    result = json.loads(CliRunner().invoke(main, ["solve", str(path), "--json", *flags]).stdout)
    expected = {"status": "optimal"} | expected

    assert {key: result[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("design", ["day_ahead", "convmc", "stocmc"])
@pytest.mark.parametrize(("network", "cost"), [("short_lines", 751), ("tiny_violation", 27581.72)])
def test_networks_with_short_lines_and_no_reference_angle(network, cost, design, tmp_path):
    """The costs are PYPOWER's."""
    file = FIXTURES / "faults_data" / "matpower" / f"{network}.m"
    CliRunner().invoke(main, ["import", str(file), "-o", str(tmp_path)])
    result = stochinvest.load(design).solve(tmp_path, settings={"hours": 1})

    assert (result.status, result.reports["system_cost"]) == ("optimal", pytest.approx(cost))


def test_prices_on_two_hundred_buses_prove_the_dispatch():
    """The cost is that of a SciPy LP."""
    result = stochinvest.load("day_ahead").solve(FIXTURES / "faults_data" / "unproven_prices")

    assert (result.status, result.reports["system_cost"]) == ("optimal", pytest.approx(54326.23))


def test_an_endless_worst_case_is_said_to_be_that_and_not_given_up():
    assert "no bound" in stochinvest.load(CLAIMS / "slow_worst_case.smc").solve().warnings[0]


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12, 1e15])
def test_offers_that_differ_are_no_tie_beside_any_idle_penalty(penalty):
    text = (CLAIMS / "penalty_makes_a_tie.smc").read_text().replace("1e9", str(penalty))
    result = stochinvest.parse(text).solve(pessimistic=True)

    assert (result.status, result.objective) == ("optimal", pytest.approx(4000))


@pytest.mark.parametrize(("penalty", "statuses"), [(1e6, {"optimal"}), (1e15, {"feasible", "unknown"})])
def test_a_tie_that_a_paid_penalty_drowns_is_not_called_optimal(penalty, statuses):
    result = stochinvest.parse(f"""
        level market {{
            var own >= 0, <= 100;  var rival >= 0, <= 200;  var shed >= 0;
            balance: own + rival == 100;
            island: shed == 1;
            minimize cost: 50.0005 * own + 50 * rival + {penalty} * shed;
        }}
        maximize sold: own;
    """).solve()

    assert result.status in statuses
    assert result.status != "optimal" or result.objective == 0


def test_a_budget_of_billions_is_not_met_by_one_dollar_more():
    result = stochinvest.parse("""
        var a binary;  var b binary;
        budget: 2e9 * a + 1e9 * b <= 2999999999;
        level market { var y >= 0, <= 5 * a + b; maximize use: y; }
        maximize gain: y + a;
    """).solve(method="search")

    assert (result.status, result.objective) == ("optimal", 6)


def test_islands_with_free_angles_and_a_wide_range_of_reactances():
    random, size = np.random.default_rng(3), 400
    ends = [
        (n, island + random.integers(n - island))
        for island in (0, size)
        for n in range(island + 1, island + size)
    ]
    ends += [
        tuple(island + random.choice(size, 2, replace=False))
        for island in (0, size)
        for _ in range(size // 4)
    ]
    susceptance, offer = 10 ** random.uniform(1, 6, len(ends)), random.uniform(10, 90, 2 * size)
    result = stochinvest.parse("""
        set N from nodes.node;  set L from lines.line;
        param offer[N] from nodes.offer;  param b[L] from lines.b;
        param origin[L] in N from lines.origin;  param target[L] in N from lines.target;
        level market {
            var output[N] >= 0, <= 25;  var angle[N];
            let flow[l in L] = b[l] * (angle[origin[l]] - angle[target[l]]);
            limit[l in L]: -1e4 <= flow[l] <= 1e4;
            balance[n in N]:
                output[n] + sum(l in L where target[l] == n, flow[l]) - sum(l in L where origin[l] == n,
                flow[l]) == 10; minimize cost: sum(n in N, offer[n] * output[n]); } minimize goal: cost;
    """).solve(
        {
            "nodes": {"node": range(2 * size), "offer": offer},
            "lines": {
                "line": range(len(ends)),
                "b": susceptance,
                **dict(zip(("origin", "target"), np.transpose(ends), strict=True)),
            },
        }
    )
    # No line binds, so each island follows its own merit order.
    expected = sum(
        linprog(part, A_eq=[[1] * size], b_eq=[10 * size], bounds=(0, 25)).fun for part in np.split(offer, 2)
    )

    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


def test_many_nonlinear_solves_from_many_threads_neither_crash_nor_lose_standard_error():
    script = """
import sys, threading
import numpy as np
from stochinvest.backends.dispatch import solve_program
from stochinvest.numeric.builder import OBJECTIVE, Builder

builder = Builder()
x, y = builder.columns(0, 100, 2)
builder.add(OBJECTIVE, 1, x, y)
builder.add(builder.rows(-np.inf, 100), np.array([1, 2]), np.array([x, y]))
program, found = builder.build(sign=-1), []
for _ in range(35):
    threads = [threading.Thread(target=lambda: found.append(solve_program(program).value)) for _ in "ab"]
    [thread.start() for thread in threads]
    found.append(solve_program(program).value)
    [thread.join() for thread in threads]
print(len(found), {round(value) for value in found}, file=sys.stderr)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)

    assert (done.returncode, done.stderr.splitlines()[-1:]) == (0, ["105 {1250}"])


def test_a_level_over_an_empty_set():
    result = stochinvest.parse("""set E = {}; var x >= 0, <= 1;
        level l[s in E] { var y[s] >= 1; minimize d: y[s]; } maximize o: x;""").solve()

    assert (result.status, result.objective) == ("optimal", 1)


def test_estimated_big_ms_for_a_model_without_levels():
    result = stochinvest.parse("var x >= 0, <= 3; maximize o: 2 * x;").solve(method="big-m")

    assert result.objective == pytest.approx(6)


@pytest.mark.parametrize(
    ("rows", "most"),
    [
        ("cover: claim <= 25e14 - 2e13 * y;", 21e14),
        ("var spare >= 0; tie: claim == spare; cover: claim <= 25e14 - 2e13 * y;", 21e14),
        ("var spare >= 0; tie: claim == 1e-13 * spare; cover: claim <= 1e6;", 1e6),
    ],
)
def test_a_small_coefficient_is_no_rounding_error_to_the_presolve(rows, most):
    result = stochinvest.parse(f"""var x binary; var claim >= 0;
        level l {{ var y >= 0, <= 30; need: y >= 20; minimize d: y; }}
        {rows} maximize o: claim - x;""").solve()

    assert (result.status, result.objective) == ("optimal", pytest.approx(most))
