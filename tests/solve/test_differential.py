"""No wrong claim on random models, against exact rational arithmetic. A benchmark runs many more."""

import pytest
from exact.quadratic import greatest_quadratic
from exact.rational import poly, product, times
from exact.trial import trial


@pytest.mark.parametrize("seed", [*range(24), 25, 154, 176, 243, 265, 437, 957, 1219, 1429, 4091])
def test_discrete_leaders_optimistic_and_pessimistic(seed):
    counts, faults = trial(seed)

    assert (faults, counts["proven"]) == ([], 2)


@pytest.mark.parametrize("seed", range(12))
def test_each_exact_method_alone_on_continuous_leaders(seed):
    counts, faults = trial(seed, ["branch", "decompose", "aligned"], continuous=True)

    assert faults == [] and counts["proven"] >= 1


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_methods_that_may_end_without_a_proof(seed, continuous):
    counts, faults = trial(seed, ["local", "big-m", "opposed", "sos1"], continuous=continuous)

    assert faults == [] and counts["proven"] + counts["unproven"] >= 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["quadratic-leader", "short-lines"])
def test_further_families(family, seed):
    counts, faults = trial(seed, family=family)

    assert (faults, counts["proven"]) == ([], 2)


@pytest.mark.parametrize("seed", range(2))
def test_short_lines_under_continuous_leaders(seed):
    counts, faults = trial(seed, continuous=True, family="short-lines")

    assert (faults, counts["proven"]) == ([], 1)


@pytest.mark.parametrize("seed", [0, 3, 12, 24])
def test_an_attacker_of_equal_hours_is_right_where_its_listed_bounds_hold(seed):
    counts, faults = trial(seed, ["opposed"], family="equal-weights")

    assert (faults, counts["proven"] + counts["conditional"]) == ([], 1)


def test_the_oracle_finds_both_ends_of_a_square_over_a_tie():
    """Two units share a load of 10 in any way, and the leader would like the first to make 3."""
    distance, tie = poly((1, "a"), (-3,)), [(poly((1, "a"), (1, "b"), (-10,)), "==")]
    square = product(distance, distance)

    assert (greatest_quadratic(times(-1, square), tie), greatest_quadratic(square, tie)) == (0, 49)
