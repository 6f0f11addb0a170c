import html
import re
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.text import Text

FIXTURES = Path(__file__).parents[1] / "fixtures"

pytestmark = pytest.mark.usefixtures("auction")


def cells(output, name):
    """The cells of the first row of that name."""
    line = next(line for line in output.splitlines() if line.strip().startswith(name + "  "))
    return re.split(r"  +", line.strip())[1:]


def texts(figure):
    return [text.get_text().replace("\n", " ") for text in figure.findobj(Text)]


def test_designs_side_by_side_match_the_reference(compare, drawn):
    designs = ["convmc", "stocmc", "day_ahead"]
    result = compare(*designs, "--data", FIXTURES / "cases" / "two_node_small", "--out", "out")
    table = pd.read_csv("out/comparison.csv", index_col="model")
    for column, design in enumerate(designs):
        best = pd.read_csv(FIXTURES / "expected" / f"two_node_small.{design}.csv").iloc[0]
        assert table.objective[design] == pytest.approx(best.profit, abs=1)
        assert [table["built[n1]"][design], table["built[n2]"][design]] == [best.n1, best.n2]
        assert cells(result.stdout, "objective")[column] == f"{best.profit:,.0f}"
    assert table.balancing_revenue.isna().tolist() == [False, False, True]
    assert all(axes.get_xlabel() and axes.get_ylabel() for figure in drawn for axes in figure.axes)
    assert "Wind built (MW)" in [figure.axes[0].get_xlabel() for figure in drawn]


def test_a_sweep_is_drawn_in_order_and_tabled_as_given(compare, drawn):
    result = compare("auction.smc", "--data=case", "--sweep=dear=50,20,30", "--set=cost=25", "--out=out")
    assert cells(result.stdout, "objective") == ["75", "0", "15", "Profit ($)"]
    assert pd.read_csv("out/comparison.csv")[["dear", "size"]].values.tolist() == [[50, 3], [20, 0], [30, 3]]
    axes = drawn[0].axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[20, 0], [30, 15], [50, 75]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("dear: Dearest offer ($/MWh)", "Profit ($)")


def test_a_long_sweep_is_cut_into_blocks(compare):
    values = [str(10**6 + step) for step in range(14)]
    lines = compare("auction.smc", "--data=case", "--sweep=dear=" + ",".join(values)).stdout.splitlines()
    assert max(map(len, lines)) <= 120
    assert [value for line in lines if line.startswith("dear") for value in line.split()[1:]] == values


def test_models_need_not_share_parameters_reports_or_units(compare, solves, drawn):
    Path("other.smc").write_text('var x >= 2; minimize waste: x; report profit = 7 "Profit (m€)";')
    result = compare("auction.smc", "other.smc", "--data=case", "--sweep=cost=5,6", "--out=out")
    assert solves == [{"cost": "5"}, {}, {"cost": "6"}]
    assert "`cost` does not change other" in result.stdout
    assert re.search(r"profit +75 +72 +Profit \(\$\)", result.stdout)
    assert re.search(r"profit +7 +7 +Profit \(m€\)", result.stdout)
    assert re.search(r"objective +2 +2 +waste", result.stdout)
    columns = pd.read_csv("out/columns.csv", index_col="column").description
    assert (columns["profit"], columns["profit_"]) == ("Profit ($)", "Profit (m€)")


def test_models_of_one_name_go_by_their_paths(compare):
    for folder, bound in ("a", 1), ("b", 2):
        Path(folder).mkdir()
        Path(folder, "m.smc").write_text(f"var x <= {bound}; maximize z: x;")
    output = compare("a/m.smc", "b/m.smc").stdout
    assert output.split()[:2] == ["a/m.smc", "b/m.smc"]
    assert cells(output, "objective")[:2] == ["1", "2"]


def test_a_recipe_key_and_a_parameter_each_reach_their_place(compare, recipe):
    output = compare("convmc", "stocmc", "--recipe", recipe, "--sweep=kappa=0,1", "--set=hours=4380").stdout
    exact, same, conventional, _ = cells(output, "objective")[:4]
    assert exact == same != conventional
    whole_year = compare("convmc", "--recipe", recipe, "--set=kappa=0").stdout
    half, whole = (
        float(cells(text, "day_ahead_revenue")[0].replace(",", "")) for text in (output, whole_year)
    )
    assert half == pytest.approx(whole / 2, abs=1)


def test_a_run_with_no_solution_shows_everywhere(compare, drawn):
    Path("m.smc").write_text("param least = 0; var x <= 1; floor: x >= least; maximize z: x;")
    result = compare("m.smc", "--sweep=least=0,2", "--out=out", status=1)
    assert cells(result.stdout, "status") == ["optimal", "infeasible"]
    table = pd.read_csv("out/comparison.csv")
    assert table.status.tolist() == ["optimal", "infeasible"]
    assert table[["objective", "x"]].iloc[1].isna().all()
    assert '<td class="flagged">infeasible</td>' in Path("out/report.html").read_text()
    assert len(drawn) == 2
    assert all("* infeasible: m at least=2" in texts(figure) for figure in drawn)
    assert drawn[0].axes[0].get_xlim()[1] >= 2


def test_no_run_has_a_solution(compare):
    Path("m.smc").write_text("set I = {a, b}; var x[I] >= 0; maximize z: sum(i in I, x[i]);")
    compare("m.smc", "--out=out", status=1)
    assert pd.read_csv("out/comparison.csv").status.tolist() == ["unbounded"]


