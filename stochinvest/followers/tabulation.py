"""A follower's payoffs under many plans at once, from the compiled kernel.

If all that later stages and the leader read of a stage's solution is unique, the next stage can take it as
given. That stage then falls apart into blocks, such as one for each outcome, and each is a tiny LP. Where
something is not unique, or not clearly so, the plan is left `IN_DOUBT`, for `Clearing` to settle.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from stochinvest.backends import kernel
from stochinvest.backends.parametric import BOTH_SIDES, INFEASIBLE, SOLVED, Block, ParametricLP, Sheet, Terms
from stochinvest.core import tolerances
from stochinvest.followers.clearing import Follower, Request, Response
from stochinvest.followers.scales import activity_scales
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.bilevel import Stage
from stochinvest.numeric.blocks import components
from stochinvest.numeric.polynomials import Polynomials

# Past this many entries in a block's dense tableau, a sparse solver is the faster.
_LARGEST_BLOCK = 400_000


@dataclass(frozen=True)
class PayoffTable:
    """One row for each plan: the kernel's state, the stage that it ended in, and as in `Response`."""

    states: Ints
    stages: Ints
    payoffs: Floats
    sizes: Floats

    def response(self, plan: int) -> Response:
        """For a plan that is not in doubt."""
        if self.states[plan] == INFEASIBLE:
            return Response("infeasible", int(self.stages[plan]))
        return Response(ranges=np.repeat(self.payoffs[plan, :, None], 2, axis=1), sizes=self.sizes[plan])


def tableau_entries(follower: Follower, own: int) -> int | None:
    """The size of all the follower's tableaux, or None if the kernel does not accept it.

    It accepts tiny LPs whose costs the plan does not move, and payoffs that are linear under a plan.
    """
    stages, products = follower.instance.stages, [p for payoff in follower.payoffs for p in payoff.products]
    if (
        follower.gives_face
        or any(stage.cost.slope.nnz or stage.extras for stage in stages)
        or any(part.degree > 2 or (part.columns[:, 0] >= own).any() for part in products)
    ):
        return None
    sizes = []
    for stage in stages:
        labels, columns = _block_labels(stage), stage.matrix.shape[1]
        activities = np.bincount(labels[labels >= 0])
        sizes += list(activities * np.bincount(labels[:columns] + 1, minlength=len(activities) + 1)[1:])
    return int(sum(sizes)) if max(sizes, default=0) <= _LARGEST_BLOCK else None


class Tabulation:
    """The features are sums over `[1; x; y]`. Each has terms of the plan alone, or of variables alone."""

    def __init__(self, follower: Follower, own: int) -> None:
        self._follower, instance = follower, follower.instance
        self._width, self._first = 1 + own + instance.variable_count, 1 + own
        self._forms = [sp.csr_array(([1.0], ([0], [0])), shape=(1, self._width))]
        # For each payoff and column of the instance: the feature that weighs it, and the multiple.
        weights = [self._as_features(_slopes(payoff, own), 0) for payoff in follower.payoffs]
        self._products = [self._read_variables(*weight) for weight in weights]
        moves = list(map(self._moves, instance.stages, (None, *instance.stages)))
        forms = sp.csr_array(sp.vstack(self._forms, format="csr"))
        self._of_plan = forms[:, : self._first]
        self._blocks = [
            _blocks(stage, terms, weights, forms[:, self._first :])
            for stage, terms in zip(instance.stages, moves, strict=True)
        ]

    def _as_features(self, rows: sp.csr_array, first: int) -> tuple[Ints, Floats]:
        """Each row as a feature and a multiple, which is 0 for an empty row. `first` is their column 0."""
        rows = sp.csr_array(rows, copy=True)
        rows.eliminate_zeros()
        rows.sort_indices()
        counts, multiples = np.diff(rows.indptr), np.zeros(rows.shape[0])
        multiples[counts > 0] = rows.data[rows.indptr[:-1][counts > 0]]
        scaled = rows.data / np.repeat(multiples, counts)
        forms = sp.csr_array((scaled, rows.indices + first, rows.indptr), shape=(len(counts), self._width))
        # Rows that agree on two random mixtures are the same.
        mixtures = forms @ np.random.default_rng(0).uniform(1, 2, (self._width, 2))
        _, distinct, numbers = np.unique(
            mixtures.view(complex).ravel(), return_index=True, return_inverse=True
        )
        known = sum(part.shape[0] for part in self._forms)
        self._forms.append(forms[distinct])
        return known + numbers, multiples

    def _read_variables(self, features: Ints, multiples: Floats) -> tuple[Ints, Ints, Floats]:
        """A payoff's terms in the variables, as products of two features and a multiple."""
        count = self._width - self._first
        read = np.flatnonzero(multiples[:count])
        factors, groups = np.unique(features[read], return_inverse=True)
        sums = sp.csr_array((multiples[read], (groups, read)), shape=(len(factors), count))
        return factors, *self._as_features(sums, self._first)

    def _moves(self, stage: Stage, inner: Stage | None) -> Terms:
        bounds = stage.lower, stage.upper
        parts = [(side, *self._as_features(bound.slope, 1)) for side, bound in enumerate(bounds)]
        if inner:
            given = inner.matrix.shape[1]
            rows = stage.activity_matrix[:, :given].multiply(_is_new(stage)[:, None])
            features, multiples = self._as_features(sp.csr_array(rows), self._first)
            parts.append((BOTH_SIDES, features, -multiples))
            # Observed too, since this stage would choose among inner optima that differ in it.
            self._as_features(sp.csr_array(stage.cost.base[None, :given]), self._first)
        return _terms(parts)

    def table(self, plans: Floats, request: Request) -> PayoffTable:
        follower, count = self._follower, len(plans)
        features = np.ascontiguousarray((self._of_plan @ np.vstack([np.ones(count), plans.T])).T)
        payoffs, sizes = np.zeros((2, count, len(follower.payoffs)))
        sides = np.array(follower.sides(request), dtype=float)
        sheet = Sheet(features, payoffs, sizes, np.zeros(count, dtype=np.int8), sides)
        stages = np.zeros(count, dtype=np.int64)
        for depth, blocks in enumerate(self._blocks):
            stages[sheet.states == SOLVED] = depth
            kernel.run(blocks, sheet)
        for number, (factors, sums, multiples) in enumerate(self._products):
            terms = features[:, factors] * features[:, sums] * multiples
            payoffs[:, number] += terms.sum(axis=1)
            sizes[:, number] += np.abs(terms).sum(axis=1)
        payoffs *= np.abs(payoffs) > tolerances.CANCELLED * sizes
        return PayoffTable(sheet.states.astype(np.int64), stages, payoffs, sizes)


