"""A plan's value if, among their equally good outcomes, the levels give the one that the leader likes least.

The plan stays as it is. Continuous helper variables, such as a shortfall, still follow the outcome.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochinvest.ground.frames import Bools, Floats
from stochinvest.ground.polynomials import Polynomials
from stochinvest.ground.program import Program
from stochinvest.solve.backends import Answer
from stochinvest.solve.clearing import Outcome, is_ambiguous
from stochinvest.solve.structure import Structure

_MOST_CORNERS = 256
_BROKEN = "some equally good outcome of the levels breaks a constraint of the leader"
_TANGLED = "the leader's helper variables tie too many ambiguous outcomes together to try them all"

Solver = Callable[[Program], Answer]


@dataclass(frozen=True)
class Worst:
    """`value` is infinite where there is no limit to the loss, and NaN where it is not known."""

    value: float
    point: Floats | None = None
    reason: str | None = None


def worst_case(
    structure: Structure,
    at_plan: Callable[[], Program],
    best: Answer,
    ranges: Floats,
    outcomes: list[Outcome],
    solve: Solver,
) -> Worst:
    """`at_plan` gives the leader's choice among the outcomes at this plan, and `best` its answer."""
    assert best.point is not None
    own, sign = structure.problem.leader_width, structure.program.sign
    if not is_ambiguous(ranges).any() and not any(outcome.optima for outcome in outcomes):
        return Worst(best.value, best.point) if best.state == "optimal" else Worst(-sign * math.inf)
    program, count = at_plan(), structure.program.rows.height
    reads = _reads(program.rows.take(np.flatnonzero(structure.coupled)), program.width)[:own]
    helpers = reads & ~(structure.in_plan | structure.multipliers | program.integer[:own])
    helpers &= (program.lower < program.upper)[:own]
    if helpers.any():
        # Whatever shares a constraint with a helper variable must be able to follow it.
        helpers = ~(structure.in_plan | structure.multipliers | program.integer[:own])
    held = np.flatnonzero(~helpers)
    program = program.with_fixed(held, best.point[held])
    if helpers.any():
        return _with_helpers(structure, program, outcomes, solve)
    outcomes_only = program.only_rows(np.arange(count, program.rows.height))
    for row in np.flatnonzero(structure.coupled).tolist():
        for side, limit in ((1, program.row_lower[row]), (-1, program.row_upper[row])):
            if math.isfinite(limit):
                end = solve(replace(outcomes_only, objective=program.rows.take(np.array([row])), sign=side))
                if (
                    end.point is None
                    or end.state != "optimal"
                    or side * (limit - end.value) > _slack(program, row, end.point)
                ):
                    return Worst(sign * math.inf, reason=_BROKEN)
    least = solve(replace(outcomes_only, sign=-sign))
    if least.state != "optimal":
        return Worst(sign * math.inf, reason="the levels' equally good prices or quantities have no bound")
    return Worst(least.value, least.point)


def is_exact_for_pessimists(structure: Structure) -> bool:
    """Whether the best worst case over plans is the best over all the leader's variables."""
    own = structure.problem.leader_width
    beside_plan = ~structure.in_plan & structure.program.integer[:own]
    return not structure.multipliers.any() and not (structure.coupled.any() and beside_plan.any())


def _with_helpers(structure: Structure, program: Program, outcomes: list[Outcome], solve: Solver) -> Worst:
    """The leader's optimum is concave in the figures, so it is least at a corner of their ranges."""
    if any(outcome.optima for outcome in outcomes) or not program.is_linear:
        return Worst(math.nan, reason=_TANGLED)
    figures = structure.figure_columns
    figures = figures[program.lower[figures] < program.upper[figures]]
    ends = [_harmful_ends(program, int(figure)) for figure in figures]
    if math.prod(map(len, ends)) > _MOST_CORNERS or not all(map(math.isfinite, itertools.chain(*ends))):
        return Worst(math.nan, reason=_TANGLED)
    answers = [solve(program.with_fixed(figures, np.array(corner))) for corner in itertools.product(*ends)]
    if any(answer.state == "infeasible" for answer in answers):
        return Worst(program.sign * math.inf, reason=_BROKEN)
    finite = [answer for answer in answers if answer.state == "optimal"]
    if not finite:
        return Worst(-program.sign * math.inf)
    least = max(finite, key=lambda answer: program.sign * answer.value)
    return Worst(least.value, least.point)


def _harmful_ends(program: Program, column: int) -> list[float]:
    """The ends of a figure's range that can hurt: both, unless all rows and the objective agree."""
    entries = program.rows.linear[:, [column]].toarray()[:, 0]
    harm = np.concatenate(
        [
            entries[np.isfinite(program.row_upper)],
            -entries[np.isfinite(program.row_lower)],
            [program.sign * program.objective.linear[0, column]],
        ]
    )
    ends = [
        (program.lower[column], (harm < 0).any()),
        (program.upper[column], (harm >= 0).all() or (harm > 0).any()),
    ]
    return [float(end) for end, hurts in ends if hurts]


def _reads(rows: Polynomials, width: int) -> Bools:
    read = np.zeros(width, dtype=bool)
    for part in rows.parts():
        read[part.columns] = True
    return read


def _slack(program: Program, row: int, point: Floats) -> float:
    return 1e-7 * (1 + float(program.rows.magnitudes(point)[row]))
