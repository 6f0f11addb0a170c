"""`stochinvest.compare`, and the example notebook. In the auction, profit is 3 × (price − cost)."""

import shutil
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import openpyxl
import pandas as pd
import pytest
from cases import CASES, expected_plans
from classics.problems import CLASSICS

import stochinvest
from stochinvest.core.bundle import EXAMPLES

DATA = {"units": pd.DataFrame({"unit": ["g1"], "capacity": [60]}), "case": {"dear": 30}}


def test_labelled_models_along_a_sweep_of_one_entry(auction, drawn, capsys):
    taxed = stochinvest.parse(auction.replace("cost = 5", "cost = 8"))
    sweep = {"capacity[g1]": np.array([60, 200])}
    comparison = stochinvest.compare({"plain": "auction.smc", "taxed": taxed}, DATA, sweep=sweep, jobs=1)

    assert comparison.table()[["model", "capacity[g1]", "status", "objective"]].values.tolist() == [
        ["plain", 60, "optimal", 75],
        ["taxed", 60, "optimal", 66],
        ["plain", 200, "optimal", 15],
        ["taxed", 200, "optimal", 6],
    ]
    assert comparison.table("profit").columns.tolist() == ["model", "capacity[g1]", "value"]
    assert (comparison.complete, comparison.notes, capsys.readouterr().err) == (True, [], "")
    assert "taxed" in str(comparison)
    view = comparison._repr_html_()
    assert "<td>66</td>" in view and "<img" in view and "<html" not in view
    with pytest.raises(stochinvest.InputError, match="did you mean `profit`"):
        comparison.table("proft")


def test_out_is_saved_to_and_resumed_from(auction, drawn, solves):
    for _ in range(2):
        stochinvest.compare("auction.smc", "case", settings={"capacity": {"g1": 200}}, out="out", jobs=1)
    assert len(solves) == 1
    assert pd.read_csv("out/comparison.csv").objective.tolist() == [15]


def test_the_command_writes_a_workbook(auction, compare):
    compare(
        "auction.smc", "--data=case", "--set=capacity[*]=200", "--sweep=capacity[ g1 ]=60,99", "--out=c.xlsx"
    )
    book = openpyxl.load_workbook("c.xlsx")
    assert [row[:4] for row in book["comparison"].values] == [
        ("model", "capacity[g1]", "status", "objective"),
        ("auction", 60, "optimal", 75),
        ("auction", 99, "optimal", 25),
    ]
    assert any("not unique" in text for _, text in book["notes"].values)


def test_a_long_report_has_one_row_and_a_file_of_its_own(compare, drawn):
    Path("m.smc").write_text("set I = 1..1001; var x <= 2; maximize z: x; report y[i in I] = i * x;")
    assert "2 to 2,002  1,001 entries" in compare("m.smc", "--out=out").stdout
    assert pd.read_csv("out/comparison.csv")["y[1001]"].tolist() == [2002]
    assert pd.read_csv("out/reports/y.csv").values.tolist()[-1] == ["m", 1001, 2002]


def test_out_of_sample(recipe):
    table = stochinvest.compare(["stocmc"], recipe=recipe, out_of_sample=(3, 2), batches=2, jobs=1).table()
    assert table.out_of_sample_status.tolist() == ["optimal"] and table.out_of_sample_margin[0] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"models": []}, "no models"),
        ({"models": [3]}, "not a int"),
        ({"sweep": {"dear": [1], "cost": [1]}}, "one name"),
        ({"sweep": {"dear": "1,2"}}, "a list of its values"),
        ({"sweep": {"capacity[g2]": [1]}}, "`g2` is not a member of G"),
        ({"sweep": {"capacity[g1]": [1]}, "settings": {'capacity["g1"]': 2}}, "both set and swept"),
        ({"settings": ["dear"]}, "is a dict"),
        ({"out_of_sample": "5x5"}, "such as"),
        ({"out_of_sample": (5, 5), "batches": 1}, "2 `batches`"),
    ],
)
def test_bad_arguments(auction, solves, arguments, message):
    with pytest.raises(stochinvest.InputError, match=message):
        stochinvest.compare(**{"models": ["auction.smc"], "data": DATA, **arguments})
    assert not solves


def test_models_of_one_name_need_labels(auction):
    with pytest.raises(stochinvest.InputError, match="two models are called `model`"):
        stochinvest.compare([stochinvest.parse(auction), stochinvest.parse(auction)], DATA)


def test_the_example_notebook_in_a_jupyter_kernel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A folder of the same name stands in for the shipped case. It is smaller, and its profits are known.
    shutil.copytree(CASES / "two_node_small", "examples/two_node")
    notebook = nbformat.read(EXAMPLES / "compare.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [
        output.data.get("text/html", output.data["text/plain"]) for output in outputs if "data" in output
    ]

    assert [output for output in outputs if output.get("name") == "stderr"] == []
    assert f"{CLASSICS['storage_siting'].optimum:,.2f}"[:-1] in shown[-1]
    convmc, stocmc = (
        f"{expected_plans('two_node_small', name)[0][1]['profit']:,.0f}" for name in ("convmc", "stocmc")
    )
    assert convmc in shown[0] and "<svg" in shown[0]
    assert convmc in shown[2] and stocmc in shown[2]
    assert Path("out/designs.xlsx").is_file() and Path("out/convmc/report.html").is_file()


def test_a_proof_is_not_taken_from_a_run_that_asked_for_none(auction, drawn, solves):
    for prove in (False, True, True):
        stochinvest.compare("auction.smc", DATA, out="out", jobs=1, prove=prove)
    assert len(solves) == 2
