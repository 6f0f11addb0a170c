"""What a solution must meet, as rows of polynomials, taken straight from the model's text and data.

Every bound and constraint must hold. A level's objective is convex and its constraints are linear, so its
solution is optimal if the Karush-Kuhn-Tucker conditions hold too: each dual has its sign, and is 0 unless its
constraint binds; and each variable's *reduced cost*, the slope of the Lagrangian, is 0 unless it is at a
bound of 0.

An outer level chooses among the optima of the levels inside it. Those are the feasible points that keep every
inner constraint with a non-zero dual binding, and that keep the slopes of a quadratic objective as they are
(Mangasarian, 1988). So the outer level has its own *multipliers* for the inner constraints and slopes, and
where an inner dual is not 0, the multiplier may have either sign.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra.levels import is_quadratic
from stochinvest.algebra.model import Constraint, Declaration, Level, Model, Rule, Variable
from stochinvest.algebra.terms import difference, let_terms
from stochinvest.ground.players import losses, owners
from stochinvest.ground.polynomials import Layout, ground_terms
from stochinvest.ground.program import level_columns, variable_bounds
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.polynomials import Monomials, Polynomials


@dataclass(frozen=True, eq=False)
class Condition:
    """A row for each element of `subject`. Each must be at least 0, or 0 if `is_equality`.

    Of a row and its `complement`'s, one must be 0. A row may be negative where one of `waivers` is positive.
    `fault` describes a row that fails, from its `{name}` and its `{amount}`. An inner level's ties decide
    what the outer one may choose from, so its reduced costs are `is_strict`: they may miss by rounding alone.
    """

    subject: Declaration
    rows: Polynomials
    fault: str
    is_equality: bool = False
    complement: Condition | None = None
    waivers: tuple[Condition, ...] = ()
    is_strict: bool = False


class Conditions:
    """`columns` numbers the leader's variables, the levels' variables, their duals, and the `multipliers`.

    The first `solved_size` are those before the multipliers. `feasibility` has the bounds and constraints,
    and `optimality` the rest, for each level from the inside.
    """

    def __init__(self, model: Model, store: Store) -> None:
        self.model, self.store = model, store
        self.multipliers = {level: dict(_multipliers(level)) for level in model.all_levels}
        hidden = (variable for of_level in self.multipliers.values() for variable in of_level.values())
        self.columns = Layout((*model.variables, *level_columns(model), *hidden), store)
        self.solved_size = Layout((*model.variables, *level_columns(model)), store).size
        self.objective = ground_terms([((), let_terms(model.objective.value))], self.columns, store)
        self.lower, self.upper = variable_bounds(self.columns, store)
        variables = (*model.variables, *(v for level in model.all_levels for v in level.variables))
        constraints = (*(row for level in model.all_levels for row in level.constraints), *model.constraints)
        self._bounds = {(v, side): self._bound(v, side) for v in variables for side in (1, -1)}
        self._constraints = {row: self._constraint(row) for row in constraints}
        self.feasibility = [*filter(None, self._bounds.values()), *self._constraints.values()]
        # For each inner constraint or variable: the conditions on its duals or reduced costs so far.
        self._inner_conditions: dict[Declaration, tuple[Condition, ...]] = {}

    @cached_property
    def optimality(self) -> dict[Level, list[Condition]]:
        return {level: list(self._optimality(level)) for level in self.model.all_levels}

    @cached_property
    def reduced_costs(self) -> dict[Variable, Condition]:
        """Those that need not be 0, each under a name to store it by. They are the duals of bounds of 0."""
        return {
            Variable(
                name=f"{level.name}.{variable.name}.reduced_cost",
                domain=variable.domain,
                description=f"Dual of the bound of 0 on {variable.name}, in {level.name}",
                rule=Rule.DUAL_VARIABLE,
            ): condition
            for level, conditions in self.optimality.items()
            for condition in conditions
            if condition.complement and (variable := condition.subject) in _variables(level)
        }

    def __iter__(self) -> Iterator[Condition]:
        yield from self.feasibility
        for conditions in self.optimality.values():
            yield from conditions

    def _bound(self, variable: Variable, side: int) -> Condition | None:
        """The lower bound for a `side` of 1, and the upper for -1."""
        bounds = (self.lower if side > 0 else self.upper)[self.columns.slices[variable]]
        if variable.kind != "binary" and (variable.lower if side > 0 else variable.upper) is None:
            return None
        fault = f"`{{name}}` is {'below its lower' if side > 0 else 'above its upper'} bound by {{amount}}"
        return Condition(variable, self._multiples(variable, side, -side * bounds), fault)

    def _constraint(self, row: Constraint) -> Condition:
        terms = [term.scaled(_direction(row)) for term in difference(row)]
        rows = ground_terms([(row.domain, terms)], self.columns, self.store)
        return Condition(row, rows, "`{name}` is violated by {amount}", row.relation == "==")

    def _optimality(self, level: Level) -> Iterator[Condition]:
        """Each level is read as a minimization, in which every inequality `row >= 0` has a dual `>= 0`."""
        unproven = f"the prices of `{level.name}` do not prove its solution optimal: "
        sense, levels = level.objective.sign, list(level.inside_out())
        is_inner = level not in self.model.levels
        lagrangian: list[Monomials] = []
        for row in (row for each in levels for row in each.constraints):
            dual, sign = self.multipliers[level].get(row, row.dual), sense * _direction(row)
            assert dual is not None
            lagrangian += _times(self._constraints[row].rows, self.columns.numbers(dual), -sign)
            if row.relation != "==":
                fault, limit = unproven + "`{name}` is {amount}", self._constraints[row]
                yield self._with_waivers(
                    row, Condition(dual, self._multiples(dual, sign), fault, complement=limit)
                )
        for inner in filter(is_quadratic, levels[:-1]):
            slopes = self._rows_of(self._objective_slopes(inner))
            for variable in _variables(inner):
                multiplier = self.columns.numbers(self.multipliers[level][inner, variable])
                lagrangian += _times(slopes.take(self.columns.numbers(variable)), multiplier, 1)
        is_chosen = self.columns.mask(_variables(level))
        from_rows = (slope.take(is_chosen[slope.rows]) for part in lagrangian for slope, _ in _slopes(part))
        reduced_costs = self._rows_of([*self._objective_slopes(level), *from_rows])
        # Prices are those of the LP that is left once the integer variables are given (O'Neill and others,
        # 2005).
        for variable in (variable for variable in _variables(level) if not variable.is_discrete):
            rows = reduced_costs.take(self.columns.numbers(variable))
            fault = unproven + "the reduced cost of `{name}` is {amount}"
            if variable.sign:
                bound = self._bounds[variable, variable.sign]
                signed = Condition(
                    variable, rows.scaled(variable.sign), fault, complement=bound, is_strict=is_inner
                )
                yield self._with_waivers(variable, signed)
            else:
                yield Condition(variable, rows, fault, is_equality=True, is_strict=is_inner)

    def _with_waivers(self, on: Declaration, condition: Condition) -> Condition:
        """The condition on a constraint's dual or a variable's reduced cost. The inner levels' waive it."""
        condition = replace(condition, waivers=self._inner_conditions.get(on, ()))
        self._inner_conditions[on] = (*condition.waivers, condition)
        return condition

    def _objective_slopes(self, level: Level) -> Iterator[Monomials]:
        """Along each column, the slope of what its owner minimizes: the level, or its own player."""
        if level.players:
            goals = losses(level.players, self.columns, self.store)
            owner = owners(level.players, level.variables, self.columns, self.store)
        else:
            goal = level.objective
            terms = [term.scaled(goal.sign).under(level.domain) for term in let_terms(goal.value)]
            goals = ground_terms([((), terms)], self.columns, self.store)
            owner = np.zeros(self.columns.size, dtype=np.int64)
        for part in goals.parts():
            yield from (slope.take(owner[slope.rows] == player) for slope, player in _slopes(part))

    def _rows_of(self, slopes: Iterable[Monomials]) -> Polynomials:
        return Polynomials.of(slopes, self.columns.size, self.columns.size)

    def _multiples(self, variable: Variable, factor: int, constant: Floats | None = None) -> Polynomials:
        columns = self.columns.numbers(variable)
        count = len(columns)
        entries = np.full(count, float(factor)), columns, np.arange(count + 1)
        matrix = sp.csr_array(entries, shape=(count, self.columns.size))
        return Polynomials(np.zeros(count) if constant is None else constant, matrix)


