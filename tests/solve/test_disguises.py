"""A change that keeps a model's meaning keeps its status, value and proof. A benchmark runs many more."""

import random

import pytest
from classics.problems import CLASSICS
from disguises.catalogue import CATALOGUE
from disguises.reading import read_sketch
from disguises.sketch import Goal
from disguises.trial import ALL_METHODS, Limits, Trial
from disguises.wardrobe import DISGUISES, disguised

import stochinvest

# These solves take a fraction of a second, so no proof is lost to a busy machine.
PATIENT = Limits(short=20, long=20)
# Each model draws its own lot, so that a new fixture changes nothing for the others.
DRAWN = [name for name in CATALOGUE if random.Random(f"drawn {name}").random() < 0.1]


def findings(name, disguises, methods=("auto",), limits=PATIENT):
    trial = Trial(name, methods, limits)
    for disguise in disguises:
        trial.run(disguise, seed=0)
    return trial.findings


@pytest.mark.parametrize("name", ["output/integer_investor", "models/merchant_line", "published/bard_1984"])
def test_each_disguise_alone(name):
    found = findings(name, DISGUISES)

    # A model with no sets, scenarios or angles can wear seven of them.
    assert found.lines == [] and found.counts["proofs"] == found.counts["solves"] >= 7


@pytest.mark.parametrize("name", ["models/quantity_bid", "claims/price_cap"])
def test_every_method_that_accepts_the_model(name):
    found = findings(name, ["any_six"], ALL_METHODS)

    assert found.lines == [] and found.counts["proofs"] >= 3


@pytest.mark.parametrize("name", DRAWN)
def test_no_wrong_claim_on_a_sample_of_the_catalogue(name):
    found = findings(name, ["any_six"], limits=Limits(short=1, long=2))

    assert [line for line in found.lines if line.startswith(("wrong", "traceback"))] == []
    assert found.counts["solves"] == 1


def test_a_change_of_meaning_is_noticed(monkeypatch):
    def subsidy(sketch, rng):
        sketch.leader.own(Goal)[0].formulas[0] += " + 1"
        return True

    monkeypatch.setitem(DISGUISES, "subsidy", subsidy)

    assert findings("models/quantity_bid", ["subsidy"]).counts["wrong"] == 1


def test_a_sketch_has_the_optimum_of_the_files_it_was_read_from():
    classic = CLASSICS["storage_siting"]
    result = stochinvest.parse(read_sketch(classic.model, classic.case).text()).solve(jobs=1)

    assert result.objective == pytest.approx(classic.optimum, rel=1e-6)


def test_a_reference_angle_goes_where_there_is_one_and_comes_where_there_is_none():
    def text(name):
        return disguised(CATALOGUE[name].sketch(), "reference_angle", 0)[0].text()

    assert "reference" not in text("classics/storage_siting")
    assert "angle_held" in text("wider/new_line") and "flow_held" not in text("wider/new_line")


def test_a_set_whose_order_matters_keeps_it():
    original = CATALOGUE["models/storage"].sketch()
    sketch, _ = disguised(original, "reordered_sets", 0)

    assert list(sketch.table("T").entries) == list(original.table("T").entries)
    assert list(sketch.table("G").entries) != list(original.table("G").entries)


def test_halves_share_their_scenarios_weight():
    original = CATALOGUE["models/strategic_offer"].sketch()
    weights = disguised(original, "split_scenarios", 0)[0].table("weight").entries

    assert len(weights) > len(original.table("weight").entries)
    assert sum(map(float, weights.values())) == pytest.approx(1)
