"""No command and no call replaces or removes a file that it read."""

import os
import shlex
import shutil
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

import stochinvest
from stochinvest.cli import main
from stochinvest.core.files import write_file
from stochinvest.core.inputs import guarding
from stochinvest.data.networks.pypsa_files import open_export
from stochinvest.scenarios import build_tree, load_recipe, write_tree

MODEL = """
set G from {table}.unit;
param cost[G] from {table}.cost;
param demand = 5;
var output[G] >= 0, <= 4;
balance: sum(g in G, output[g]) == demand;
minimize total: sum(g in G, cost[g] * output[g]);
"""
UNITS = "unit,cost\ncoal,20\ngas,45\n"
RECIPE = """
format = 1
seed = 7
scenarios = { draws = 3 }
outcomes = { draws = 2 }
load = { series = { file = "demand.csv", column = "load" } }
"""
REFUSAL = "this file is read as input"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    for table in ("units", "plans", "comparison"):
        Path(f"{table}.smc").write_text(MODEL.format(table=table))
    Path("case/units.csv").write_text(UNITS)
    Path("case/nodes.csv").write_text("node\na\n")
    Path("case/demand.csv").write_text("load\n3\n4\n5\n")
    Path("case/recipe.toml").write_text(RECIPE)
    book = openpyxl.Workbook()
    book.active.title = "units"
    for line in UNITS.splitlines():
        book.active.append(line.split(","))
    book.save("case.xlsx")


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr("stochinvest.solve.driver.Portfolio", lambda *_: pytest.fail("it began to solve"))


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def run(command, status=0):
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stderr


def assert_refused(command, file):
    before = contents()
    message = run(command, status=2)
    assert REFUSAL in message and str(Path(file)) in message
    assert contents() == before


@pytest.mark.parametrize("command", ["solve", "compare"])
@pytest.mark.parametrize(
    "out", ["case.xlsx", "case/../case.xlsx", "new/../case.xlsx", "soft.xlsx", "hard.xlsx", "here/case.xlsx"]
)
def test_the_workbook_by_any_name_before_solving(no_solving, command, out):
    Path("soft.xlsx").symlink_to("case.xlsx")
    Path("here").symlink_to(".")
    os.link("case.xlsx", "hard.xlsx")
    assert_refused(f"{command} units.smc --data case.xlsx --out {out}", out)
    assert_refused(f"{command} units.smc --data {out.removeprefix('new/../')} --out case.xlsx", "case.xlsx")


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("solve plans.smc --data case", "plans"),
        ("compare comparison.smc --data case", "comparison"),
        ("compare comparison.smc --recipe case/recipe.toml", "comparison"),
    ],
)
def test_a_table_with_the_name_of_a_result_before_solving(no_solving, command, table):
    Path(f"case/{table}.csv").write_text(UNITS)
    assert_refused(f"{command} --out case", f"case/{table}.csv")


@pytest.mark.parametrize(
    "command",
    [
        "solve units.smc --data case --out case",
        "solve units.smc --data case --out case/results.xlsx",
        "compare units.smc --data case --out case",
        "compare units.smc --recipe case/recipe.toml --out case",
    ],
)
def test_results_beside_the_case_can_be_written_again(command):
    before = contents()
    run(command)
    first = contents()
    run(f"{command} --set demand=6")
    assert contents() != first
    assert before.items() <= contents().items()


def test_an_earlier_result_that_is_read_is_not_removed():
    run("solve units.smc --data case --out out")
    Path("next.smc").write_text(
        "set G from output.g; param least[G] from output.value; var x[g in G] >= least[g];"
        "minimize total: sum(g in G, x[g]);"
    )
    assert_refused("solve next.smc --data out/variables --out out", "out/variables/output.csv")
    run("solve next.smc --data out/variables --out other")


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("audit model.txt -o model.txt", "model.txt"),
        ("audit outer.smc -o model.txt", "model.txt"),
        ("audit units.smc --against model.txt -o model.txt", "model.txt"),
        ("audit units.smc --data case -o case/units.txt", "case/units.txt"),
        ("compile outer.smc -o empty.py", "empty.py"),
        ("compile outer.smc --data case -o empty.mps", "empty.mps"),
        ("solve outer.smc --data case --out model.xlsx", "model.xlsx"),
        ("compare outer.smc --data case --out model.xlsx", "model.xlsx"),
    ],
)
def test_models_includes_and_text_tables(no_solving, command, file):
    shutil.copy("units.smc", "model.txt")
    Path("case/units.csv").rename("case/units.txt")
    Path("outer.smc").write_text('include "model.txt"; include "empty.py";')
    Path("empty.py").touch()
    Path("empty.mps").symlink_to("empty.py")
    Path("model.xlsx").symlink_to("model.txt")
    assert_refused(command, file)


