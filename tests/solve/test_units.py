"""Helper variables that count dollars, beside coefficients in the millions."""

import pytest

import stochinvest

CVAR = """
set S = {still, usual, stormy};
param weight[S] = {still: 0.2, usual: 0.5, stormy: 0.3};
param wind[S] = {still: 30, usual: 40, stormy: 50};
param hours = 8760;
var build >= 0, <= 1;
level market[s in S] {
    var own[s] >= 0, <= wind[s] * build;
    var gas[s] >= 0;
    balance[s]: own[s] + gas[s] == 100 dual price;
    minimize cost: 40 * gas[s];
}
let profit[s in S] = hours * (price[s] * own[s] - 900 * build);
var threshold;
var shortfall[S] >= 0;
below[s in S]: shortfall[s] >= threshold - profit[s];
maximize utility: 0.5 * sum(s in S, weight[s] * profit[s])
    + 0.5 * (threshold - sum(s in S, weight[s] * shortfall[s]) / 0.25);
"""


@pytest.mark.parametrize("hours", [1, 8760, 876_000])
def test_the_optimum_does_not_depend_on_the_size_of_money(hours):
    mean, worst_quarter = 0.2 * 300 + 0.5 * 700 + 0.3 * 1100, (0.2 * 300 + 0.05 * 700) / 0.25
    result = stochinvest.parse(CVAR).solve(method="kkt", settings={"hours": hours})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(hours * (mean + worst_quarter) / 2)
