"""The methods for a leader who moves the followers' limits along a few directions."""

import math

import numpy as np
import pytest
from cases import CASES, expected_plans
from classics.networks import network_model
from classics.problems import CLASSICS, FOLDER
from exact.trial import trial
from scipy.spatial import ConvexHull, HalfspaceIntersection

import stochinvest
from stochinvest.numeric.envelopes import enclosed, simplices

AUCTION = """
var size >= 0, <= {largest};
level market {{
    var own >= 0, <= size;
    var cheap >= 0, <= 30;
    var dear >= 0, <= 100;
    balance: own + cheap + dear == 80 dual price;
    minimize cost: 10 * cheap + 50 * dear {more};
}}
{rules}
maximize profit: price * own - 2 * size;
"""


def auction(largest=100, more="", rules=""):
    return stochinvest.parse(AUCTION.format(largest=largest, more=more, rules=rules))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 11, 12, 16, 21, 25, 26])
def test_against_exact_arithmetic(seed):
    counts, faults = trial(seed, ["pieces", "secant"], continuous=True)

    assert faults == [] and counts["proven"] >= 1


@pytest.mark.parametrize("seed", [1, 2, 3, 7, 8, 13, 18, 23, 25])
def test_on_networks_against_branching_on_complementarity(seed):
    text, fix, extras = network_model(seed)
    model = stochinvest.parse(text)
    optimum = model.solve(method="branch", fix=fix, jobs=1)
    assert optimum.status == "optimal"

    for method in ["pieces"] if {"floor", "wear"} & set(extras) else ["pieces", "secant"]:
        result = model.solve(method=method, fix=fix, jobs=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum.objective, rel=2e-6))
    # With a gap, the secant bound is given before any piece is listed.
    assert model.solve(method=method, fix=fix, jobs=1, gap=0.2).bound >= result.objective - 1e-6 * abs(
        result.objective
    )


def test_four_sites_to_a_gap_on_two_cores():
    """The best plan in steps of 250 MW is one of the continuous plans, and was found by direct LPs."""
    model = stochinvest.load(FOLDER / "wind_capacity.smc")
    result = model.solve(CASES / "rts24_small", settings={"budget": 1000}, gap=0.1, jobs=2)
    stepped = expected_plans("rts24_small", "stocmc")[0][1]["profit"]

    assert (result.method, result.reason) == ("pieces", "the requested gap was reached")
    assert stepped <= result.bound <= 1.1 * result.objective * (1 + 1e-6)


@pytest.mark.parametrize("method", ["pieces", "secant"])
@pytest.mark.parametrize("largest", [50, 100])
def test_the_best_price_on_a_step_counts_at_the_edge_of_the_region_too(method, largest):
    result = auction(largest).solve(method=method)

    assert (result.status, result.objective) == ("optimal", pytest.approx(50 * 50 - 2 * 50))


@pytest.mark.parametrize("method", ["pieces", "secant"])
def test_a_piece_that_only_touches_the_region(method):
    """At 50 MW the price may be 50 or 10. Beyond, where the leader must otherwise be, it is 10."""
    result = auction(rules="least: size >= 50;").solve(method=method)

    assert (result.status, result.objective) == ("optimal", pytest.approx(50 * 50 - 2 * 50))


def test_one_level_over_all_hours_is_taken_hour_by_hour():
    """Only the storage joins the hours, so there are 24 directions in all but one for each."""
    classic = CLASSICS["storage_bidding"]
    text = classic.model.read_text(encoding="utf-8")
    for hourly, daily in {
        "market[t in T]": "market",
        "sold[t, g in G]": "sold[T, g in G]",
        "balance[t]": "balance[t in T]",
        "cost: sum(": "cost: sum(t in T, ",
    }.items():
        assert hourly in text
        text = text.replace(hourly, daily)
    result = stochinvest.parse(text).solve(classic.case, method="pieces")

    assert (result.status, result.objective) == ("optimal", pytest.approx(classic.optimum))


@pytest.mark.parametrize(
    ("method", "changes", "reason"),
    [
        ("pieces", {"more": "+ size * own"}, "the leader moves a level's costs"),
        ("pieces", {"rules": "cap: price <= 30;"}, "reads the prices of `market` in more than one way"),
        ("pieces", {"rules": "cap: price * own <= 900;"}, "pull the prices of `market` both ways"),
        ("secant", {"rules": "floor: price * own >= 900;"}, "one of the leader's constraints reads a level"),
    ],
)
def test_refusals(method, changes, reason):
    with pytest.raises(stochinvest.InputError, match=reason):
        auction(**changes).solve(method=method)


def test_the_lattice_beats_whole_projects_where_levels_are_nested():
    model = stochinvest.load(FOLDER / "wind_capacity_convmc.smc")
    result = model.solve(CASES / "ties", settings={"budget": 200}, method="lattice", jobs=1)

    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective >= expected_plans("ties", "convmc")[0][1]["profit"] * (1 - 1e-9)


def test_the_lattice_keeps_to_an_equality_and_to_whole_numbers():
    rules = "var spare integer >= 0, <= 3; whole: size + 20 * spare == 70;"
    result = auction(rules=rules).solve(method="lattice")

    assert (result.variables["spare"], result.objective) == (1, pytest.approx(48 * 50))


@pytest.mark.parametrize("seed", range(8))
def test_an_envelopes_vertices_and_simplices_are_those_of_qhull(seed):
    """Small whole coefficients make many walls meet in one vertex."""
    random, count = np.random.default_rng(seed), 2 + seed % 3
    walls = np.column_stack([-random.integers(1, 3, 12), random.integers(-1, 2, (12, count))]).astype(float)
    region = enclosed(np.array([[-2.0] * count, [2.0] * count]), walls)
    sides = np.vstack([region.walls[: 2 * count], walls[walls[:, 1:].any(axis=1)]])
    corners = HalfspaceIntersection(np.roll(sides, -1, axis=1), np.zeros(count)).intersections
    volume = sum(abs(np.linalg.det(region.points[s])) for s in simplices(region.on_walls)) / math.factorial(
        count
    )

    assert sorted(map(tuple, region.points[:, 1:].round(9))) == sorted(set(map(tuple, corners.round(9))))
    assert volume == pytest.approx(ConvexHull(corners).volume)
