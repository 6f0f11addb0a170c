"""The checker's sums against exact fractions, and its proofs about LPs on small examples."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from stochinvest.checker.arithmetic import dot
from stochinvest.checker.certificates import proves_infeasible, proves_unbounded

INF = np.inf
# Two variables, and the rows a + b and a - b.
MATRIX = sp.csr_array([[1.0, 1.0], [1.0, -1.0]])


@pytest.mark.parametrize("seed", range(10))
def test_terms_that_cancel_to_fifteen_digits(seed):
    random = np.random.default_rng(seed)
    first, second = random.normal(size=(2, 500)) * 10.0 ** random.integers(-3, 7, (2, 500))
    first, second = np.append(first, -(first @ second)), np.append(second, 1)
    exact = sum(Fraction(a) * Fraction(b) for a, b in zip(first.tolist(), second.tolist(), strict=True))

    assert dot(first, second)[0] == pytest.approx(float(exact), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("lower", "upper", "weights", "is_proof"),
    [
        ([0, 0, 10, -INF], [4, 5, INF, INF], [1, 0], True),
        ([0, 0, 10, -INF], [4, 5, INF, INF], [-1, 0], False),
        ([0, 0, 10, -INF], [4, 5, INF, INF], [0, 0], False),
        ([0, 0, 9, -INF], [4, 5, INF, INF], [1, 0], False),
        ([0, 0, 10, -INF], [4, INF, INF, INF], [1, 0], False),
        ([0, 0, 0.1 + 0.2, -INF], [0.3, 0, INF, INF], [1, 0], False),
        ([0, 0, 3e9 + 1, -INF], [1e9, 2e9, INF, INF], [1, 0], True),
        ([-INF, -INF, 6, 4], [4, INF, INF, 1e12], [1, 1], True),
        ([-INF, -INF, 6, 4], [4, INF, INF, 1e12], [1, 0.999], False),
    ],
)
def test_infeasibility(lower, upper, weights, is_proof):
    assert proves_infeasible(MATRIX, *(np.array(v, dtype=float) for v in (lower, upper, weights))) == is_proof


@pytest.mark.parametrize(
    ("cost", "ray", "is_proof"),
    [
        ([-2, 1], [1, 1], True),
        ([-1, 1], [1, 1], False),
        ([-2, 1], [1, 0.999999], False),
        ([2, 1], [-1, -1], False),
    ],
)
def test_unboundedness(cost, ray, is_proof):
    lower, upper = np.array([0, 0, 1, -INF]), np.array([INF, INF, INF, 3])
    assert (
        proves_unbounded(MATRIX, np.array(cost, dtype=float), lower, upper, np.array(ray, dtype=float))
        == is_proof
    )
