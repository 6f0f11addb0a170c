"""No wrong claim on random models of each kind. `benchmarks/beyond_lp.py` runs many more."""

import pytest

from wider.brute_force import KINDS, UNDER_SQUARES, wrong_claims


@pytest.mark.parametrize("kind", [*KINDS, *UNDER_SQUARES])
def test_discrete_leaders_get_the_exact_best_and_worst_case(kind):
    faults, statuses = wrong_claims(4, kind)
    assert faults == [] and set(statuses) <= {"optimal", "unbounded", "infeasible"}


@pytest.mark.parametrize("kind", ["quadratic", "switched"])
def test_continuous_leaders(kind):
    assert wrong_claims(4, kind, continuous=True)[0] == []


def test_a_commitment_that_costs_nothing_is_verified():
    assert wrong_claims(50, "whole quadratic") == ([], ["unbounded", "optimal"])
