"""A direction is pinned exactly if nothing feels it."""

import numpy as np
import pytest
import scipy.sparse as sp
from presolve.helpers import fixed_names, presolved

import stochinvest
from stochinvest.numeric.null_space import dependent_columns

RING = """
set S = {a, b};  set N = 1..3;
var angle[S, N];
flow[s in S, n in N]: 0.1 * ord(n) * (angle[s, n] - angle[s, nextw(n)]) <= 1;
"""


@pytest.mark.parametrize(
    ("rest", "pinned"),
    [
        ('maximize o: angle["a", 2] - angle["a", 3];', ["angle[a, 1]", "angle[b, 1]"]),
        ('maximize o: angle["a", 2];', ["angle[b, 1]"]),
        ('reference: angle["b", 3] == 5; maximize o: 0;', ["angle[a, 1]"]),
        ('maximize o: angle["a", 2] * angle["b", 2];', []),
        ('minimize o: (angle["a", 2] - angle["a", 3])^2 + angle["b", 1]^2;', ["angle[a, 1]"]),
    ],
)
def test_each_island_gets_a_reference(rest, pinned):
    assert fixed_names(*presolved(RING + rest)) == pinned


def test_a_direction_across_variables_in_different_units():
    text = """var n binary;
        level m { var a; var b; var c; var y >= 0;
            one: 3 * a - 7 * b + y == n;  two: 0.5 * b + 1000 * c + y <= 4;  minimize cost: y; }
        maximize g: n;"""
    assert len(fixed_names(*presolved(text))) == 1
    assert fixed_names(*presolved(text.replace("g: n", "g: n + c"))) == []


def test_a_level_is_not_pinned_because_the_leader_could_move_with_it():
    text = "var x; level m { var y; follow: y == x; minimize cost: 0; } maximize g: x - y;"
    assert fixed_names(*presolved(text)) == []


@pytest.mark.parametrize("seed", range(12))
def test_the_columns_left_are_a_basis(seed):
    random = np.random.default_rng(seed)
    rank, width = random.integers(1, 30), random.integers(30, 70)
    factors = [
        random.integers(-2, 3, shape) * (random.random(shape) < 0.15) for shape in ((50, rank), (rank, width))
    ]
    whole = factors[0] @ factors[1]
    units = [2.0 ** random.integers(-6, 7, size) for size in whole.shape]
    left = np.delete(whole, dependent_columns(sp.csr_array(units[0][:, None] * whole * units[1])), axis=1)

    assert (
        left.shape[1] == np.linalg.matrix_rank(whole) == np.linalg.matrix_rank(np.pad(left, ((0, 0), (0, 1))))
    )


def test_a_weak_link_is_felt():
    """Three nodes in a row, without line limits. The last is tied to the ground ten orders more weakly."""
    laplacian = np.array([[1e5, -1e5, 0], [-1e5, 1e5 + 3, -3], [0, -3, 3]])
    assert dependent_columns(sp.csr_array(laplacian)).tolist() == [0]
    assert dependent_columns(sp.csr_array(laplacian + np.diag([0, 0, 3e-10]))).tolist() == []


def test_a_stock_that_grows_is_tied_to_its_start():
    text = """set T = 1..365; var x[T]; var u[T] >= 0; start: x[first(T)] == 1;
        law[t in T where ord(t) > 1]: x[t] == 1.1 * x[prev(t)] - u[t]; minimize o: sum(t in T, u[t]);"""
    assert fixed_names(*presolved(text)) == []


def test_a_far_row_of_the_leader_feels_a_levels_direction():
    text = """var n binary; level m { var a; var b; tie: a - b == n; minimize c: 0; }
        cap: a <= 1e6; maximize g: n;"""
    assert stochinvest.parse(text).solve(pessimistic=True).status == "infeasible"


def test_a_start_need_not_agree_with_a_pin():
    model = stochinvest.parse("var a; var b; gap: a - b <= 4; maximize g: a - b;")
    assert model.solve(start={"a": 7, "b": 3}).notes == ()
