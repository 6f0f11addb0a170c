"""Equivalent plans: the whole-number *aggregates* through which alone the followers see the leader's choice.

Ten 20 MW projects at one site act on every follower in the same way, so only their count matters. In
general, discrete columns that are multiples of each other everywhere but in the leader's own rows
share one aggregate. A plan's *key* is its aggregates' values.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.evaluate.structure import Structure
from stochinvest.numeric.arrays import Bools, Floats, Ints

_LARGEST_STEP = 2000

Key = tuple[int, ...]


@dataclass(frozen=True)
class Aggregates:
    """`matrix · x` is a plan's key. `continuous` lists the plan's free columns that are not in it."""

    matrix: sp.csr_array
    continuous: Ints

    @cached_property
    def merged(self) -> sp.csr_array:
        """The aggregates that several columns share."""
        return self.matrix[np.flatnonzero(np.diff(self.matrix.indptr) > 1)]

    def key(self, x: Floats) -> Key:
        return tuple(np.rint(self.matrix @ x).astype(int).tolist())

    def per_unit(self, slopes: Floats) -> Floats:
        """Slopes along the leader's columns, as slopes along the aggregates."""
        first = self.matrix.indptr[:-1]
        return np.asarray(slopes[..., self.matrix.indices[first]] / self.matrix.data[first])


def find_aggregates(structure: Structure, *, pessimistic: bool = False) -> Aggregates:
    own, program = structure.own, structure.leader
    free = structure.in_plan & ~program.is_fixed[:own]
    signatures, alone = _signatures(structure, pessimistic)
    groups: dict[object, list[int]] = {}
    for column in np.flatnonzero(free & program.integer[:own]).tolist():
        first, *rest = signatures[:, column]
        direction = column if alone[column] or not first else tuple(f"{value / first:.11e}" for value in rest)
        groups.setdefault(direction, []).append(column)
    rows = [row for columns in groups.values() for row in _integer_multiples(columns, signatures[0, columns])]
    matrix = sp.lil_array((len(rows), own))
    for number, row in enumerate(rows):
        matrix[number, list(row)] = list(row.values())
    return Aggregates(matrix.tocsr(), np.flatnonzero(free & ~program.integer[:own]))


def _signatures(structure: Structure, pessimistic: bool) -> tuple[Floats, Bools]:
    """Three random mixtures of each column's coefficients, and the columns that cannot merge."""
    own, random = structure.own, np.random.default_rng(0)
    alone = np.zeros(own, dtype=bool)

    leader, stages = structure.leader, structure.bilevel.stages
    blocks = [
        data.slope for stage in stages for data in (stage.cost, stage.lower, stage.upper) if data.slope.nnz
    ]
    for extras in structure.bilevel.extras:
        alone[extras.switched.columns[:, 0]] = True
    felt = structure.coupled.copy()
    if pessimistic and felt.any():
        # Plans that leave the leader different room to respond have different worst cases.
        responding = np.pad(~structure.in_plan & ~leader.is_fixed[:own], (0, leader.width - own))
        felt |= leader.rows.reads(responding)
        for columns in leader.products:
            alone[columns[(columns < own) & responding[columns].any(axis=1, keepdims=True)]] = True
        for part in leader.rows.products:
            alone[part.columns[(part.columns < own) & felt[part.rows, None]]] = True
    blocks.append(leader.rows.linear[np.flatnonzero(felt)][:, :own])
    for part in (*leader.objective.products, *leader.rows.products):
        part = part.reading(own)
        leaders = (part.columns < own).sum(axis=1)
        several = part.columns[leaders > 1]
        alone[several[several < own]] = True
        single = part.take(leaders == 1)
        others = np.column_stack([single.rows, single.columns[:, 1:]])
        forms = np.unique(others, axis=0, return_inverse=True)[1].ravel()
        blocks.append(
            sp.csr_array((single.coefficients, (forms, single.columns[:, 0])), shape=(len(single), own))
        )
    matrix = sp.vstack(blocks, format="csr")
    # Rows are scaled, so that a large coefficient elsewhere cannot drown a small difference here.
    sizes = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    used = np.flatnonzero(sizes)
    return (matrix[used].T @ (random.uniform(1, 2, (len(used), 3)) / sizes[used, None])).T, alone


def _integer_multiples(columns: list[int], sizes: Floats) -> list[dict[int, int]]:
    """One row of small whole numbers in proportion to `sizes`; failing that, one row for each size."""
    if len(columns) == 1:
        return [{columns[0]: 1}]
    ratios = sizes / sizes[np.abs(sizes).argmin()]
    fractions = [Fraction(ratio).limit_denominator(_LARGEST_STEP) for ratio in ratios]
    steps = [int(fraction * math.lcm(*(f.denominator for f in fractions))) for fraction in fractions]
    if max(map(abs, steps)) <= _LARGEST_STEP and np.allclose(
        list(map(float, fractions)), ratios, rtol=tolerances.SAME_DATA, atol=0
    ):
        return [dict(zip(columns, steps, strict=True))]
    by_size: dict[str, dict[int, int]] = {}
    for column, ratio in zip(columns, ratios, strict=True):
        by_size.setdefault(f"{ratio:.11e}", {})[column] = 1
    return list(by_size.values())
