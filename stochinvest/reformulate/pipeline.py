"""The passes, in order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from stochinvest.algebra.assemble import assemble
from stochinvest.algebra.expressions import total
from stochinvest.algebra.levels import needs_kkt
from stochinvest.algebra.model import Constraint, Let, Model, Rule, Variable
from stochinvest.algebra.rewrite import Names
from stochinvest.algebra.terms import Term, difference, expand, let_terms, negated, shape
from stochinvest.reformulate.bounds import Bounds
from stochinvest.reformulate.derivation import Conditions, Derivation, LevelStep, RemovalStep
from stochinvest.reformulate.kkt import replace_by_kkt
from stochinvest.reformulate.products import Products
from stochinvest.reformulate.refusals import require_exact
from stochinvest.reformulate.revenue import remove_products
from stochinvest.reformulate.strong_duality import replace_by_strong_duality
from stochinvest.reformulate.switches import switch

# Gives a row's new terms, or None to leave it as it is written.
_Rewrite = Callable[[list[Term], Let | Constraint], list[Term] | None]


def reformulate(model: Model, conditions: Conditions = "strong-duality") -> Derivation:
    """A single-level MILP. A product that cannot be made linear is refused."""
    # Where KKT comes anyway, this keeps products with discrete variables in place of squares.
    return linearize(derive(model, "strong-duality" if needs_kkt(model) else conditions))


def derive(model: Model, conditions: Conditions = "strong-duality") -> Derivation:
    """An exact single-level model, with no big-M. It may hold products and complementarities.

    A model with a quadratic level or a game in one always gets KKT. For integer variables in a level, and for
    rival leaders, see `Derivation.is_exact`.
    """
    names, keep_discrete = _names(model), conditions != "kkt"
    if needs_kkt(model):
        conditions = "kkt"
    replace_level = replace_by_kkt if conditions == "kkt" else replace_by_strong_duality
    steps = [step for level in model.levels for step in replace_level(level, names)]
    removals: list[RemovalStep] = []
    obstacles: dict[str, str] = {}

    def remove(terms: list[Term], row: Let | Constraint) -> list[Term] | None:
        before = len(removals)
        for step in reversed(steps):
            removal = remove_products(terms, row, step, keep_discrete=keep_discrete)
            terms = removal.terms
            if removal.step:
                removals.append(removal.step)
            if removal.obstacle:
                obstacles[step.level.name] = removal.obstacle
        return terms if len(removals) > before else None

    leader = _rewritten(model, remove, Rule.PRICE_TIMES_QUANTITY, names)
    result = _with_conditions(leader, steps)
    return Derivation(model, leader, result, conditions, tuple(steps), tuple(removals), obstacles)


def linearize(derivation: Derivation) -> Derivation:
    """Products and complementarities replaced by linear constraints with big-Ms."""
    require_exact(derivation)
    names = _names(derivation.result, derivation.source)
    bounds = Bounds(derivation, names)
    products = Products(derivation, bounds, names)

    def linear(terms: list[Term], row: Let | Constraint) -> list[Term] | None:
        return products.linear(terms, row.domain, row) if any(len(t.variables) > 1 for t in terms) else None

    model = _rewritten(derivation.result, linear, Rule.PRODUCT, names)
    switches = tuple(switch(pair, bounds, names) for pair in model.complementarities)
    expansions, steps = tuple(products.expansions.steps.values()), tuple(products.steps.values())
    scales = bounds.estimates.params
    result = replace(
        model,
        data=(*model.data, *(s.bits for s in expansions), *scales, *(m.param for m in bounds.big_ms)),
        lets=(
            *derivation.result.lets,
            *(s.factor for s in steps),
            *model.lets[len(derivation.result.lets) :],
        ),
        variables=(
            *model.variables,
            *(step.digits for step in expansions),
            *(step.variable for step in steps),
            *(step.switch for step in switches),
        ),
        constraints=(
            *model.constraints,
            *(step.definition for step in expansions),
            *(row for step in steps for row in step.constraints),
            *(row for step in switches for row in step.constraints),
        ),
        complementarities=(),
    )
    return replace(
        derivation,
        result=result,
        expansions=expansions,
        products=steps,
        switches=switches,
        big_ms=tuple(bounds.big_ms),
        margin=bounds.estimates.margin,
    )


def _names(*models: Model) -> Names:
    declarations = [declared for model in models for declared in model.declarations()]
    written = (row.side_of for row in declarations if isinstance(row, Constraint) and row.side_of)
    return Names((*(declared.name for declared in declarations), *written))


def _rewritten(model: Model, rewrite: _Rewrite, rule: Rule, names: Names) -> Model:
    """A constraint keeps its name and rule. The objective's new form is a new `let`, beside the old one."""
    constraints = []
    for row in model.constraints:
        terms = rewrite(difference(row), row)
        if terms is not None:
            left, right = (expand(side, row.domain) for side in (row.left, row.right))
            # New terms go to the side that had the products.
            on_left = any(len(term.variables) > 1 for term in left)
            kept = set(map(shape, right if on_left else left))
            first = [term for term in terms if (shape(term) in kept) != on_left]
            second = negated(term for term in terms if (shape(term) in kept) == on_left)
            row = replace(
                row,
                left=row.left if first == left else assemble(first, row.domain),
                right=row.right if second == right else assemble(second, row.domain),
                side_of=None,
            )
        constraints.append(row)
    model = replace(model, constraints=tuple(constraints))
    goal = model.objective.value
    terms = rewrite(let_terms(goal), goal)
    if terms is None:
        return model
    written = goal.stands_for or goal
    suffix = "linear" if rule is Rule.PRODUCT else "rewritten"
    # What the leader had on its own, such as an investment cost, stays apart from what was derived.
    own = [term for term in terms if _is_written(term)]
    body = total((assemble([term for term in terms if not _is_written(term)], ()), assemble(own, ())))
    value = replace(
        goal, name=names.fresh(f"{written.name}_{suffix}"), body=body, rule=rule, stands_for=written
    )
    return replace(model, lets=(*model.lets, value), objective=replace(model.objective, value=value))


def _is_written(term: Term) -> bool:
    return all(ref.symbol.rule is Rule.WRITTEN for ref in term.variables)


def _with_conditions(model: Model, steps: list[LevelStep]) -> Model:
    """The leader's problem, with each level's variables and optimality conditions in place of the level."""
    variables: list[Variable] = []
    constraints: list[Constraint] = []
    for step in steps:
        variables += (*step.level.variables, *step.lp.duals, *step.slacks)
        constraints += (row for row in step.level.constraints if not row.repeats_bound)
        constraints += (
            *step.dual_constraints.values(),
            *filter(None, [step.strong_duality]),
            *step.definitions,
        )
    return replace(
        model,
        variables=(*model.variables, *variables),
        constraints=(*model.constraints, *constraints),
        complementarities=tuple(pair for step in steps for pair in step.complementarities),
        levels=(),
    )