def _slopes(payoff: Polynomials, own: int) -> sp.csr_array:
    """For each of the instance's columns, the payoff's slope along it, as a sum over `[1; x]`."""
    shape = payoff.linear.shape[1] - own, 1 + own
    slopes = sp.csr_array(shape)
    for part in filter(len, payoff.parts()):
        factor = 1 + part.columns[:, 0] if part.degree == 2 else 0 * part.rows
        slopes += sp.csr_array((part.coefficients, (part.columns[:, -1] - own, factor)), shape=shape)
    return slopes


def _terms(parts: list[tuple[int, Ints, Floats]]) -> Terms:
    """From a side, with a feature and a multiple for every activity."""
    places, slopes = [np.empty((3, 0), dtype=np.int64)], [np.empty(0)]
    for side, features, multiples in parts:
        at = np.flatnonzero(multiples)
        places.append(np.array([at, np.full(len(at), side), features[at]]))
        slopes.append(multiples[at])
    return Terms._make((*np.hstack(places).astype(np.uint32), np.concatenate(slopes)))


def _is_new(stage: Stage) -> Bools:
    is_new = np.ones(sum(stage.matrix.shape), dtype=bool)
    is_new[stage.inherited] = False
    return is_new


def _block_labels(stage: Stage) -> Ints:
    """Each activity's block, or -1 for the inherited."""
    is_new, entries = _is_new(stage), stage.matrix.tocoo()
    rows, columns = stage.matrix.shape[1] + entries.row[is_new[entries.col]], entries.col[is_new[entries.col]]
    labels = np.full(len(is_new), -1)
    labels[is_new] = np.unique(components(len(is_new), [(rows, columns)])[is_new], return_inverse=True)[1]
    return labels


def _by_block(labels: Ints, count: int) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]


def _blocks(
    stage: Stage, moves: Terms, weights: list[tuple[Ints, Floats]], forms: sp.csr_array
) -> list[Block]:
    labels, scales, width = _block_labels(stage), activity_scales(stage), stage.matrix.shape[1]
    bounds = np.column_stack([stage.lower.base, stage.upper.base]) / scales[:, None]
    moves = moves._replace(slopes=moves.slopes / scales[moves.activities])
    places = stage.duals.lower, stage.duals.upper
    by_payoff = [
        _terms(
            [
                (s, features[at], (at >= 0) * stage.duals.sign * multiples[at] / scales)
                for s, at in enumerate(places)
            ]
        )
        for features, multiples in weights
    ]
    priced = Terms._make(map(np.concatenate, zip(_terms([]), *by_payoff, strict=True)))
    payoffs = np.repeat(np.arange(len(by_payoff)), [len(terms.slopes) for terms in by_payoff])
    entries, seen = stage.matrix.tocoo(), forms[:, :width].tocoo()
    values = entries.data * scales[entries.col] / scales[width + entries.row]
    owners = (
        labels,
        labels[entries.col],
        labels[seen.col],
        labels[moves.activities],
        labels[priced.activities],
    )
    blocks, local = [], np.zeros(len(labels), dtype=np.int64)
    for members, filled, read, moved, weighed in zip(
        *(_by_block(owner, labels.max(initial=-1) + 1) for owner in owners), strict=True
    ):
        local[members], columns = np.arange(len(members)), members[members < width]
        matrix = np.zeros((len(members), len(columns)))
        matrix[local[width + entries.row[filled]], local[entries.col[filled]]] = values[filled]
        observed, rows = np.unique(seen.row[read], return_inverse=True)
        sums = np.zeros((len(observed), len(columns)))
        sums[rows, local[seen.col[read]]] = seen.data[read] * scales[seen.col[read]]
        lp = ParametricLP(
            matrix[len(columns) :],
            stage.cost.base[columns] * scales[columns],
            bounds[members],
            moves.take(moved).renumbered(local),
            priced.take(weighed).renumbered(local),
            payoffs[weighed],
            sums,
            observed,
        )
        blocks.append(lp.with_rows_as_bounds().block(len(weights)))
    return blocks
