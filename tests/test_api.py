"""What only the Python API offers."""

import pytest
from cases import CASES, dollars, expected_plans

import stochinvest


def test_a_results_plan_can_be_priced_under_another_design_in_any_shape():
    case = CASES / "two_node_small"
    chosen = stochinvest.load("stocmc").solve(case)
    profit = next(f["profit"] for built, f in expected_plans("two_node_small", "convmc") if built["n2"])
    table = chosen.table("build")
    shapes = [chosen.variables["build"], table, table.set_index(["p", "k"])["value"], {("w1", "n2"): 1}]

    for shape in shapes:
        assert stochinvest.load("convmc").solve(case, fix={"build": shape}).objective == dollars(profit)


@pytest.mark.parametrize(
    "options",
    [
        {"fix": {("offered", "a"): 1}},
        {"fix": [1]},
        {"fix": {"offered": [1, 2]}},
        {"method": "best"},
        {"jobs": 0},
    ],
)
def test_bad_options_are_input_errors(options):
    with pytest.raises(stochinvest.InputError):
        stochinvest.load("quantity_bid").solve(**options)
