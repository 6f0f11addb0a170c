"""The numerical checks pass on right derivations, and each fails on a planted fault."""

from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner
from random_bilevel import random_model

import stochinvest
from stochinvest.algebra import expressions as e
from stochinvest.audit import audit_model
from stochinvest.audit.checks import big_ms, running
from stochinvest.audit.checks.running import run_checks
from stochinvest.audit.stages import derive_stages
from stochinvest.backends.interface import SolverFailure
from stochinvest.cli import main
from stochinvest.export.compiling import bind_single_level
from stochinvest.language.loading import load_model, parse_model
from stochinvest.reformulate import pipeline, strong_duality

FIXTURES = Path(__file__).parents[1] / "fixtures"
SEEDS = 6
PUBLISHED = sorted((FIXTURES / "published").glob("*.smc"))

# The price is 100 with the plant and 1000 without. With no plant, its rent may be as large as one likes.
MARKET = """
set G = {base, peak, outage};
param offer[G] = {base: 50, peak: 100, outage: 1000};
param capacity[G] = {base: 40, peak: 40, outage: 100};
var build binary;
level auction {
    var own >= 0;
    var rival[g in G] >= 0, <= capacity[g];
    limit: own <= 30 * build dual rent;
    balance: own + sum(g in G, rival[g]) == 100 dual price;
    minimize cost: sum(g in G, offer[g] * rival[g]);
}
maximize profit: price * own - 10 * build;
"""


def faults(model=MARKET, change=lambda stages: stages):
    stages = change(derive_stages(parse_model(model)))
    checks = run_checks(stages, bind_single_level(stages.final, None))
    assert not checks.untried or checks.failed
    return {finding.claim: finding.fault for finding in checks.failed}


def fault_of(found, word):
    (fault,) = (fault for claim, fault in found.items() if word in claim)
    return fault


def plant_in_dual(monkeypatch, name, change):
    honest = strong_duality.dual_constraints

    def faulty(lp, names):
        return {v: change(row) if v.name == name else row for v, row in honest(lp, names).items()}

    monkeypatch.setattr(strong_duality, "dual_constraints", faulty)


@pytest.mark.parametrize("reformulation", ["strong-duality", "kkt"])
@pytest.mark.parametrize(("model", "case"), [("convmc", "two_node_small"), ("stocmc", "ties")])
def test_the_shipped_markets_pass(model, case, reformulation):
    audit = audit_model(load_model(model), FIXTURES / "cases" / case, reformulation=reformulation)
    assert audit.problems == []
    assert all(len(finding.plans) >= 3 for finding in audit.checks.findings)


@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.stem)
def test_published_problems_pass(path):
    audit = audit_model(load_model(path), {})
    assert audit.checks.findings
    assert audit.problems == []


@pytest.mark.parametrize("depth", [2, 3])
@pytest.mark.parametrize("reformulation", ["strong-duality", "kkt"])
def test_random_models_have_right_derivations(depth, reformulation):
    tried = 0
    for seed in range(SEEDS):
        text = random_model(seed, depth=depth, products=(None, "revenue", "any")[seed % 3]).text()
        findings = audit_model(parse_model(text), {}, reformulation=reformulation).checks.findings
        # An estimated big-M may truly be too small.
        assert [f.fault for f in findings if f.fault and "big-Ms" not in f.claim] == [], seed
        tried += all(finding.plans for finding in findings)
    assert tried >= SEEDS / 2


def test_a_flipped_sign_fails(monkeypatch):
    plant_in_dual(monkeypatch, "rival", lambda row: replace(row, right=e.negative(row.right)))
    found = faults()
    assert fault_of(found, "transpose") == (
        "at plan 1, the right side in the dual constraint of `rival[base]` is -50, not 50"
    )
    assert "`auction` has 26000 and its dual" in fault_of(found, "primal's optimum")