def test_clean_spares_tables_that_link_into_its_output():
    Path("out").mkdir()
    Path("out/costs.csv").write_text("k;x\na;0,5\n")
    Path("case/costs.csv").symlink_to("../out/costs.csv")
    assert_refused("clean case -o out", "out/costs.csv")


def test_an_input_that_would_not_change_is_left_as_it_is():
    Path("out").mkdir()
    Path("out/units.csv").symlink_to("../case/units.csv")
    run("clean case -o out")
    assert Path("out/units.csv").is_symlink() and Path("out/nodes.csv").exists()


def test_a_series_with_the_name_of_a_tree_table():
    Path("case/demand.csv").rename("case/outcomes.csv")
    Path("case/recipe.toml").write_text(RECIPE.replace("demand", "outcomes"))
    assert_refused("scenarios case/recipe.toml -o case", "case/outcomes.csv")
    with pytest.raises(stochinvest.InputError, match=REFUSAL):
        write_tree(build_tree(load_recipe("case/recipe.toml")), Path("case"))


def test_a_tree_is_redrawn_in_place_from_its_record():
    run("scenarios case/recipe.toml -o out")
    tree = Path("out/scenarios.csv").read_text()
    run("scenarios out/recipe.used.toml -o out")
    assert Path("out/scenarios.csv").read_text() == tree
    run("scenarios out/recipe.used.toml -o out --set seed=8")
    assert "seed = 8" in Path("out/recipe.used.toml").read_text()


@pytest.mark.parametrize("edit", ["draws = 5  # Three were too few.", "draws = 5\n# Three were too few."])
def test_a_record_keeps_the_comments_of_its_user(edit):
    run("scenarios case/recipe.toml -o out")
    record = Path("out/recipe.used.toml")
    record.write_text(edited := record.read_text().replace("draws = 3", edit))
    run(f"scenarios {record} -o out")
    assert record.read_text() == edited
    assert len(Path("out/scenarios.csv").read_text().splitlines()) == 1 + 5
    assert_refused(f"scenarios {record} -o out --set seed=8", record)


def test_a_file_that_pypsa_reads_is_an_input(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: True)
    monkeypatch.setattr(
        "stochinvest.data.networks.pypsa_files._export",
        lambda path, to: (to / "buses.csv").write_text("name\na\n"),
    )
    Path("network.nc").touch()
    with guarding(), open_export(Path("network.nc")), pytest.raises(stochinvest.InputError, match=REFUSAL):
        write_file("network.nc", "new")


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.solve("case.xlsx").save("case.xlsx"),
        lambda model: model.solve("case").save("model.xlsx"),
        lambda model: model.audit().save("part.txt"),
        lambda model: model.audit("case.xlsx").save("case.html"),
        lambda model: model.compile("empty.py"),
        lambda model: stochinvest.parse('include "part.txt";').audit().save("part.txt"),
        lambda model: stochinvest.compare([model], "case.xlsx", out="case.xlsx"),
        lambda model: stochinvest.compare([model], "case", out="model.xlsx"),
        lambda model: stochinvest.compare([model], "case.xlsx").save("case.xlsx"),
    ],
)
def test_python_is_as_safe(call):
    shutil.copy("units.smc", "part.txt")
    Path("empty.py").touch()
    Path("model.smc").write_text('include "part.txt"; include "empty.py";')
    Path("model.xlsx").symlink_to("model.smc")
    Path("case.html").symlink_to("case.xlsx")
    model, before = stochinvest.load("model.smc"), contents()
    with pytest.raises(stochinvest.InputError, match=REFUSAL):
        call(model)
    assert contents() == before


def test_a_result_knows_its_inputs_from_another_folder(monkeypatch):
    result = stochinvest.load("units.smc").solve("case.xlsx")
    monkeypatch.chdir("case")
    result.save("case.xlsx")
    with pytest.raises(stochinvest.InputError, match=REFUSAL):
        result.save("../case.xlsx")


def test_what_an_unrelated_call_read_may_be_replaced():
    model = stochinvest.load("units.smc")
    model.solve("case.xlsx")
    model.solve("case").save("case.xlsx")
    assert "summary" in openpyxl.load_workbook("case.xlsx").sheetnames