def _direction(row: Constraint) -> int:
    """The factor that turns `left − right` into what must not be negative."""
    return -1 if row.relation == "<=" else 1


def _variables(level: Level) -> list[Variable]:
    return [variable for each in level.inside_out() for variable in each.variables]


def _multipliers(level: Level) -> Iterator[tuple[object, Variable]]:
    """One for each inner constraint, and for each variable of an inner level that is quadratic."""

    def multiplier(of: Declaration, name: str) -> Variable:
        description = f"Multiplier in {level.name}, for the proof that it is solved"
        return Variable(
            name=f"{level.name}.{name}", domain=of.domain, description=description, rule=Rule.DUAL_VARIABLE
        )

    for inner in list(level.inside_out())[:-1]:
        yield from ((row, multiplier(row, row.name)) for row in inner.constraints)
        for variable in _variables(inner) if is_quadratic(inner) else ():
            yield (inner, variable), multiplier(variable, f"{inner.name}.{variable.name}")


def _times(rows: Polynomials, columns: Ints, factor: int) -> Iterator[Monomials]:
    """Each row's terms, times that row's column. Constants are left out, since no slope depends on them."""
    for part in rows.parts():
        if part.degree:
            with_column = np.column_stack([part.columns, columns[part.rows]])
            yield replace(part, coefficients=factor * part.coefficients, columns=with_column)


def _slopes(part: Monomials) -> Iterator[tuple[Monomials, Ints]]:
    """The terms' derivatives, with a row for each column, and the rows that they came from."""
    for position in range(part.degree):
        others = np.delete(part.columns, position, axis=1)
        yield Monomials(part.columns[:, position], part.coefficients, others), part.rows