@pytest.mark.parametrize("pessimistic", [False, True])
def test_ambiguous_prices_show_everywhere(compare, drawn, pessimistic):
    # With 3 MW built the rival is exactly full, and any price from 10 to 30 clears the auction.
    Path("case/units.csv").write_text("unit,capacity\ng1,97\n")
    Path("goal.smc").write_text("all_in: size >= 3; maximize profit: (price - cost) * size;")
    result = compare("auction.smc", "--data=case", "--out=out", *["--pessimistic"] * pessimistic)
    assert cells(result.stdout, "objective")[0] == ("15" if pessimistic else "75")
    assert (cells(result.stdout, "worst case")[0], cells(result.stdout, "best case")[0]) == ("15", "75")
    row = pd.read_csv("out/comparison.csv").iloc[0]
    assert (row.ambiguous, row.worst_objective, row.best_objective) == (1, 15, 75)
    assert "not unique" in Path("out/report.html").read_text()
    assert drawn
    assert all("* prices not unique: auction" in texts(figure) for figure in drawn)


def test_unproven_bounds_show(compare):
    output = compare("convmc", "--data", FIXTURES / "cases" / "ties", "--method=milp").stdout
    assert cells(output, "status") == ["optimal_if_bounds_hold"]
    assert "note: convmc: optimal_if_bounds_hold" in output


@pytest.mark.parametrize("sweep", [[], ["--sweep=top=1,2"]])
def test_text_stays_text(compare, monkeypatch, sweep):
    from stochinvest.study import drawing

    shown, png = [], drawing.png
    monkeypatch.setattr(drawing, "png", lambda figure: shown.extend(texts(figure)) or png(figure))
    # As mathematics, this would not even render.
    description = "=1+1 <script> $^^_{$ λ"
    Path("m.smc").write_text(
        f'title "<b>x</b>"; set I = {{"_a", "$^^$", "<i>"}}; param top = 1 "{description}";'
        f'var x[I] <= top "{description}"; maximize z: sum(i in I, x[i]);'
    )
    assert description in compare("m.smc", "--out=out", *sweep).stdout
    assert {description, "_a", "$^^$"} <= set(shown)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert not re.search("<script|<b>|<i>", page)
    assert description in html.unescape(page)
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert f"x[_a],'{description}" in Path("out/columns.csv").read_text(encoding="utf-8")
    assert Path("out/plots/x.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_over_labels(compare, drawn):
    Path("m.smc").write_text(
        'set I = {a, b}; param worth[I] = {a: 1, b: 5}; param status in I = "a";'
        "var x <= worth[status]; maximize z: x;"
    )
    compare("m.smc", "--sweep=status=a,b", "--out=out")
    table = pd.read_csv("out/comparison.csv")
    assert table[["status_", "status", "x"]].values.tolist() == [["a", "optimal", 1], ["b", "optimal", 5]]
    assert [label.get_text() for label in drawn[0].axes[0].get_xticklabels()] == ["a", "b"]


def test_many_entries_are_cut_from_the_table_but_not_from_the_csv(compare, drawn):
    Path("m.smc").write_text("set I = 1..40; var x[I] <= 1; maximize z: sum(i in I, x[i]);")
    assert "16 more" in compare("m.smc", "--out=out").stdout
    assert pd.read_csv("out/comparison.csv")["x[40]"].tolist() == [1]
    assert "Too many entries" in Path("out/report.html").read_text()


def test_plots_of_an_earlier_comparison_go_and_other_files_stay(compare, drawn):
    compare("auction.smc", "--data=case", "--out=out")
    Path("out/plots/mine.png").write_text("mine")
    Path("m.smc").write_text("var x <= 1; maximize z: x;")
    compare("m.smc", "--out=out")
    assert sorted(path.name for path in Path("out/plots").iterdir()) == ["mine.png", "objective.png", "x.png"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--data=case --sweep=deer=1,2", "did you mean `dear`?"),
        ("--data=case --sweep=kappa=1,2", "a recipe's keys need `--recipe`"),
        ("--data=case --set=cots=1", "did you mean `cost`?"),
        ("--data=case --sweep=dear=20,30,high", "`high`"),
        ("--data=case --sweep=dear=20,,30", "a value is missing"),
        ("--data=case --sweep=dear=0,5,0,7", "`0` is listed twice"),
        ("--data=case --sweep=dear", "expected NAME=A,B,C"),
        ("--data=case --sweep=dear=1 --sweep=cost=1", "only one name"),
        ("--data=case --sweep=dear=1 --set=dear=2", "both set and swept"),
        ("--data=case ./auction.smc", "listed twice"),
        ("--data=case --recipe=two_node/scenarios.toml", "not both"),
        ("--data=case --out-of-sample=5x5", "needs `--recipe`"),
        ("--data=case --out-of-sample=0x5", "such as 200x50"),
        ("--data=case --batches=5", "needs --out-of-sample"),
        ("--recipe=two_node/scenarios.toml --sweep=kapa=1", "did you mean `kappa`?"),
        ("--recipe=two_node/scenarios.toml --sweep=kappa=1,-1", "kappa"),
        ("--recipe=two_node/scenarios.toml --out-of-sample=99999x99999", "the limit is"),
        ("", "--data"),
    ],
)
def test_bad_input_is_refused_before_any_solve(compare, recipe, solves, arguments, message):
    assert message in compare("auction.smc", "--out=out", *arguments.split(), status=2).stderr
    assert not solves
    assert not Path("out").exists()
