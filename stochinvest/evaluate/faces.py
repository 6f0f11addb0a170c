"""A follower's optimal solutions and prices as linear constraints, for the leader to choose from."""

from __future__ import annotations

import numpy as np

from stochinvest.followers.clearing import Face, Follower
from stochinvest.followers.conditions import Conditions
from stochinvest.followers.quadratic import OwnFace
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.bilevel import Instance, Stage
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.program import Program


def add_face(builder: Builder, x: Floats, follower: Follower, face: Face, payoff_columns: Ints) -> None:
    """Let the follower's columns range over its face, and define its payoffs."""
    builder.lower[payoff_columns], builder.upper[payoff_columns] = -np.inf, np.inf
    if isinstance(face, Conditions):
        _add_conditions(builder, follower.instance, face.program)
    else:
        _add_ranges(builder, face.instance if isinstance(face, OwnFace) else follower.instance, face)
    columns = np.concatenate([np.arange(len(x)), follower.instance.columns])
    known = np.arange(len(columns)) < len(x)
    for payoff, column in zip(follower.payoffs, payoff_columns, strict=True):
        row = builder.rows(0, 0)
        builder.add(row, -1, column)
        builder.add_polynomials(row, payoff.fixed(known, np.append(x, face.point)), columns)


def _add_conditions(builder: Builder, instance: Instance, program: Program) -> None:
    own, count = instance.columns, len(instance.columns)
    builder.lower[own], builder.upper[own] = program.lower[:count], program.upper[:count]
    columns = np.append(own, builder.columns(program.lower[count:], program.upper[count:]))
    builder.add_polynomials(builder.rows(program.row_lower, program.row_upper), program.rows, columns)
    builder.add_pairs(*columns[program.pairs].T)


def _add_ranges(builder: Builder, instance: Instance, face: Face) -> None:
    """Columns that the leader cannot move stay at the face's own point, and need no rows."""
    count = instance.variable_count
    variables, duals = instance.columns[:count], instance.columns[count:]
    builder.lower[instance.columns] = builder.upper[instance.columns] = face.point
    if face.varying[:count].any():
        least, most = _bounds_around(face, instance.stages[-1])
        builder.lower[variables], builder.upper[variables] = least[:count], most[:count]
        builder.add_matrix(builder.rows(least[count:], most[count:]), instance.stages[-1].matrix, variables)
    if face.varying[count:].any():
        builder.lower[duals], builder.upper[duals] = -np.inf, np.inf
        _add_dual_faces(builder, instance, face)
    constant = instance.columns[face.constant]
    builder.lower[constant] = builder.upper[constant] = face.point[face.constant]


def _bounds_around(face: Face, stage: Stage) -> tuple[Floats, Floats]:
    """The face's bounds, moved by their rounding errors so that its own point meets them.

    A face has more equations than it needs, and with their errors they would have no common solution.
    """
    (least, most), values = (
        face.optima[-1].face(),
        stage.activity_matrix @ face.point[: stage.matrix.shape[1]],
    )
    is_held = least == most
    return np.where(is_held, values, np.minimum(least, values)), np.where(
        is_held, values, np.maximum(most, values)
    )


def _add_dual_faces(builder: Builder, instance: Instance, face: Face) -> None:
    """Each dual column is the sum of what its activity's two bounds carry. A slack bound carries nothing."""
    count = instance.variable_count
    duals = instance.columns[count:]
    sums = builder.rows(0, 0, len(duals))
    builder.add(sums, -1, duals)
    for stage, optimum in zip(instance.stages, face.optima, strict=True):
        stationarity = builder.rows(optimum.cost, optimum.cost)
        sides = (
            (optimum.at_lower, stage.duals.lower, 0, np.inf),
            (optimum.at_upper, stage.duals.upper, -np.inf, 0),
        )
        for binds, place, least, most in sides:
            active = np.flatnonzero(binds)
            carried = builder.columns(least, most, len(active))
            builder.add_matrix(stationarity, stage.activity_matrix[active].T, carried)
            named = place[active] >= 0
            builder.add(sums[place[active][named] - count], stage.duals.sign[active][named], carried[named])
