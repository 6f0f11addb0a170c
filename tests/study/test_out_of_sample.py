from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stochinvest.language.loading import parse_model
from stochinvest.scenarios import build_tree, load_recipe
from stochinvest.study.out_of_sample import Interval, held_variables

pytestmark = pytest.mark.usefixtures("drawn")

TREE = """
set S from scenarios.scenario;
param weight[S] from scenarios.probability;
param load[S] from scenarios.load;
"""
# A newsvendor: order first, then sell what the load takes.
VENDOR = (
    TREE
    + """
param cost = 0.5;
var order >= 0, <= 700;
level shop[s in S] {
    var sold[s] >= 0, <= load[s];
    stock[s]: sold[s] <= order;
    maximize sales: sold[s];
}
let gain[s in S] = sold[s] - cost * order;
"""
)
MEAN = "maximize profit: sum(s in S, weight[s] * gain[s]);"
CVAR = """
var threshold;
var shortfall[S] >= 0;
tail[s in S]: shortfall[s] >= threshold - gain[s];
maximize profit: threshold - 2 * sum(s in S, weight[s] * shortfall[s]);
"""
SAMPLE = "--out-of-sample=8x1", "--batches=3", "--out=out"


def fresh_loads(recipe):
    trees = (build_tree(load_recipe(recipe).fresh(8, 1, batch)) for batch in range(3))
    return np.array([tree.scenarios.values[:, 0] for tree in trees])


def interval(sample):
    low, high = stats.t.interval(0.95, len(sample) - 1, np.mean(sample), stats.sem(sample))
    return pytest.approx([(high + low) / 2, (high - low) / 2], rel=1e-5)


def test_plans_are_held_and_priced_on_the_same_fresh_trees(compare, recipe):
    Path("neutral.smc").write_text(VENDOR + MEAN)
    Path("averse.smc").write_text(VENDOR + CVAR)
    result = compare("neutral.smc", "averse.smc", "--recipe", recipe, "--set=cost=0.3", *SAMPLE)
    table = pd.read_csv("out/comparison.csv", index_col="model")
    gains = {
        model: np.minimum(fresh_loads(recipe), order) - 0.3 * order for model, order in table.order.items()
    }
    means, worse_halves = gains["neutral"].mean(axis=1), np.sort(gains["averse"])[:, :4].mean(axis=1)
    assert pd.read_csv("out/out_of_sample.csv").objective.tolist() == pytest.approx([*means, *worse_halves])
    figures = table.filter(regex="out_of_sample(_margin|_difference.*)?$")
    assert figures.loc["neutral"].tolist()[:2] == interval(means)
    assert figures.loc["averse"].tolist()[:2] == interval(worse_halves)
    assert figures.loc["averse"].tolist()[2:] == interval(worse_halves - means)
    assert "averse chooses these anew on each fresh tree: `threshold`, `shortfall`" in result.stdout
    assert Path("out/plots/out_of_sample.png").exists()


def test_a_plan_that_cannot_clear_gets_no_mean(compare, recipe):
    Path("m.smc").write_text(
        TREE + "var size integer >= 0, <= 700; minimize cost: size;"
        "level market[s in S] { var made[s] <= size; meet[s]: made[s] >= load[s]; minimize fuel: made[s]; }"
    )
    result = compare("m.smc", "--recipe", recipe, *SAMPLE, status=1)
    row = pd.read_csv("out/comparison.csv").iloc[0]
    short = (fresh_loads(recipe).max(axis=1) > row["size"]).sum()
    assert short
    assert (row.status, row.out_of_sample_status) == ("optimal", "infeasible")
    assert np.isnan(row.out_of_sample)
    for text in result.stdout, row.remarks, Path("out/report.html").read_text():
        assert f"the plan cannot clear on {short} of 3 trees" in text


def test_an_empty_plan_and_odd_labels_are_held(compare, recipe):
    Path("two_node/items.csv").write_text('item\n"a, b"\n*\nc]\n"5"" pipe"\n')
    Path("m.smc").write_text(
        TREE + "set I from items.item; var none[I] binary; var all[I] binary;"
        "let many = sum(s in S, 1);"
        "maximize z: sum(i in I, (many - 6) * (none[i] - all[i]));"
    )
    compare("m.smc", "--recipe", recipe, *SAMPLE)
    # Chosen on 4 scenarios, where `all` pays; on 8 a free choice would make 8.
    assert pd.read_csv("out/comparison.csv")[["objective", "out_of_sample"]].values.tolist() == [[8, -8]]


def test_fresh_trees_resume_too(compare, recipe, solves):
    compare("day_ahead", "--recipe", recipe, *SAMPLE)
    compare("day_ahead", "--recipe", recipe, *SAMPLE, "--batches=4")
    assert len(solves) == 1 + 4


def test_which_variables_are_decisions():
    model = parse_model(
        TREE
        + """
        var offer >= 0, <= 9; var size >= 0, <= 9; var hedge >= 0, <= 9; var open binary;
        var bid[S] >= 0, <= 9; var total;
        level market[s in S] {
            var own[s] >= 0, <= size + bid[s]; var rival[s] >= 0;
            balance[s]: own[s] + rival[s] == load[s] dual price;
            minimize cost: offer * own[s] + 5 * rival[s];
        }
        adding: total == sum(s in S, price[s] * (own[s] - hedge));
        maximize profit: total - open;
        """
    )
    assert [variable.name for variable in held_variables(model)] == ["offer", "size", "hedge", "open"]


def test_the_interval_covers_the_mean_as_often_as_it_says():
    intervals = map(Interval.of, np.random.default_rng(0).normal(3, 2, (2000, 3)).tolist())
    assert np.mean([abs(one.mean - 3) <= one.margin for one in intervals]) == pytest.approx(0.95, abs=0.015)
