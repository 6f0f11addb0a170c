import math

import numpy as np
import pytest

from stochinvest.scenarios import reduction
from stochinvest.scenarios.reduction import fast_forward, restore


def by_definition(points, keep):
    """Try every candidate in turn, and measure the whole distance again each time."""
    kept = []
    for _ in range(keep):
        left = {
            candidate: sum(min(math.dist(p, points[k]) for k in [*kept, candidate]) for p in points)
            for candidate in range(len(points))
            if candidate not in kept
        }
        least = min(left.values())
        kept.append(next(candidate for candidate, total in left.items() if total <= least + 1e-9))
    owners = [min(kept, key=lambda k: math.dist(p, points[k])) for p in points]
    return kept, [owners.count(k) / len(points) for k in kept]


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize(("count", "width", "keep"), [(60, 1, 9), (80, 2, 12), (50, 7, 20), (15, 3, 15)])
def test_matches_the_definition(count, width, keep, stored, monkeypatch):
    monkeypatch.setattr(reduction, "_BLOCK_ELEMENTS", 500)
    monkeypatch.setattr(reduction, "_STORED_POINTS", count if stored else 0)
    points = np.random.default_rng(count).random((count, width))
    rows, probability = fast_forward(points, keep)
    expected_rows, expected_probability = by_definition(points.tolist(), keep)
    assert rows.tolist() == expected_rows
    assert probability.tolist() == expected_probability


def test_equal_points_are_merged_rather_than_kept_with_no_probability():
    rows, probability = fast_forward(np.array([[1.0], [5.0], [1.0], [1.0]]), 3)
    assert (rows.tolist(), probability.tolist()) == ([0, 1], [0.75, 0.25])
    rows, probability = fast_forward(np.zeros((10, 2)), 3)
    assert (rows.tolist(), probability.tolist()) == ([0], [1.0])


def restored(values, probability, mean, sd, ceiling=1.0):
    column = restore(np.c_[values], np.array(probability), np.r_[mean], np.r_[sd], np.r_[ceiling])[:, 0]
    assert column.min() >= 0 and column.max() <= ceiling
    assert np.average(column, weights=probability) == pytest.approx(mean, abs=1e-9)
    return column


def test_restore_stretches_about_the_mean():
    assert restored([0.4, 0.5], [0.5, 0.5], 0.5, 0.2) == pytest.approx([0.3, 0.7])


def test_restore_meets_the_spread_against_a_bound():
    assert restored([0.0, 0.05, 0.1, 0.3], [0.25] * 4, 0.1, 0.15).std() == pytest.approx(0.15)


@pytest.mark.parametrize(("mean", "ceiling", "expected"), [(0.1, np.inf, [0, 0.2]), (0.9, 1.0, [0.8, 1])])
def test_restore_keeps_the_mean_where_the_spread_is_out_of_reach(mean, ceiling, expected):
    assert restored([0.4, 0.5], [0.5, 0.5], mean, 0.25, ceiling) == pytest.approx(expected)


def test_restore_only_moves_a_constant():
    assert restored([0.3] * 3, [0.1, 0.2, 0.7], 0.4, 0.2) == pytest.approx([0.4] * 3)
