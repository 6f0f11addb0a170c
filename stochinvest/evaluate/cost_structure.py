"""Whether the followers' costs, as functions of the plan, say all that the leader needs to know.

They do if the plan moves only the followers' bounds, and each of the leader's rows reads a follower through
multiples of its optimal cost and of one weighted sum of its duals, which all the rows want as large as
possible. `followers/directions.py` has the mathematics. Rows may also read a follower's variables, its
*dispatch*.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochinvest.core import tolerances
from stochinvest.followers.directions import MOST_DIRECTIONS, Directions, Parametric, parametrize
from stochinvest.numeric.arrays import Floats, Ints, common_ratio
from stochinvest.numeric.bilevel import Bilevel, Instance, Stage
from stochinvest.numeric.cancelling import difference
from stochinvest.numeric.program import Program
from stochinvest.numeric.splitting import apart_under_a_plan

_LARGEST_TABLE = 5_000_000

# Terms: each one's row, with -1 for the objective; its key; and its coefficient.
_Terms = tuple[Ints, Ints, Floats]


class Unsuited(Exception):
    """Why the problem lacks the structure."""


@dataclass(frozen=True)
class CostDependence:
    """How the leader reads one follower. `bounds` and `weights` are tables along the leader's free `columns`.

    The leader's `rows` hold `per_duals` times the weighted duals, and `per_cost` times the optimal cost. If
    they read more than that, `dispatch` has the follower's variables, and their terms are not counted here.
    """

    stage: Stage
    columns: Ints
    bounds: Floats
    weights: Floats
    rows: Ints
    per_duals: Floats
    per_cost: Floats
    dispatch: Ints

    @cached_property
    def directions(self) -> Directions:
        return Directions.spanning(self.columns, np.vstack([self.bounds[:, 1:], self.weights[:, 1:]]))

    @property
    def dispatch_bounds(self) -> Floats:
        """The dispatch's lower and upper bounds, as far as no plan moves them."""
        sides = self.bounds.reshape(2, -1, self.bounds.shape[1])[:, : len(self.dispatch)]
        return np.where(sides[..., 1:].any(axis=2), [[-np.inf], [np.inf]], sides[..., 0])

    def along(self, directions: Directions, box: Floats) -> tuple[Parametric, Floats]:
        """The follower along these directions. The rows then hold `per_duals` times its earning, and these
        multiples of its cost."""
        parametric = parametrize(self.stage, self.columns, self.bounds, self.weights, directions, box)
        return parametric, difference(self.per_cost, -parametric.beta * self.per_duals)


@dataclass(frozen=True)
class CostStructure:
    """`rest` is the leader's program without the terms that the readings stand for. Its columns are the
    leader's own, then each follower's `dispatch`."""

    followers: tuple[CostDependence, ...]
    leader: Program
    own: int

    @cached_property
    def directions(self) -> Directions:
        """Those of all the followers together."""
        return Directions.joint([dependence.directions for dependence in self.followers])

    @cached_property
    def rest(self) -> Program:
        leader, own = self.leader, np.arange(self.own)
        columns = np.concatenate([own, *(dependence.dispatch for dependence in self.followers)])
        rest = leader.restricted(np.arange(leader.rows.height), columns)
        lower, upper = np.hstack(
            [[leader.lower[own], leader.upper[own]], *(f.dispatch_bounds for f in self.followers)]
        )
        objective = replace(rest.objective, constant=leader.objective.constant)
        return replace(rest, lower=lower, upper=upper, objective=objective)


def find_cost_structure(bilevel: Bilevel) -> CostStructure:
    """Raises `Unsuited`."""
    if not bilevel.instances:
        raise Unsuited("the model has no levels")
    if not bilevel.is_linear or len(bilevel.stages) > len(bilevel.instances):
        raise Unsuited("a level is more than one linear program")
    if any(stage.cost.slope.nnz for stage in bilevel.stages):
        raise Unsuited("the leader moves a level's costs")
    own, fixed = bilevel.own, np.flatnonzero(bilevel.leader.is_fixed[: bilevel.own])
    leader = bilevel.leader.with_fixed(fixed, bilevel.leader.lower[fixed])
    wishes = np.append(np.isinf(leader.row_upper) * 1.0 - np.isinf(leader.row_lower), -leader.sign)
    known = np.where(leader.is_fixed, leader.lower, np.nan)[:own]
    bilevel = replace(bilevel, instances=tuple(p for i in bilevel.instances for p in apart_under_a_plan(i)))
    terms = _terms_by_instance(bilevel, leader)
    pairs = zip(bilevel.instances, terms, strict=True)
    return CostStructure(
        tuple(_dependence(instance, found, known, wishes) for instance, found in pairs), leader, own
    )