def test_a_dropped_term_fails(monkeypatch):
    plant_in_dual(monkeypatch, "rival", lambda row: replace(row, left=row.left.parts[-1]))
    found = faults()
    assert "`rival_hi_dual[base]` in the dual constraint of `rival[base]` is 0, not 1" in fault_of(
        found, "transpose"
    )
    assert "has 26000 and its dual 5000" in fault_of(found, "primal's optimum")


def test_an_equality_for_an_inequality_fails(monkeypatch):
    plant_in_dual(monkeypatch, "rival", lambda row: replace(row, relation="=="))
    assert "`rival_stationarity` has the wrong relation" in fault_of(faults(), "transpose")


def test_a_wrong_dual_objective_fails(monkeypatch):
    honest = strong_duality.dual_objective
    monkeypatch.setattr(strong_duality, "dual_objective", lambda lp: e.total(honest(lp).parts[1:]))
    found = faults()
    assert "in the dual objective is 0" in fault_of(found, "transpose")
    assert "the dual is unbounded" in fault_of(found, "primal's optimum")


def test_a_wrongly_rewritten_revenue_fails(monkeypatch):
    honest = pipeline.remove_products

    def faulty(*args, **kwargs):
        removal = honest(*args, **kwargs)
        return replace(removal, terms=[t.scaled(-1) if len(t.variables) > 1 else t for t in removal.terms])

    monkeypatch.setattr(pipeline, "remove_products", faulty)
    assert fault_of(faults(), "rewritten") == "at plan 2, 2990 in `profit` became -3010"


def test_a_wrong_product_row_fails():
    def turn(stages):
        (step,) = stages.final.products
        row = next(row for row in step.constraints if row.name.endswith("on_lo"))
        wrong = replace(row, right=e.ONE)
        result = stages.final.result
        result = replace(result, constraints=tuple(wrong if r is row else r for r in result.constraints))
        step = replace(step, constraints=tuple(wrong if r is row else r for r in step.constraints))
        return replace(stages, final=replace(stages.final, result=result, products=(step,)))

    assert "cuts off the exact product" in fault_of(faults(change=turn), "single-level")


def test_a_big_m_fails_only_if_no_optimal_dual_fits():
    assert faults(MARKET + "assume enough: -1000 <= rent <= 0;") == {}
    found = faults(MARKET + "assume tight: -999 <= rent <= 0;")
    assert fault_of(found, "big-Ms") == "at plan 1, `build_x_rent_lower` is -999 where -1000 is needed"


def test_a_big_m_that_cuts_off_the_leaders_best_price_fails():
    # With 20 MW built, demand sits on a step and any price from 100 to 1000 clears. The leader gets 1000.
    on_step = MARKET.replace("30 * build", "20 * build").replace("var build binary", "var build binary >= 1")
    assert "where -1000 is needed" in fault_of(faults(on_step + "assume low: -500 <= rent <= 0;"), "big-Ms")


def test_the_largest_dual_and_the_sizes_are_reported():
    checks = audit_model(parse_model(MARKET), {}).checks
    assert [usage.seen for usage in checks.usages] == [pytest.approx(-1000)]
    levels = checks.sizes[0]
    assert (levels.rows, levels.columns, levels.entries) == (2, 4, 5)
    assert levels.ranges == ((1, 1), (50, 1000), (40, 100))


def test_integer_leaders_pass():
    assert faults(MARKET.replace("var build binary", "var build integer >= 1, <= 3")) == {}


def test_checks_that_cannot_run_do_not_pass():
    audit = audit_model(parse_model(MARKET.replace("== 100", "== 900")), {})
    assert not audit.passed
    assert "could not be run" in str(audit)


def test_a_failed_check_exits_with_1():
    arguments = ["audit", "stocmc", "--data", str(FIXTURES / "cases" / "two_node_small")]
    result = CliRunner().invoke(main, [*arguments, "--set", "big_m_margin=0.001"])
    assert result.exit_code == 1
    assert "too small" in result.stdout
    assert result.stdout.endswith("checks FAILED on the data.\n")
    assert "build_x_wind_value_lower[" in result.stderr


