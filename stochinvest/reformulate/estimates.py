"""Guesses at how large a level's variables and duals get, from its data's scale. None is proven."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from stochinvest.algebra import expressions as e
from stochinvest.algebra.assemble import monomial
from stochinvest.algebra.expressions import Domain, Expr, Ref
from stochinvest.algebra.model import Constraint, Level, Param, Rule, Variable
from stochinvest.algebra.rewrite import Names, free_indices
from stochinvest.algebra.signs import NON_NEGATIVE, coefficient_signs
from stochinvest.algebra.terms import Term, variable_of
from stochinvest.reformulate.derivation import Derivation
from stochinvest.reformulate.level_lp import LevelLP

FIRST_MARGIN = 4.0
# The multiplier that holds an inner level at its optimum is about the outer level's preference between two
# variables, over the gap between their inner costs. The preference is taken as this share of those costs.
_PREFERENCE = 0.01
# A network brings costs closer than they are written, so the multiplier is given at least the first of these.
# Past the second, a solver's integrality tolerance would let more through than the big-M holds back.
_LEAST_MULTIPLIER, _GREATEST_MULTIPLIER = 500.0, 1e5


class Estimates:
    """`size_of` gives a trusted bound on the size of a leader's variable, if there is one."""

    def __init__(self, derivation: Derivation, names: Names, size_of: Callable[[Ref], Expr | None]) -> None:
        self._steps = {step.level.name: step for step in derivation.levels}
        self._tops = {level.name: top for top in derivation.source.levels for level in top.inside_out()}
        self._rows = {row.dual: row.constraint for step in derivation.levels for row in step.lp.rows}
        self._primal_of = {row: v for step in derivation.levels for v, row in step.dual_constraints.items()}
        self._names, self._size_of = names, size_of
        self._made: dict[str, Param] = {}

    @property
    def params(self) -> list[Param]:
        """The scalars that the estimates so far are made of, each after those that it reads."""
        return list(self._made.values())

    @property
    def margin(self) -> Param | None:
        return self._made.get("big_m_margin")

    def size(self, variable: Variable) -> Expr:
        """A guess at the largest absolute value of a level's variable or dual."""
        assert variable.level is not None
        top = self._tops[variable.level]
        if not variable.is_dual:
            return e.product((self._margin(), self._scale(top, "quantity")))
        row, level = self._rows[variable], self._steps[variable.level].level
        if row in level.constraints:
            return e.product((self._margin(), self._scale(top, "cost")))
        return e.product((self._multiplier(), self._inner_size(row, top)))

    def _inner_size(self, row: Constraint, top: Level) -> Expr:
        """An inner constraint's second dual is about the multiplier times its first."""
        if row.rule is Rule.STRONG_DUALITY:
            return e.ONE if row.optimum_of else self._scale(top, "quantity")
        primal = self._primal_of.get(row)
        return self._scale(top, "quantity" if primal and not primal.is_dual else "cost")

    def _margin(self) -> Expr:
        description = "Estimated big-Ms are this many times the scale of the data"
        return self._param("big_m_margin", description, None, lambda: e.Number(FIRST_MARGIN))

    def _multiplier(self) -> Expr:
        def formula() -> Expr:
            size: Expr = e.Number(_LEAST_MULTIPLIER)
            if gaps := tuple(self._gaps_between_inner_costs()):
                by_gap = e.Divide(e.Number(_PREFERENCE), e.Call("min", gaps) if len(gaps) > 1 else gaps[0])
                size = e.Call("min", (e.Call("max", (size, by_gap)), e.Number(_GREATEST_MULTIPLIER)))
            return e.product((self._margin(), size))

        description = (
            "Estimated bound on the multiplier that holds an inner level at its optimum; "
            "gap is the least relative difference"
        )
        return self._param("multiplier_bound", description, None, formula)

    def _gaps_between_inner_costs(self) -> Iterable[Expr]:
        inner = (step for name, step in self._steps.items() if self._tops[name].name != name)
        for step in inner:
            for term in (term for term in step.lp.cost if len(term.variables) == 1):
                cost = monomial(abs(term.number), term.factors)
                clauses = _without_idle_binders(step.level.domain + term.clauses, cost)
                if clauses and isinstance(clauses[0], e.Binder):
                    yield e.Reduce("gap", clauses, cost)

    def _scale(self, top: Level, what: str) -> Expr:
        def formula() -> Expr:
            lps = [self._steps[level.name].lp for level in top.inside_out()]
            if what == "cost":
                found = [(lp.level.domain, t.without(t.variables[0])) for lp in lps for t in lp.cost]
            else:
                rows = [row for lp in lps for row in lp.rows if row.constraint in lp.level.constraints]
                found = [(row.constraint.domain, term) for row in rows for term in row.rhs]
            reach = self._reach(lps, top) if what == "quantity" else ()
            return _greatest((e.ONE, *self._largest(found, top), *reach))

        noun = "cost coefficient" if what == "cost" else "right-hand side or bound"
        return self._param(f"{top.name}_{what}_scale", f"Largest {noun} in {top.name}", top, formula)

    def _reach(self, lps: list[LevelLP], top: Level) -> Iterable[Expr]:
        """A variable that only its square holds back gets to about a cost over that square's coefficient."""
        costs: list[Expr] = [e.ONE]
        inverses = []
        for lp in lps:
            curved, scope = lp.curved_cost, lp.level.domain
            costs += self._largest(
                ((scope, t.without(t.variables[0])) for t in lp.cost if t not in curved), top
            )
            for term in curved:
                own, other = map(variable_of, term.variables)
                if own is other and None in (own.lower, own.upper):
                    tests = tuple(e.Compare(factor, "!=", e.ZERO) for factor, _ in term.factors)
                    factors = tuple((factor, -power) for factor, power in term.factors)
                    inverses.append((scope, Term(1 / term.number, factors, clauses=term.clauses + tests)))
        if inverses:
            yield e.product((_greatest(costs), _greatest(self._largest(inverses, top))))

    def _largest(self, terms: Iterable[tuple[Domain, Term]], top: Level) -> Iterable[Expr]:
        for domain, term in terms:
            sizes = [self._size_of(ref) for ref in term.variables if not variable_of(ref).level]
            # The slope of a quadratic objective grows with the level's own quantities.
            sizes += (self._scale(top, "quantity") for ref in term.variables if _is_quantity(ref))
            term = term.scaled(1 if term.number > 0 else -1)
            value = monomial(term.number, term.factors)
            if not coefficient_signs(term) <= NON_NEGATIVE:
                value = e.Call("abs", (value,))
            value = e.product((value, *filter(None, sizes)))
            clauses = _without_idle_binders(domain + term.clauses, value)
            yield e.Reduce("max", clauses, value) if e.binders(clauses) else _guarded(clauses, value)

    def _param(self, name: str, description: str, level: Level | None, formula: Callable[[], Expr]) -> Expr:
        if name not in self._made:
            self._made[name] = Param(
                source=formula(),
                name=self._names.fresh(name),
                description=description,
                span=level.span if level else None,
                rule=Rule.BIG_M,
                bounds=((">", e.ZERO),),
            )
        return self._made[name].ref


def _greatest(sizes: Iterable[Expr]) -> Expr:
    distinct = tuple(dict.fromkeys(sizes))
    return e.Call("max", distinct) if len(distinct) > 1 else distinct[0]


def _is_quantity(ref: Ref) -> bool:
    variable = variable_of(ref)
    return bool(variable.level) and not variable.is_discrete


def _without_idle_binders(clauses: Domain, body: Expr) -> Domain:
    kept: Domain = ()
    for clause in reversed(clauses):
        if not isinstance(clause, e.Binder) or clause.name in free_indices(*kept, body):
            kept = (clause, *kept)
    return kept


def _guarded(conditions: Domain, value: Expr) -> Expr:
    return e.If(e.all_of(conditions), value, e.ZERO) if conditions else value
