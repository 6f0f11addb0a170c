"""The sections on products, big-Ms and the final model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Constraint, Param, Rule, Variable
from stochinvest.algebra.terms import difference, let_terms
from stochinvest.audit.equations import Equations, expressions_of
from stochinvest.audit.levels import changed_rows, say, sign_of, symbols_of
from stochinvest.audit.stages import Stages
from stochinvest.reformulate.derivation import BigM, Derivation, Origin, ProductStep
from stochinvest.typeset.documents.blocks import Block, Code, Math, Section, TextTable, Verdict
from stochinvest.typeset.maths.boxes import related


def linearization_section(stages: Stages, equations: Equations) -> Section | None:
    final = stages.final
    blocks: list[Block] = []
    for expansion in final.expansions:
        digits = equations.inline(expansion.digits)
        parts: tuple[Block, ...] = (
            say(
                "The integer is written in binary digits ", digits, ", so that its products are binary ones."
            ),
            *equations.constraints([expansion.definition], {}),
            equations.definition(expansion.bits),
        )
        blocks.append(Section(("The integer ", Code(expansion.integer.name)), parts))
    for product in final.products:
        blocks.append(
            Section(("The product ", Code(product.variable.name)), tuple(_product(product, equations)))
        )
    if final.switches:
        intro = say(
            "A solver with SOS1 constraints takes the complementary pairs as they are. For any other, a "
            "binary variable chooses which side of each pair may be non-zero, and big-Ms bound both."
        )
        rows = equations.constraints((row for step in final.switches for row in step.constraints), {})
        blocks.append(Section(("Complementary pairs",), (intro, *rows)))
    if final.products:
        intro = say(
            "All that a binary variable multiplies in one constraint or objective is added up into one "
            "factor. A new variable equals the product wherever the factor keeps to its big-Ms."
        )
        blocks.insert(0, intro)
        blocks.append(Section(("The result",), tuple(_linear_rows(stages, equations))))
    return Section(("Linearization",), tuple(blocks)) if blocks else None


def _product(step: ProductStep, equations: Equations) -> Iterator[Block]:
    meaning = equations.typeset.relation(step.variable.ref, "==", e.Multiply((step.binary, step.factor.ref)))
    yield say("The factor is")
    yield equations.definition(step.factor)
    yield say("and ", Math(meaning), " is enforced by")
    yield from equations.bounds(step.variable, (), {})
    yield from equations.constraints(step.constraints, {})


def _linear_rows(stages: Stages, equations: Equations) -> Iterator[Block]:
    exact, final = stages.exact.result, stages.final.result
    yield from changed_rows(exact, final, Rule.PRODUCT, equations)


def big_m_section(final: Derivation, equations: Equations) -> Section | None:
    if not final.big_ms:
        return None
    rows = tuple(
        ((bound_of(m, equations),), (Code(m.param.name),), (origin_of(m),), (m.basis or "the data alone",))
        for m in final.big_ms
    )
    blocks: list[Block] = [
        say(
            "A proven big-M follows from bounds that the model declares. An assumed one rests on an ",
            Code("assume"),
            " statement. An estimated one is a guess from the scale of the data: if it is too small, "
            "it can cut off the best plan without any sign of it.",
        ),
        TextTable(("Bound", "Name", "Origin", "Rests on"), rows),
        say("Their values are"),
        *(equations.definition(big_m.param) for big_m in final.big_ms),
    ]
    if scales := equations.definitions(_source(big_m.param) for big_m in final.big_ms):
        # The margins belong to no one line; the estimates that they widen are the levels'.
        first = next((level.span for level in final.source.levels), None)
        blocks += (say("where"), *(replace(scale, span=scale.span or first) for scale in scales))
    if assumptions := final.source.assumptions:
        blocks += (say("The model assumes"), *map(equations.assumption, assumptions))
    return Section(("Big-Ms",), tuple(blocks))


def bound_of(big_m: BigM, equations: Equations) -> Math:
    bounded, bound = (equations.typeset.symbol(part) for part in (big_m.bounded.symbol, big_m.param))
    return Math(related(bounded, "≤" if big_m.side == "upper" else "≥", bound))


def origin_of(big_m: BigM) -> Verdict | str:
    return Verdict("proven", True) if big_m.origin is Origin.PROVEN else str(big_m.origin)


def _source(param: Param) -> e.Expr:
    assert isinstance(param.source, e.Expr)
    return param.source


def final_section(stages: Stages, equations: Equations) -> Section | None:
    final, result = stages.final, stages.final.result
    if not (final.is_exact and (final.levels or final.products)):
        return None
    # Rewriting keeps a constraint's name, so that finds its last form.
    last = {row.name: row for row in result.constraints}

    def part(variables: Sequence[Variable], rows: Sequence[Constraint]) -> list[Block]:
        kept = [last[row.name] for row in rows if row.name in last]
        bounds = [row for row in kept if row.bound_of and row in rows]
        shown: list[Block] = [
            line for variable in variables for line in equations.bounds(variable, bounds, {})
        ]
        return [*shown, *equations.constraints((row for row in kept if row not in bounds), {})]

    blocks: list[Block] = [say(*_kind(stages), " Each equation keeps the number that it was derived under.")]
    objective = equations.objective(result.objective)
    blocks.append(
        Section(("The leader",), (objective, *part(final.source.variables, final.source.constraints)))
    )
    for step in final.levels:
        conditions = (
            *step.dual_constraints.values(),
            *filter(None, [step.strong_duality]),
            *step.definitions,
        )
        pairs = (pair for pair in step.complementarities if pair in result.complementarities)
        inside = (
            *part(step.level.variables, (*step.level.constraints, *conditions)),
            *map(equations.complementarity, pairs),
        )
        blocks.append(Section(("In place of ", Code(step.level.name)), inside))
    added = (
        *(step.definition for step in final.expansions),
        *(row for step in final.products for row in step.constraints),
        *(row for step in final.switches for row in step.constraints),
    )
    if added:
        blocks.append(Section(("Linearization",), tuple(part((), added))))
    blocks.append(Section(("Signs and definitions",), tuple(_signs_and_definitions(final, equations))))
    return Section(("The single-level model",), tuple(blocks))


def _signs_and_definitions(final: Derivation, equations: Equations) -> Iterator[Block]:
    result = final.result
    bounded = {row.bound_of for row in result.constraints}
    groups: dict[tuple[bool, int], list[Variable]] = {}
    for variable in result.variables:
        is_free = not (variable.lower or variable.upper or variable.is_discrete or variable in bounded)
        if variable.rule is not Rule.WRITTEN or is_free:
            groups.setdefault((variable.is_discrete, -variable.sign), []).append(variable)
    if groups:
        rows = tuple(
            (("binary",) if binary else sign_of(members[0]), symbols_of(members, equations))
            for (binary, _), members in sorted(groups.items())
        )
        yield TextTable(("Range", "Variables"), rows)
    read = (result.objective.value.body, *expressions_of((*result.variables, *result.constraints)))
    yield from equations.definitions(read, again=True)


def _kind(stages: Stages) -> tuple[str]:
    result = stages.final.result
    terms = (*let_terms(result.objective.value), *(t for row in result.constraints for t in difference(row)))
    left = ["products of variables"] if any(len(term.variables) > 1 for term in terms) else []
    left += ["complementary pairs"] if result.complementarities else []
    if left:
        return (
            f"This model has no big-M and is equivalent to the one written. It holds {' and '.join(left)}.",
        )
    kind = "mixed-integer linear" if any(v.is_discrete for v in result.variables) else "linear"
    unproven = any(big_m.origin is not Origin.PROVEN for big_m in stages.final.big_ms)
    condition = " wherever the unproven big-Ms hold" if unproven else ""
    return (f"This is a {kind} program, equivalent to the model as written{condition}.",)
