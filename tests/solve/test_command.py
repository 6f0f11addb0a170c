"""`stochinvest solve`: its output, exit status, `--fix` and `--out`."""

import json

import pytest
from cases import CASES, dollars, expected_plans, read_rows
from click.testing import CliRunner

from stochinvest.cli import main


def solve(*arguments, case="ties", model="convmc"):
    return CliRunner().invoke(main, ["solve", str(model), "--data", str(CASES / case), *map(str, arguments)])


def test_json_has_the_documented_shape():
    run = solve("--json")
    result = json.loads(run.stdout)

    assert run.exit_code == 0
    assert result["variables"] == {"build": {"w1": {"n1": 0, "n3": 1}, "w2": {"n1": 0, "n3": 1}}}
    assert result["reports"]["built"] == {"n1": 0, "n3": 200}
    assert [result[key] for key in ("objective", "bound", "worst_objective")] == dollars(
        [6466e3, 6466e3, -2075e3]
    )
    assert [result[key] for key in ("status", "method", "verified", "plans_priced")] == [
        "optimal",
        "search",
        True,
        6,
    ]
    assert "may be as bad as -2,075,000" in run.stderr


def test_the_table_says_which_method_and_why():
    lines = solve().stdout.splitlines()

    assert lines[:4] == [
        "status      optimal, verified",
        "method      search: every decision that reaches the levels is discrete",
        "objective   6,466,000",
        "worst case  -2,075,000",
    ]


def test_set_overrides_a_scalar():
    result = json.loads(solve("--json", "--set", "hours=17520", model="day_ahead").stdout)

    assert result["objective"] == dollars(2 * (7.78e6 + 18.5e6) - 18.5e6)


@pytest.mark.parametrize("method", ["auto", "milp", "kkt"])
def test_fix_prices_a_plan_of_ones_own(method):
    result = json.loads(solve("--json", "--method", method, "--fix", "build[w1,n1]=1").stdout)
    figures = next(f for built, f in expected_plans("ties", "convmc") if built == {"n1": 100, "n3": 0})

    assert [result["objective"], result["worst_objective"]] == dollars(
        [figures["profit"], figures["worst_profit"]]
    )


def test_fix_can_leave_entries_free():
    arguments = "--json", "--fix", "build=free", "--fix", 'build["w1", n1]=1'

    assert json.loads(solve(*arguments, model="stocmc").stdout)["objective"] == dollars(
        max(f["profit"] for built, f in expected_plans("ties", "stocmc") if built["n1"])
    )


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ("biuld[w1,n1]=1", "did you mean `build`"),
        ("build[w1]=1", "takes 2 label(s), not 1"),
        ("build[w9,n1]=1", "`w9` is not a member of P"),
        ("build[w1,n2]=1", "outside the domain"),
        ("build[w1,n1]=2", "cannot be 2"),
        ("build[w1,n1]=0.5", "whole numbers only"),
        ("build[w1,n1]=yes", "neither a number"),
        ("build[w1,n1]", "expected something like"),
    ],
)
def test_a_bad_fix_is_bad_input(fix, message):
    run = solve("--fix", fix)

    assert run.exit_code == 2 and message in run.stderr


def test_an_infeasible_plan_names_the_scenario_and_the_conflict(tmp_path):
    model = tmp_path / "short.smc"
    model.write_text("""
        set S = {low, high};  param load[S] = {low: 1, high: 5};
        var build binary;
        level market[s in S] {
            var own[s] >= 0, <= 3 * build;  var rival[s] >= 0;  var idle[s] >= 0, <= 1;
            import_limit[s]: -2 <= rival[s] <= 2;
            balance[s]: own[s] + rival[s] == load[s];
            minimize cost: rival[s];
        }
        minimize investment: build;
    """)
    run = solve("--json", "--fix", "build=0", model=model)
    result = json.loads(run.stdout)

    assert (run.exit_code, result["status"]) == (1, "infeasible")
    assert result["conflict"] == {
        "level": "market[high]",
        "cause": "market[high] cannot clear",
        "constraints": ["own[high] <= its bound", "import_limit[high] (upper)", "balance[high]"],
    }


def test_a_plan_against_the_leaders_own_constraints_names_them():
    run = solve("--fix", "build[w2,*]=1")

    assert run.exit_code == 1 and "conflict    one_site[w2]" in run.stdout


def test_the_infeasible_plan_of_the_case_study():
    result = json.loads(solve("--json", "--fix", "build=0", case="rts24").stdout)

    assert result["status"] == "infeasible" and result["conflict"]["level"].startswith("market[s")
    assert any(name.startswith("real_line_limit[") for name in result["conflict"]["constraints"])


def test_out_writes_every_table_and_drops_those_of_an_earlier_run(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    solve("--out", tmp_path)

    assert {float(row["value"]) for row in read_rows(tmp_path / "duals" / "price.csv")} == {20}
    assert list(read_rows(tmp_path / "variables" / "up.csv")[0]) == ["s", "r", "g", "value"]
    assert read_rows(tmp_path / "reports" / "built.csv")[1] == {"k": "n3", "value": "200.0"}
    profits = [float(row["objective"]) for row in read_rows(tmp_path / "plans.csv")]
    assert profits == dollars([figures["profit"] for _, figures in expected_plans("ties", "convmc")])

    solve("--out", tmp_path, model="day_ahead")
    assert not (tmp_path / "variables" / "up.csv").exists() and (tmp_path / "notes.txt").exists()
