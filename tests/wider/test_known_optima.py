"""Problems with known optima, by `auto` and by every method that accepts them, audited and compiled.

A file names its source. The market models' values come from clearing each plan with separate code.
"""

import csv
import runpy
from pathlib import Path

import pytest

import stochinvest
from stochinvest.core.elements import by_element
from stochinvest.methods.registry import METHODS, STEPS

FOLDER = Path(__file__).parents[1] / "fixtures" / "wider"
with (FOLDER / "expected.csv").open() as file:
    EXPECTED = {row["model"]: row for row in csv.DictReader(file)}
ONE_OF_EACH_KIND = ["elastic_demand", "bard_1988", "new_line", "commitment", "stackelberg_cournot"]


def load(name):
    return stochinvest.load(FOLDER / f"{name}.smc")


def printed(figure):
    """To the digits that the source gives."""
    return pytest.approx(float(figure), rel=1e-9, abs=0.005 if "." in figure else 1e-9)


@pytest.mark.parametrize("name", EXPECTED)
def test_auto(name):
    row, result = EXPECTED[name], load(name).solve(time_limit=30, jobs=1)
    assert (result.status, result.verified) == (row["status"], True)
    assert result.objective == printed(row["objective"])
    decisions = by_element(result.variables.items())
    for target, value in (pair.split("=") for pair in row["decisions"].split()):
        assert decisions[target] == printed(value)


@pytest.mark.parametrize("name", [*ONE_OF_EACH_KIND, "moore_bard_1990"])
def test_each_method_refuses_with_a_reason_or_is_right(name):
    accepted = []
    for method in (*METHODS, *STEPS):
        try:
            result = load(name).solve(method=method.name, time_limit=30, jobs=1)
        except stochinvest.InputError as refusal:
            assert refusal.diagnostics[0].hint
            continue
        accepted.append(method.name)
        assert result.objective == printed(EXPECTED[name]["objective"]), method.name
    assert accepted


@pytest.mark.parametrize("name", [*ONE_OF_EACH_KIND, "moore_bard_1990", "two_investors"])
def test_the_audit_passes(name):
    audit = load(name).audit({})
    assert audit.problems == [] and audit.checks.findings


@pytest.mark.parametrize(
    ("name", "reformulation"),
    [
        ("elastic_demand", "strong-duality"),
        ("new_line", "strong-duality"),
        *((name, "kkt") for name in ("bard_1988", "new_line", "stackelberg_cournot")),
    ],
)
def test_the_module_gives_the_same(name, reformulation, tmp_path):
    import pyomo.environ as pyo

    module = runpy.run_path(str(load(name).compile(tmp_path / "design.py", reformulation=reformulation)))
    status, _ = module["solve"](model := module["build"](), time_limit=30)
    assert status.startswith("optimal")
    assert pyo.value(module["objective_of"](model)) == pytest.approx(float(EXPECTED[name]["objective"]))


@pytest.mark.parametrize("reformulation", ["strong-duality", "kkt"])
@pytest.mark.parametrize(("name", "why"), [("commitment", "no dual to derive"), ("two_investors", "rival")])
def test_compile_says_why_there_is_no_single_level_model(name, why, reformulation, tmp_path):
    with pytest.raises(stochinvest.InputError, match=why):
        load(name).compile(tmp_path / "design.py", reformulation=reformulation)
    assert not list(tmp_path.iterdir())
