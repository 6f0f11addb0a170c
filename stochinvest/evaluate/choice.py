"""The leader's choice, at one plan, among the followers' equally good responses and the equivalent plans."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochinvest.backends.interface import Solution, SolverFailure
from stochinvest.backends.pairs import solve_with_pairs
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.evaluate.aggregates import Aggregates
from stochinvest.evaluate.faces import add_face
from stochinvest.evaluate.structure import Structure
from stochinvest.followers.clearing import Response
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.numeric.program import Program


@dataclass(frozen=True)
class Choice:
    structure: Structure
    aggregates: Aggregates
    x: Floats
    responses: list[Response]

    @cached_property
    def ranges(self) -> Floats:
        return np.concatenate([np.empty((0, 2)), *(response.ranges for response in self.responses)])

    @property
    def has_faces(self) -> bool:
        return any(response.face for response in self.responses)

    @cached_property
    def program(self) -> Program:
        """The master program over the plans equivalent to `x`, the payoffs' ranges and any faces."""
        structure, x, master = self.structure, self.x, self.structure.master
        if any(follower.gives_face for follower in structure.followers):
            master = replace(
                master, rows=self._at_plan(master.rows), objective=self._at_plan(master.objective)
            )
        builder, payoffs, merged = Builder(master), structure.payoff_columns, self.aggregates.merged
        builder.lower[payoffs], builder.upper[payoffs] = self.ranges.T
        own_payoffs = np.split(payoffs, structure.starts[1:-1])
        for follower, response, columns in zip(
            structure.followers, self.responses, own_payoffs, strict=False
        ):
            if response.face:
                add_face(builder, x, follower, response.face, columns)
        builder.add_matrix(builder.rows(merged @ x, merged @ x), merged, np.arange(len(x)))
        held = np.setdiff1d(np.flatnonzero(structure.in_plan), merged.indices)
        builder.lower[held] = builder.upper[held] = x[held]
        program = builder.build()
        known = np.flatnonzero(program.is_fixed)
        return program.with_fixed(known, program.lower[known])

    def _at_plan(self, rows: Polynomials) -> Polynomials:
        """The plan put into the terms that read a follower, where all equivalent plans give the same."""
        own, width = len(self.x), self.structure.master.width
        known, x = np.pad(self.structure.in_plan, (0, width - own)), np.pad(self.x, (0, width - own))
        reading = Polynomials.of((part.reading(own) for part in rows.parts()), rows.height, width)
        others = (part.take((part.columns < own).all(axis=1)) for part in rows.parts())
        return Polynomials.of((*others, *reading.fixed(known, x).parts()), rows.height, width)

    def added_up(self) -> Solution:
        """The best choice if the objective is additive, there is no face, and `x` is its key's best."""
        structure = self.structure
        point = np.pad(self.x, (0, structure.master.width - len(self.x)))
        ends = np.where(structure.payoff_gains > 0, self.ranges[:, 1], self.ranges[:, 0])
        if not np.isfinite(ends).all():
            return Solution("unbounded", point)
        point[structure.payoff_columns] = ends
        return Solution("optimal", point, float(structure.master.objective(point)[0]))

    def best(self, deadline: Deadline) -> tuple[Program, Solution, bool]:
        """The program that was solved, its solution, and whether that surely meets the leader's rows."""
        program, structure = self.program, self.structure
        is_continuous = bool(len(self.aggregates.continuous))
        solution = _finished(solve_with_pairs(program, deadline))
        if solution.state == "infeasible" and (is_continuous or structure.coupled.any()):
            known = np.where(program.is_fixed, program.lower, 0)
            known[: len(self.x)] = self.x
            known[structure.payoff_columns] = np.abs(np.nan_to_num(self.ranges, posinf=0, neginf=0)).min(
                axis=1
            )
            leeway = tolerances.ROW_IN_DOUBT * self._row_sizes(known) * (is_continuous | structure.coupled)
            leeway = np.pad(leeway, (0, program.rows.height - len(leeway)))
            program = replace(
                program, row_lower=program.row_lower - leeway, row_upper=program.row_upper + leeway
            )
            solution = _finished(solve_with_pairs(program, deadline))
        return program, solution, is_continuous or solution.point is None or self._rows_hold(solution.point)

    def check_outcomes_exist(self, deadline: Deadline) -> None:
        """The followers have responded, so only the leader's rows can rule a plan out, never their faces."""
        program = self.program
        faces = program.only_rows(np.arange(self.structure.master.rows.height, program.rows.height))
        of_followers = np.flatnonzero(faces.rows.reads(np.arange(program.width) >= len(self.x)))
        if (
            len(of_followers)
            and solve_with_pairs(faces.only_rows(of_followers).with_cost(), deadline).point is None
        ):
            raise SolverFailure("the levels' equally good outcomes were lost to rounding errors")

    def _row_sizes(self, point: Floats) -> Floats:
        master = self.structure.master
        return master.rows.magnitudes(point[: master.width])

    def _rows_hold(self, point: Floats) -> bool:
        """A row that a continuous variable of the leader can mend is left to verification."""
        structure, master = self.structure, self.structure.master
        movable = np.pad(structure.helpers | structure.multipliers, (0, master.width - structure.own))
        broken = master.violations(point[: master.width]) > tolerances.ROW_HOLDS * self._row_sizes(point)
        return not (broken & ~master.rows.reads(movable)).any()

    def noise(self, point: Floats) -> float:
        """The rounding error of the objective at a solution."""
        structure, master = self.structure, self.structure.master
        sizes = np.abs(point[: master.width])
        sizes[structure.payoff_columns] += np.concatenate(
            [[], *(response.sizes for response in self.responses)]
        )
        return tolerances.ROUNDING * float(master.objective.magnitudes(sizes)[0])

    def columns_at(self, chosen: Floats) -> Floats:
        """All the problem's columns, for the payoffs that the leader chose."""
        structure = self.structure
        point, values = chosen[: structure.leader.width].copy(), chosen[structure.payoff_columns]
        for follower, response, start in zip(
            structure.followers, self.responses, structure.starts, strict=False
        ):
            if not response.face:
                point[follower.instance.columns] = response.point
                for payoff in np.flatnonzero(response.ambiguous_payoffs).tolist():
                    point[follower.instance.columns] = response.toward(payoff, values[start + payoff])
        return point


def _finished(solution: Solution) -> Solution:
    if solution.state == "stopped":
        raise SolverFailure("the time ran out while choosing among a plan's equally good outcomes")
    return solution
