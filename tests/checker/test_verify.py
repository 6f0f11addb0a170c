"""`stochinvest verify`, on what `solve --out` wrote. A benchmark takes every shipped example."""

import json
import random
import shutil
import subprocess
import sys

import openpyxl
import pytest
from cases import CASES, FIXTURES
from tampering import tampered_copies, verify

import stochinvest
from stochinvest.core.bundle import EXAMPLES

TIES = CASES / "ties"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    result = stochinvest.load("convmc").solve(TIES, settings={"offer": {"g1": 21}})
    result.save(folder / "result")
    result.save(folder / "result.xlsx")
    return folder


@pytest.fixture
def result(saved, tmp_path):
    return shutil.copytree(saved / "result", tmp_path / "result")


@pytest.mark.parametrize(
    ("model", "case", "caveat"),
    [
        ("convmc", TIES, "no other plan is better"),
        ("quantity_bid", None, "no other plan is better"),
        ("unit_commitment", EXAMPLES / "unit_commitment", "integer variables"),
        (FIXTURES / "wider" / "stackelberg_cournot.smc", None, "equally good outcomes"),
        (FIXTURES / "wider" / "two_investors.smc", None, "no leader gains"),
    ],
)
def test_a_result_is_accepted_until_a_number_changes_by_a_hundredth(model, case, caveat, tmp_path):
    stochinvest.load(model).solve(case).save(folder := tmp_path / "result")
    accepted = verify(model, folder, case)
    assert (accepted.exit_code, caveat in accepted.stdout) == (0, True)

    refused = {what: verify(model, copy, case) for what, copy in tampered_copies(folder, random.Random(0), 2)}
    assert len(refused) >= 2
    assert {what: run.exit_code for what, run in refused.items()} == dict.fromkeys(refused, 1)


def test_the_first_row_that_fails_is_named(result):
    table = result / "variables" / "shed.csv"
    header, first, *rest = table.read_text().splitlines()
    table.write_text("\n".join([header, first.rpartition(",")[0] + ",2.5", *rest]))
    run = verify("convmc", result, TIES)

    scenario, node, _ = first.split(",")
    assert run.exit_code == 1
    assert f"failed       `balance[{scenario}, {node}]` is violated by 2.5" in run.stdout


def test_a_changed_price_is_refused_though_it_is_still_right(tmp_path):
    # Any price from 10 to 30 clears this market, and the objective does not read it.
    (model := tmp_path / "m.smc").write_text("""var x binary;
        level market {
            var cheap >= 0; var dear >= 0;
            limit: cheap <= 5 dual rent;
            balance: cheap + dear == 5 dual price;
            minimize cost: 10 * cheap + 30 * dear;
        }
        maximize gain: x + cheap;""")
    stochinvest.load(model).solve().save(folder := tmp_path / "result")
    (folder / "duals" / "price.csv").write_text("value\n20\n")
    (folder / "duals" / "rent.csv").write_text("value\n-10\n")
    run = verify(model, folder)

    assert run.exit_code == 1
    assert "the reduced cost of `dear` is stored as" in run.stdout and "the prices give 10" in run.stdout


def test_a_workbook(saved, tmp_path):
    assert verify("convmc", saved / "result.xlsx", TIES).exit_code == 0
    book = openpyxl.load_workbook(saved / "result.xlsx")
    book["price"]["C2"].value *= 1.01
    book.save(tmp_path / "changed.xlsx")
    assert verify("convmc", tmp_path / "changed.xlsx", TIES).exit_code == 1


def test_a_result_of_an_earlier_release_is_checked_as_far_as_it_can_be(result):
    summary = json.loads((result / "result.json").read_text())
    del summary["settings"]
    summary["files"] = [name for name in summary["files"] if not name.startswith("certificate/")]
    (result / "result.json").write_text(json.dumps(summary))
    run = verify("convmc", result, TIES, "--set", "offer[g1]=21")

    assert (run.exit_code, "no certificate is stored" in run.stdout) == (0, True)
    assert verify("convmc", result, TIES).exit_code == 1


def test_a_summary_that_differs_from_its_tables(result):
    summary = json.loads((result / "result.json").read_text())
    summary["reports"]["system_cost"] *= 1.01
    (result / "result.json").write_text(json.dumps(summary))

    assert "`system_cost` is stored as" in verify("convmc", result, TIES).stdout


def test_a_result_with_no_solution(tmp_path):
    (tmp_path / "m.smc").write_text("var x >= 1; no: x <= 0; maximize g: x;")
    stochinvest.load(tmp_path / "m.smc").solve().save(tmp_path / "out")
    run = verify(tmp_path / "m.smc", tmp_path / "out")

    assert (run.exit_code, "the status is `infeasible`" in run.stdout) == (1, True)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("result.json", lambda text: text[:-9], "result.json, line"),
        ("result.json", lambda text: "[]", "not the summary of a result"),
        ("result.json", lambda text: text.replace('"format": 1', '"format": 2'), "has format 2"),
        ("duals/price.csv", lambda text: text + text.splitlines()[1], "is given twice"),
        (
            "duals/price.csv",
            lambda text: text + "s1,atlantis,3",
            "`price[s1, atlantis]` is not in this model",
        ),
        ("duals/price.csv", lambda text: text.rstrip() + "x", "is not a number"),
        ("duals/price.csv", lambda text: text.splitlines()[0], "has no value for `price["),
    ],
)
def test_a_damaged_result_is_bad_input(result, file, change, message):
    (result / file).write_text(change((result / file).read_text()))
    run = verify("convmc", result, TIES)

    assert (run.exit_code, message in run.stderr) == (2, True)


def test_no_solver_is_loaded(saved):
    solvers = ["highspy", "pyscipopt", "piqp", "pyomo", "numba", "scipy.optimize"]
    script = f"import sys; sys.modules.update(dict.fromkeys({solvers})); "
    script += "from stochinvest.__main__ import run; run()"
    arguments = ["verify", "convmc", saved / "result", "--data", TIES]
    run = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)

    assert (run.returncode, run.stdout.split()[:2]) == (0, ["result", "verified"])
