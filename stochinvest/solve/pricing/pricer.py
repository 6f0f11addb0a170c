"""Pricing a plan: clear the levels, then let the leader choose among their equally good outcomes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Floats
from stochinvest.ground.polynomials import Polynomials, linear_rows
from stochinvest.ground.program import Program
from stochinvest.solve.clock import Clock
from stochinvest.solve.pricing.clearing import Outcome, Request, is_ambiguous
from stochinvest.solve.pricing.coordinates import Coordinates
from stochinvest.solve.pricing.faces import with_faces
from stochinvest.solve.pricing.structure import Structure
from stochinvest.solve.pricing.workers import Workers
from stochinvest.solve.pricing.worst_case import Worst, worst_case
from stochinvest.solve.solvers.backends import Answer, Effort
from stochinvest.solve.solvers.highs import SolverFailure
from stochinvest.solve.solvers.parts import solve_in_parts

_LEEWAY = 1e-9


@dataclass(frozen=True)
class Priced:
    """A plan's value, with `x` the leader's columns. `worst` is None where it was not asked for.

    `failure` is the instance and stage that could not clear, and why. `costs` has each
    instance's optimal cost and its slope along the coordinates. `point` holds all columns.
    """

    x: Floats
    state: Literal["feasible", "infeasible", "unbounded"]
    best: float = math.nan
    worst: Worst | None = None
    failure: tuple[int, int, str] | None = None
    costs: tuple[Floats, Floats] | None = None
    point: Floats | None = None
    certified: bool = False


def _ranges(outcomes: list[Outcome]) -> Floats:
    return np.concatenate([np.empty((0, 2)), *(outcome.ranges for outcome in outcomes)])


class Pricer:
    def __init__(
        self, structure: Structure, coordinates: Coordinates, workers: Workers, *, pessimistic: bool = False
    ) -> None:
        self.structure, self.coordinates, self.pessimistic = structure, coordinates, pessimistic
        self._workers = workers
        self.clock: Clock | None = None
        master, own = structure.master, structure.problem.leader_width
        # A level's columns matter only where its face is opened.
        lower, upper = master.lower.copy(), master.upper.copy()
        lower[own:] = upper[own:] = 0
        self._master = replace(master, lower=lower, upper=upper)
        self._weights = master.objective.linear.toarray()[0][structure.figure_columns]

    def score(self, priced: Priced) -> float:
        """What the leader wants as large as possible: minus infinity for a plan that is not allowed."""
        value = priced.worst.value if self.pessimistic and priced.worst else priced.best
        return -math.inf if math.isnan(value) else -self.structure.program.sign * value

    def price(self, plans: Sequence[Floats], request: Request, *, settled: bool = False) -> list[Priced]:
        """`settled` says that each plan is already the leader's best among those equivalent to it."""
        if not plans:
            return []
        request = replace(request, both_ends=request.both_ends or request.points or self.pessimistic)
        by_task = self._workers.clear(plans, request)
        return [self._choose(x, [row[i] for row in by_task], request, settled) for i, x in enumerate(plans)]

    def costs(self, plans: Sequence[Floats]) -> list[tuple[Floats, Floats] | None]:
        """Each instance's optimal cost and its slopes, whether or not the leader's constraints hold."""
        by_task = self._workers.clear(plans, Request(slopes=True))
        by_plan = ([row[i] for row in by_task] for i in range(len(plans)))
        return [None if any(o.failure for o in outcomes) else self._costs(outcomes) for outcomes in by_plan]

    def choice_at(self, x: Floats) -> Program:
        """The leader's choice among the outcomes of a plan under which every level clears."""
        outcomes = [row[0] for row in self._workers.clear([x], Request(both_ends=True))]
        return self._at_plan(x, _ranges(outcomes), outcomes)

    def _costs(self, outcomes: list[Outcome]) -> tuple[Floats, Floats]:
        slopes = self.coordinates.per_unit(np.array([outcome.slope for outcome in outcomes]))
        return np.array([outcome.cost for outcome in outcomes]), slopes

    def _choose(self, x: Floats, outcomes: list[Outcome], request: Request, settled: bool) -> Priced:
        for number, outcome in enumerate(outcomes):
            if outcome.failure:
                return Priced(x, "infeasible", failure=(number, outcome.failed_stage, outcome.failure))
        ranges = _ranges(outcomes)
        opened = any(outcome.face for outcome in outcomes)
        program = cache(lambda: self._at_plan(x, ranges, outcomes))
        if settled and self.structure.is_additive and not opened:
            answer = self._add_up(x, ranges)
        else:
            answer = self._solve(program())
            if answer.state == "infeasible":
                program = cache(partial(self._with_leeway, program(), x))
                answer = self._solve(program())
        priced = Priced(x, "infeasible", costs=self._costs(outcomes) if request.slopes else None)
        if answer.state == "infeasible":
            return priced
        sign = self.structure.program.sign
        if answer.state == "unbounded":
            priced = replace(priced, state="unbounded", best=-sign * math.inf)
        else:
            priced = replace(priced, state="feasible", best=answer.value)
        if answer.point is None:
            return priced
        priced = replace(priced, x=answer.point[: len(x)].copy())
        if request.both_ends:
            worst = Worst(priced.best, answer.point if answer.state == "optimal" else None)
            if any(o.face.varying.any() if o.face else is_ambiguous(o.ranges).any() for o in outcomes):
                worst = worst_case(self.structure, program(), answer.point)
            priced = replace(priced, worst=worst)
            if self.pessimistic and worst.point is not None:
                answer = Answer("optimal", worst.point, worst.value)
                priced = replace(priced, state="feasible")
            # A point has every column of every level, too much to keep for each plan.
            priced = priced if request.points else replace(priced, worst=replace(worst, point=None))
        if request.points and answer.state == "optimal":
            assert answer.point is not None
            certified = all(outcome.certified for outcome in outcomes)
            priced = replace(priced, point=self._point(answer.point, outcomes), certified=certified)
        return priced

    def _solve(self, program: Program) -> Answer:
        answer = solve_in_parts(program, Effort(clock=self.clock, tolerance=1e-8))
        if answer.state == "stopped":
            raise SolverFailure("the time ran out while choosing among a plan's equally good outcomes")
        return answer

    def _at_plan(self, x: Floats, ranges: Floats, outcomes: list[Outcome]) -> Program:
        """The master program over the plans equivalent to `x` and the figures' ranges."""
        structure, master, figures = self.structure, self._master, self.structure.figure_columns
        lower, upper = master.lower.copy(), master.upper.copy()
        lower[figures], upper[figures] = ranges.T
        program = replace(master, lower=lower, upper=upper)
        if any(task.whole for task in structure.tasks):
            program = replace(
                program, rows=self._with_plan(master.rows, x), objective=self._with_plan(master.objective, x)
            )
        own_figures = np.split(figures, structure.starts[1:-1])
        faces = zip(structure.tasks, outcomes, own_figures, strict=False)
        if opened := [(task, outcome.face, columns) for task, outcome, columns in faces if outcome.face]:
            program = with_faces(program, x, opened)
        merged = self.coordinates.merged
        if merged.shape[0]:
            keys = sp.csr_array(
                (merged.data, merged.indices, merged.indptr), shape=(merged.shape[0], program.width)
            )
            program = program.with_rows(linear_rows(keys), merged @ x, merged @ x)
        held = np.setdiff1d(np.flatnonzero(structure.in_plan), merged.indices)
        program = program.with_fixed(held, x[held])
        known = np.flatnonzero(program.lower == program.upper)
        return program.with_fixed(known, program.lower[known])

    def _with_leeway(self, program: Program, x: Floats) -> Program:
        """The leader's rows, loosened by rounding error. One in millions may hold with equality."""
        rows = self._master.rows
        known = np.where(program.lower == program.upper, program.lower, 0)[: self._master.width]
        known[: len(x)] = x
        leeway = np.pad(_LEEWAY * rows.magnitudes(known), (0, program.rows.height - rows.height))
        return replace(program, row_lower=program.row_lower - leeway, row_upper=program.row_upper + leeway)

    def _with_plan(self, rows: Polynomials, x: Floats) -> Polynomials:
        """The plan put into the terms that read a level, where all equivalent plans give the same."""
        own, width = len(x), self._master.width
        known = np.append(self.structure.in_plan, np.zeros(width - own, dtype=bool))
        reading = Polynomials.of((part.reading(own) for part in rows.parts()), rows.height, width)
        others = (part.take(np.flatnonzero((part.columns < own).all(axis=1))) for part in rows.parts())
        return Polynomials.of(
            (*others, *reading.fixed(known, np.pad(x, (0, width - own))).parts()), rows.height, width
        )

    def _add_up(self, x: Floats, ranges: Floats) -> Answer:
        master = self._master
        point = np.zeros(master.width)
        point[: len(x)] = x
        ends = np.where(master.sign * self._weights < 0, ranges[:, 1], ranges[:, 0])
        if not np.isfinite(ends).all():
            return Answer("unbounded", point)
        point[self.structure.figure_columns] = ends
        return Answer("optimal", point, float(master.objective(point)[0]))

    def _point(self, chosen: Floats, outcomes: list[Outcome]) -> Floats:
        """All the problem's columns, for the figures that the leader chose."""
        structure = self.structure
        point = chosen[: structure.program.width].copy()
        values = chosen[structure.figure_columns]
        for task, outcome, start in zip(structure.tasks, outcomes, structure.starts, strict=False):
            if outcome.face:
                continue
            assert outcome.point is not None
            own = outcome.point
            for figure in np.flatnonzero(is_ambiguous(outcome.ranges)):
                own = outcome.toward(int(figure), values[start + figure])
            point[task.instance.columns] = own
        return point