def test_a_big_m_that_hides_an_unbounded_price_fails():
    audit = stochinvest.parse("""
        var k integer >= 5, <= 6;
        level market {
            var own >= 0, <= 10 * k;  var rival >= 0, <= 50;
            balance: own + rival == 100 dual price;
            minimize cost: 30 * rival;
        }
        maximize profit: price * own - k;
    """).audit({})

    assert ["has no limit" in problem.message for problem in audit.problems] == [True]


@pytest.mark.parametrize(("gap", "bound"), [(0.01, 2000), (2e-4, 4000), (0.0, 2000)])
def test_nearly_equal_offers_in_an_inner_level_widen_the_multipliers_estimate(gap, bound):
    """The operator prefers the dearer unit by 0.5, so its multiplier must be 0.5 / gap: 2,500 for 2e-4."""
    model = parse_model(f"""
        set G = {{a, b}};
        param offer[G] = {{a: 20, b: {20 + gap}}};
        param wear[G] = {{a: 0.5, b: 0}};
        var built binary;
        level operator {{
            level auction {{
                var own >= 0, <= 10 * built;  var output[G] >= 0, <= 100;
                balance: own + sum(g in G, output[g]) == 60 dual price;
                minimize cost: sum(g in G, offer[g] * output[g]);
            }}
            minimize upkeep: sum(g in G, wear[g] * output[g]);
        }}
        maximize profit: price * own - 50 * built;
    """)
    store = bind_single_level(derive_stages(model).final, {})
    estimate = next(value for param, value in store.values.items() if param.name == "multiplier_bound")

    assert estimate == pytest.approx([bound], rel=1e-4)
    assert audit_model(model, {}).problems == []


def test_the_24_node_case_passes_every_check_and_shows_progress(monkeypatch):
    stages, shown = derive_stages(load_model("convmc")), []
    store = bind_single_level(stages.final, FIXTURES.parents[1] / "examples" / "rts24")
    monkeypatch.setattr(running, "_PLANS_IF_LARGE", 1)
    checks = run_checks(stages, store, lambda progress: shown.append(str(progress)))
    assert (len(checks.findings), checks.failed, checks.untried) == (7, [], [])
    assert "plan 1: the single-level model, part 30 of 30" in shown


def test_a_narrowed_check_still_finds_a_big_m_too_small(monkeypatch):
    monkeypatch.setattr(running, "_LARGE", 0)
    model, case = load_model("convmc"), FIXTURES / "cases" / "ties"
    assert audit_model(model, case, reformulation="kkt").problems == []
    audit = audit_model(model, case, settings={"big_m_margin": 0.001})
    assert ["big-Ms" in problem.message for problem in audit.problems] == [True]
    assert "The model is large" in " ".join(str(audit).split())


def test_a_narrowed_check_still_finds_a_dropped_row(monkeypatch):
    def drop(stages):
        result, equation = stages.final.result, stages.final.levels[0].strong_duality.name
        result = replace(result, constraints=tuple(r for r in result.constraints if r.name != equation))
        return replace(stages, final=replace(stages.final, result=result))

    monkeypatch.setattr(running, "_LARGE", 0)
    assert fault_of(faults(MARKET.replace("price * own", 'rival["outage"]'), drop), "single-level")


def test_a_solver_that_fails_near_the_best_outcome_is_given_more_room(monkeypatch):
    honest, failures = big_ms._least_shares, [SolverFailure("Unknown")]

    def failing_once(*arguments):
        if failures:
            raise failures.pop()
        return honest(*arguments)

    monkeypatch.setattr(big_ms, "_least_shares", failing_once)
    assert (faults(), failures) == ({}, [])
