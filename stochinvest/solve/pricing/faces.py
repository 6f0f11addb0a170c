"""An instance's optimal solutions and prices as linear constraints, for the leader to choose from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Floats, Ints
from stochinvest.ground.levels import Instance
from stochinvest.ground.polynomials import Monomials, Polynomials
from stochinvest.ground.program import Program
from stochinvest.solve.pricing.clearing import Face, Task


class _Builder:
    def __init__(self, program: Program) -> None:
        self.lower, self.upper = [program.lower.copy()], [program.upper.copy()]
        self.row_lower, self.row_upper = [program.row_lower], [program.row_upper]
        self.parts = list(program.rows.parts())
        self.width, self.height = program.width, program.rows.height

    def columns(self, lower: Floats, upper: Floats) -> Ints:
        self.lower.append(lower)
        self.upper.append(upper)
        self.width += len(lower)
        return np.arange(self.width - len(lower), self.width)

    def rows(self, lower: Floats, upper: Floats) -> Ints:
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        self.height += len(lower)
        return np.arange(self.height - len(lower), self.height)

    def add(self, rows: Ints, coefficients: Floats, columns: Ints) -> None:
        self.parts.append(Monomials(rows, coefficients, columns[:, None]))

    def add_matrix(self, rows: Ints, matrix: sp.csr_array, columns: Ints) -> None:
        entries = matrix.tocoo()
        self.add(rows[entries.row], entries.data, columns[entries.col])


def with_faces(master: Program, x: Floats, opened: Sequence[tuple[Task, Face, Ints]]) -> Program:
    """The master program, with these tasks' columns ranging over their faces and defining their figures."""
    builder = _Builder(master)
    for task, face, figure_columns in opened:
        _add_face(builder, task.instance, face)
        builder.lower[0][figure_columns], builder.upper[0][figure_columns] = -np.inf, np.inf
        columns = np.concatenate([np.arange(len(x)), task.instance.columns])
        known = np.arange(len(columns)) < len(x)
        for figure, column in zip(task.figures, figure_columns, strict=True):
            row = builder.rows(np.zeros(1), np.zeros(1))
            builder.add(row, -np.ones(1), np.array([column]))
            for part in figure.fixed(known, np.append(x, face.point)).parts():
                builder.parts.append(Monomials(part.rows + row[0], part.coefficients, columns[part.columns]))
    return replace(
        master,
        lower=np.concatenate(builder.lower),
        upper=np.concatenate(builder.upper),
        integer=np.append(master.integer, np.zeros(builder.width - master.width, dtype=bool)),
        rows=Polynomials.of(builder.parts, builder.height, builder.width),
        row_lower=np.concatenate(builder.row_lower),
        row_upper=np.concatenate(builder.row_upper),
        objective=Polynomials.of(master.objective.parts(), 1, builder.width),
    )


def _add_face(builder: _Builder, instance: Instance, face: Face) -> None:
    """Columns that the leader cannot move stay at the face's own point, and need no rows."""
    lower, upper, count = builder.lower[0], builder.upper[0], instance.variable_count
    variables, duals = instance.columns[:count], instance.columns[count:]
    lower[instance.columns] = upper[instance.columns] = face.point
    if face.varying[:count].any():
        least, most = face.limits
        lower[variables], upper[variables] = least[:count], most[:count]
        builder.add_matrix(builder.rows(least[count:], most[count:]), instance.stages[-1].matrix, variables)
    if face.varying[count:].any():
        lower[duals], upper[duals] = -np.inf, np.inf
        _add_dual_faces(builder, instance, face)
    constant = instance.columns[face.constant]
    lower[constant] = upper[constant] = face.point[face.constant]


def _add_dual_faces(builder: _Builder, instance: Instance, face: Face) -> None:
    """Each dual column is the sum of what the two sides of its line carry. A slack side carries nothing."""
    count = instance.variable_count
    duals = instance.columns[count:]
    sums = builder.rows(np.zeros(len(duals)), np.zeros(len(duals)))
    builder.add(sums, -np.ones(len(duals)), duals)
    for stage, optimum in zip(instance.stages, face.optima, strict=True):
        stationarity = builder.rows(optimum.cost, optimum.cost)
        lines = sp.vstack([sp.eye_array(len(optimum.cost)), stage.matrix], format="csr")
        sides = (
            (optimum.at_lower, stage.lower_dual, 0, np.inf),
            (optimum.at_upper, stage.upper_dual, -np.inf, 0),
        )
        for binds, place, least, most in sides:
            active = np.flatnonzero(binds)
            carried = builder.columns(np.full(len(active), float(least)), np.full(len(active), float(most)))
            builder.add_matrix(stationarity, lines[active].T, carried)
            named = place[active] >= 0
            builder.add(sums[place[active][named] - count], stage.sign[active][named], carried[named])