def _terms_by_instance(bilevel: Bilevel, leader: Program) -> list[_Terms]:
    """A term's key is `place × (own + 1) + factor + 1`: its column's place among the instance's, and the
    leader's column that multiplies it, or -1."""
    own, found = bilevel.own, []
    for polynomials, first in ((leader.objective, -1), (leader.rows, 0)):
        for part in polynomials.parts():
            if part.degree > 1 and (part.degree > 2 or ((part.columns >= own).sum(axis=1) != 1).any()):
                raise Unsuited("the leader has a product that is not one of its decisions times a price")
            if len(part := part.reading(own)):
                factors = part.columns[:, 0] if part.degree == 2 else np.full(len(part), -1)
                found.append((part.rows + first, part.columns[:, -1], factors, part.coefficients))
    none = np.empty(0, dtype=np.int64)
    rows, columns, factors, values = map(
        np.concatenate, zip((none, none, none, np.empty(0)), *found, strict=True)
    )
    owner, place = np.zeros((2, leader.width), dtype=np.int64)
    for number, instance in enumerate(bilevel.instances):
        owner[instance.columns], place[instance.columns] = number, np.arange(len(instance.columns))
    keys = place[columns] * (own + 1) + factors + 1
    order = np.lexsort((keys, rows, owner[columns]))
    ends = owner[columns[order]].searchsorted(np.arange(1, len(bilevel.instances)))
    return [(rows[same], keys[same], values[same]) for same in np.split(order, ends)]


def _dependence(instance: Instance, terms: _Terms, known: Floats, wishes: Floats) -> CostDependence:
    """`known` has the leader's fixed values. `wishes` says which way each row wants to go, or 0 for
    neither."""
    (stage,), (rows, keys, values), span = instance.stages, terms, len(known) + 1
    is_dual = keys >= instance.variable_count * span
    if (keys[~is_dual] % span).any():
        raise Unsuited(f"the leader multiplies one of its decisions by a variable of `{instance.name}`")
    on_duals = _one_sum(rows[is_dual], keys[is_dual], values[is_dual])
    if on_duals is None:
        raise Unsuited(f"the leader reads the prices of `{instance.name}` in more than one way")
    dual_rows, per_duals, keys_read, weights = on_duals
    agreement = np.sign(per_duals) * wishes[dual_rows]
    if len(dual_rows) and not (agreement[0] and (agreement == agreement[0]).all()):
        raise Unsuited(f"the leader's rows pull the prices of `{instance.name}` both ways")
    sign = agreement[0] if len(dual_rows) else 1.0
    cost_rows, per_cost = _cost_multiples(stage, rows[~is_dual], keys[~is_dual] // span, values[~is_dual])
    all_rows, multiples = np.union1d(dual_rows, cost_rows), np.zeros((2, len(wishes)))
    multiples[0, dual_rows], multiples[1, cost_rows] = sign * per_duals, per_cost
    reads_dispatch = (~is_dual).any() and not len(cost_rows)
    dependence = CostDependence(
        stage,
        *_tables(instance, known, keys_read // span, keys_read % span - 1, sign * weights),
        all_rows,
        multiples[0, all_rows],
        multiples[1, all_rows],
        instance.columns[: instance.variable_count * reads_dispatch],
    )
    if len(dependence.directions) > MOST_DIRECTIONS:
        raise Unsuited(f"the leader moves `{instance.name}` in more than {MOST_DIRECTIONS} directions")
    return dependence


def _one_sum(rows: Ints, keys: Ints, values: Floats) -> tuple[Ints, Floats, Ints, Floats] | None:
    """If every row holds a multiple of the first: the rows, their multiples, and the first's keys and
    values."""
    if not len(rows):
        return rows, values, keys, values
    distinct, counts = np.unique(rows, return_counts=True)
    if (counts != counts[0]).any():
        return None
    keys, values = keys.reshape(len(distinct), -1), values.reshape(len(distinct), -1)
    ratios = values / values[0]
    is_same = (keys == keys[0]) & (np.abs(ratios - ratios[:, :1]) <= tolerances.SAME_DATA * np.abs(ratios))
    return (distinct, ratios[:, 0], keys[0], values[0]) if is_same.all() else None


def _cost_multiples(stage: Stage, rows: Ints, variables: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The rows and their multiples of the cost, if that is all that they hold. Otherwise none."""
    cost = stage.cost.base
    if found := _one_sum(rows, variables, values):
        distinct, multiples, read, weights = found
        if np.array_equal(read, np.flatnonzero(cost)) and (ratio := common_ratio(weights, cost[read])):
            return distinct, ratio * multiples
    return rows[:0], values[:0]


def _tables(
    instance: Instance, known: Floats, duals: Ints, factors: Ints, values: Floats
) -> tuple[Ints, Floats, Floats]:
    """The free columns that matter, and along them the bounds and the weights `values × x[factors]` of
    duals."""
    (stage,) = instance.stages
    columns = np.unique(np.concatenate([stage.lower.slope.indices, stage.upper.slope.indices, factors]))
    columns = columns[columns >= 0]
    columns = columns[np.isnan(known[columns])]
    count, origin = len(stage.lower.base), np.nan_to_num(known)
    if 2 * count * len(columns) > _LARGEST_TABLE:
        raise Unsuited(f"too many of the leader's decisions reach `{instance.name}`")
    bounds = np.zeros((2 * count, 1 + len(columns)))
    for table, side in zip(np.split(bounds, 2), (stage.lower, stage.upper), strict=True):
        slope, table[:, 0] = side.slope, side(origin)
        rows, is_free = np.repeat(np.arange(count), np.diff(slope.indptr)), np.isnan(known[slope.indices])
        table[rows[is_free], 1 + columns.searchsorted(slope.indices[is_free])] = slope.data[is_free]
    on_columns = np.zeros((1 + len(columns), len(instance.columns)))
    on_columns[columns.searchsorted(factors, "right"), duals] = values
    weights = np.array([np.concatenate(stage.duals.weights(row)) for row in on_columns]).T
    is_finite = np.isfinite(bounds[:, :1])
    bounds[:, 1:] *= is_finite
    return columns, bounds, weights * is_finite
