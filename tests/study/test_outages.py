"""Outage tables, on a system small enough to clear on paper.

80 MW of load at b is met by 10 MW of wind there, a cheap unit across a line, and a dear unit at b.
"""

from pathlib import Path

import pandas as pd
import pytest

import stochinvest

FIXTURES = Path(__file__).parents[1] / "fixtures"
LINE = {"line": "l1", "from": "a", "to": "b", "susceptance": 1, "capacity": 100}
DESIGNS = ["convmc", "stocmc"]


def solve(design, cheap_down=0, second_load=80, **tables):
    outcomes = {"scenario": ["s1", "s1"], "outcome": ["r1", "r2"]}
    case = {
        "case": {"voll": 1000, "hours": 1},
        "nodes": {"node": ["a", "b"], "load_share": [0, 1]},
        "lines": [LINE],
        "units": {
            "unit": ["cheap", "dear"],
            "node": ["a", "b"],
            "capacity": [100, 100],
            "cost": [10, 30],
            "up_limit": [0, 100],
            "up_price": [12, 35],
            "down_limit": [cheap_down, 100],
            "down_price": [8, 25],
        },
        "farms": {"farm": [], "node": [], "capacity": []},
        "sites": {"node": ["b"]},
        "projects": [{"project": "w", "capacity": 20, "annual_cost": 0}],
        "scenarios": [{"scenario": "s1", "probability": 1, "load": 80}],
        "outcomes": outcomes | {"probability": [0.5, 0.5], "load": [80, second_load]},
        "wind_forecast": [{"scenario": "s1", "node": "b", "output": 0.5}],
        "wind_actual": outcomes | {"node": ["b", "b"], "output": [0.5, 0.5]},
    }
    return stochinvest.load(design).solve(case | tables, fix={"build[w,b]": 1})


def cost_and_profit(design, **changes):
    result = solve(design, **changes)
    assert result.status == "optimal"
    return pytest.approx((result.reports["system_cost"], result.objective))


def ahead(capacity, **which):
    return [{"scenario": "s1", **which, "capacity": capacity}]


def in_r2(capacity, **which):
    return ahead(capacity, outcome="r2", **which)


@pytest.mark.parametrize("design", [*DESIGNS, "day_ahead"])
def test_outages_known_day_ahead_bring_in_the_dear_unit(design):
    assert cost_and_profit(design) == (70 * 10, 10 * 10)
    assert cost_and_profit(design, unit_forecast=ahead(50, unit="cheap")) == (50 * 10 + 20 * 30, 10 * 30)
    assert cost_and_profit(design, line_forecast=ahead(40, line="l1")) == (40 * 10 + 30 * 30, 10 * 30)


# StocMC prices the risk in: a cheap MWh costs 10, and half of the time 35 − 8 more.
@pytest.mark.parametrize(("design", "price"), [("convmc", 10), ("stocmc", 10 + (35 - 8) / 2)])
def test_outages_in_real_time_are_balanced(design, price):
    tripped = cost_and_profit(design, unit_actual=in_r2(0, unit="cheap"))
    assert tripped == (700 + 70 * (35 - 8) / 2, 10 * price)
    derated = cost_and_profit(design, cheap_down=100, line_actual=in_r2(40, line="l1"))
    assert derated == (700 + 30 * (35 - 8) / 2, 10 * price)


def test_only_stocmc_foresees_a_flow_that_cannot_be_turned_down():
    assert solve("convmc", line_actual=in_r2(40, line="l1")).status == "infeasible"
    assert cost_and_profit("stocmc", line_actual=in_r2(40, line="l1")) == (40 * 10 + 30 * 30, 10 * 30)


def test_a_day_ahead_outage_lasts_unless_the_real_time_table_lifts_it():
    out = {"unit_forecast": ahead(0, unit="dear"), "second_load": 90}
    assert solve("convmc", **out).reports["system_cost"] == pytest.approx(700 + 10 * 1000 / 2)
    back = solve("convmc", **out, unit_actual=in_r2(100, unit="dear"))
    assert back.reports["system_cost"] == pytest.approx(700 + 10 * 35 / 2)


def test_lost_capacity_widens_the_downward_offer_even_if_it_was_idle():
    assert solve("convmc", second_load=75).reports["system_cost"] == pytest.approx(700)
    derated = solve("convmc", second_load=75, unit_actual=in_r2(90, unit="cheap"))
    assert derated.reports["system_cost"] == pytest.approx(700 - 5 * 8 / 2)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_line_of_no_capacity_still_ties_its_ends(design):
    parallel = [LINE, LINE | {"line": "l2"}]
    assert cost_and_profit(design, lines=parallel, line_forecast=ahead(0, line="l2")) == (70 * 30, 10 * 30)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"unit_forecast": ahead(0, unit="chep")}, "did you mean `cheap`"),
        ({"line_actual": in_r2(-1, line="l1")}, "rating_live"),
        ({"unit_forcast": ahead(0, unit="cheap")}, "there is `unit_forcast`"),
    ],
)
def test_a_mistake_is_not_taken_for_no_outage(tables, message):
    with pytest.raises(stochinvest.InputError, match=message):
        solve("convmc", **tables)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("restated", [False, True])
def test_cases_without_outages_keep_their_results(design, restated):
    tables = {path.stem: pd.read_csv(path) for path in (FIXTURES / "cases" / "two_node_small").glob("*.csv")}
    for kind in ("unit", "line") * restated:
        nominal = tables[f"{kind}s"][[kind, "capacity"]]
        tables[f"{kind}_forecast"] = tables["scenarios"][["scenario"]].merge(nominal, how="cross")
        tables[f"{kind}_actual"] = tables["outcomes"][["scenario", "outcome"]].merge(nominal, how="cross")
    result = stochinvest.load(design).solve(tables | {"case": {"voll": 500, "hours": 8760}})
    expected = pd.read_csv(FIXTURES / "expected" / f"two_node_small.{design}.csv").profit[0]
    assert result.objective == pytest.approx(expected, abs=1)
