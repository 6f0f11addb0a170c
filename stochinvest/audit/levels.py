"""The sections on the leader's problem and on each level: primal, duals and optimality conditions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from stochinvest.algebra.levels import is_quadratic, problem_class
from stochinvest.algebra.model import Constraint, Declaration, Level, Model, Player, Rule, Variable
from stochinvest.audit.equations import Equations, expressions_of
from stochinvest.reformulate.derivation import LevelStep
from stochinvest.typeset.documents import blocks as d
from stochinvest.typeset.documents.blocks import Block, Code, Math, Paragraph, Section, Text, TextTable
from stochinvest.typeset.maths.boxes import Token

_CLASSES = {
    "LP": "linear program",
    "QP": "convex quadratic program",
    "MILP": "mixed-integer linear program",
    "MIQP": "mixed-integer quadratic program",
    "game": "game",
}


def say(*text: d.Inline) -> Paragraph:
    return Paragraph(text)


def series(items: Iterable[d.Inline]) -> Text:
    """`a, b and c`."""
    *first, last = items
    return (*(part for item in first for part in (item, ", ")),)[:-1] + (
        (" and ", last) if first else (last,)
    )


def symbols_of(declarations: Iterable[Declaration], equations: Equations) -> Text:
    return series(map(equations.inline, declarations))


def sign_of(variable: Variable) -> Text:
    if not variable.sign:
        return ("free",)
    return (Math((Token("relation", "≥" if variable.sign > 0 else "≤"), Token("number", "0"))),)


def leader_section(model: Model, equations: Equations) -> Section:
    chooses = (
        ("chooses ", *symbols_of(model.variables, equations)) if model.variables else ("has no variables",)
    )
    intro: Text = ("The leader " if model.levels else "The model ", *chooses, ".")
    if model.players:
        intro = (
            "Rival leaders look for a Nash equilibrium. Each anticipates the levels, and where those have "
            "several solutions, the best for the leaders' total is taken.",
        )
    elif model.levels:
        intro += (
            " It anticipates an optimal solution of ",
            *series(Code(level.name) for level in model.levels),
            ", with its duals, and where there are several it gets the one that it likes best.",
        )
    blocks = _problem(model, {}, equations)
    return Section(("The leader's problem" if model.levels else "The problem",), (Paragraph(intro), *blocks))


def level_section(step: LevelStep, equations: Equations) -> Section:
    last = _strong_duality(step, equations) if step.strong_duality else _complementarity(step, equations)
    parts = (
        Section(("Primal problem",), tuple(_primal(step, equations))),
        Section(("Dual variables",), tuple(_dual_variables(step, equations))),
        Section(("Dual constraints",), tuple(_dual_constraints(step, equations))),
        Section(("Strong duality" if step.strong_duality else "Complementary slackness",), tuple(last)),
    )
    return Section(("Level ", Code(step.level.name)), parts)


def _problem(
    block: Model | Level, duals: Mapping[Constraint, Variable], equations: Equations
) -> Iterator[Block]:
    objective, variables, constraints = block.objective, block.variables, block.constraints
    for player in block.players:
        yield say("With all else given, a player chooses ", *series(_chosen(player, equations)), " to")
        yield equations.objective(player.objective)
    if not block.players:
        yield equations.objective(objective)
    rows = [bound for variable in variables for bound in equations.bounds(variable, constraints, duals)]
    rows += equations.constraints((row for row in constraints if not row.bound_of), duals)
    if rows:
        yield say("subject to")
        yield from rows
    goals = [player.objective.value.body for player in block.players]
    goals.append(objective.value.ref if block.players else objective.value.body)
    if named := equations.definitions((*goals, *expressions_of((*variables, *constraints)))):
        yield say("where")
        yield from named


def _chosen(player: Player, equations: Equations) -> Iterator[Math]:
    for entries in player.chooses:
        yield Math((*equations.typeset(entries.ref), *equations.typeset.for_all(entries.domain)))


def _primal(step: LevelStep, equations: Equations) -> Iterator[Block]:
    level = step.level
    which: Text = (f"This is one {_CLASSES[problem_class(level)]}",)
    if level.domain:
        which += (" for each ", Math(equations.typeset.clauses(level.domain)))
    chooses = (", which chooses ", *symbols_of(level.variables, equations)) if level.variables else ()
    yield say(*which, *(() if level.players else chooses), ". After each constraint stands its dual.")
    duals = {row.constraint: row.dual for row in step.lp.rows}
    yield from _problem(level, duals, equations)
    if whole := [variable for variable in level.variables if variable.is_discrete]:
        yield say(
            "It has no dual. All that follows is of the problem that is left with ",
            *symbols_of(whole, equations),
            " fixed at an optimum, whose duals are the prices (O'Neill and others, 2005).",
        )
    if level.players:
        yield say(
            "Its solution is a Nash equilibrium: all players' KKT conditions together. A constraint that "
            "several players share has one dual for all of them."
        )
    if not level.inner:
        return
    inherited = [variable for variable in step.lp.variables if variable not in level.variables]
    standing_in = [row for row in duals if row not in level.constraints]
    how = (
        "The primal constraints, dual constraints and strong duality from above are constraints here. "
        "They are linear once the leader has decided, and each has a dual in this level."
        if step.strong_duality
        else "The constraints from above hold here too, each with a second dual, and an inner objective "
        "may be no worse than its optimal value, which is marked with a star."
    )
    if any(is_quadratic(inner) for inner in level.inside_out() if inner is not level):
        how += " A quadratic one is held there by its linear part and its slopes, which all its optima share."
    also = (", so it also chooses ", *symbols_of(inherited, equations)) if inherited else ()
    inner = series(Code(inner.name) for inner in level.inner)
    yield say("The level chooses among the optimal solutions of ", *inner, *also, ". ", how)
    for variable in inherited:
        if not variable.is_dual:
            yield from equations.bounds(variable, standing_in, duals)
    yield from equations.constraints((row for row in standing_in if not row.bound_of), duals)


def _dual_variables(step: LevelStep, equations: Equations) -> Iterator[Block]:
    if not step.lp.rows:
        yield say("The level has no constraint but its variables' signs, so it has no duals.")
        return
    yield say(
        "A dual is the change in this level's objective per unit added to the right-hand side of its "
        "constraint, or to that side of a two-sided one. A variable's sign needs no dual."
    )
    if signed := [row.dual for row in step.lp.rows if row.dual.sign and row.constraint.relation == "=="]:
        yield say(
            "A primal objective is never better than its dual's, so strong duality could be written as an "
            "inequality. That gives ",
            *symbols_of(signed, equations),
            " a sign, and loses no solution.",
        )
    rows = tuple(
        (
            (equations.inline(row.dual),),
            sign_of(row.dual),
            (Code(row.dual.name),),
            (equations.cite(row.constraint), " ", Code(row.constraint.name)),
        )
        for row in step.lp.rows
    )
    yield TextTable(("Dual", "Sign", "Name", "Of constraint"), rows)


def _dual_constraints(step: LevelStep, equations: Equations) -> Iterator[Block]:
    right = (
        "the objective's derivative along it" if step.lp.curved_cost else "its coefficient in the objective"
    )
    if step.level.players:
        right = "the derivative of its own player's objective"
    yield say(
        "There is one for each variable, which stands after it. On the left are the duals of the constraints "
        f"that the variable is in, each times its coefficient there; on the right is {right}. "
        "A free variable gives an equality, and one with a sign an inequality."
    )
    variables = {row: variable for variable, row in step.dual_constraints.items()}
    yield from equations.constraints(variables, variables)
    if step.lp.curved_cost and not step.level.players:
        goal, sense = (
            step.level.objective.value,
            "maximizes" if step.level.objective.sign > 0 else "minimizes",
        )
        yield say(
            f"Under these constraints the quadratic dual (Dorn, 1960) {sense} the following. Its optimum is "
            "the primal's, less any terms that the level cannot change."
        )
        row = (*equations.typeset(step.dual_objective), *equations.typeset.for_all(goal.domain))
        yield equations.step(row, goal.name, "quadratic dual", goal.span)


def _strong_duality(step: LevelStep, equations: Equations) -> Iterator[Block]:
    assert step.strong_duality is not None
    sense = "maximizes" if step.level.objective.sign > 0 else "minimizes"
    yield say(
        f"The dual problem {sense} the right side of this equation. A solution of the primal and the dual "
        "constraints is optimal exactly when the two objectives are equal."
    )
    yield from equations.constraints([step.strong_duality], {})


def _complementarity(step: LevelStep, equations: Equations) -> Iterator[Block]:
    if not step.complementarities:
        yield say("All the constraints are equalities, so every solution of them is optimal.")
        return
    yield say(
        "A solution of the primal and the dual constraints is optimal exactly when, in each pair joined by ",
        Math((Token("sign", "⊥"),)),
        ", at most one side is non-zero. Together these are the KKT conditions.",
    )
    definitions: dict[Declaration, Constraint] = dict(zip(step.slacks, step.definitions, strict=True))
    for pair in step.complementarities:
        if definition := definitions.get(pair.second.symbol):
            yield from equations.constraints([definition], {})
        yield equations.complementarity(pair)


def changed_rows(before: Model, after: Model, rule: Rule, equations: Equations) -> Iterator[Block]:
    """The objective and each constraint that a pass has rewritten, in their new form."""
    if after.objective is not before.objective:
        yield say("The objective ", equations.cite(before.objective.value), " becomes")
        yield equations.objective(after.objective)
    for old, new in zip(before.constraints, after.constraints, strict=False):
        if new is not old:
            yield say("The constraint ", equations.cite(old), " becomes")
            yield equations.rewritten(new, rule)
