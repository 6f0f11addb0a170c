"""The one scaler: a power of two for each of a program's rows and columns, which brings its numbers near 1.

Solvers' tolerances are absolute. Dollars in a row of billions have a reduced cost below them, so the solver
leaves that column where it is and calls the result optimal. The scales here minimize the sum of the squared
logarithms of all coefficients and bounds (Curtis and Reid, 1972), so the scaled program does not depend on
the units that the model was written in.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.far_bounds import FAR, far_sides, usual_size
from stochinvest.numeric.polynomials import Monomials, Polynomials
from stochinvest.numeric.program import Program

# Solvers are at ease with coefficients and bounds in this range, so such a program is not scaled.
_COMFORTABLE = 1e-3, 1e5
_LARGEST_COST = 2.0**20
# A bound or cost that is this many powers of two from what the coefficients suggest has only a minor
# say. An idle penalty would otherwise spoil a matrix that was well scaled.
_OUTLIER, _MINOR_SAY = 13, 0.03
_LEAST_SAY = 1e-3
_MOST_ITERATIONS = 40
_DENSE = 60


@dataclass(frozen=True)
class Scaling:
    """A scaled value, times its row's or column's scale, is the value as written."""

    rows: Floats
    columns: Floats

    @property
    def is_identity(self) -> bool:
        return bool((self.rows == 1).all() and (self.columns == 1).all())

    def applied_to(self, program: Program) -> Program:
        if self.is_identity:
            return program

        def scaled(rows: Polynomials, divisors: Floats) -> Polynomials:
            parts = (
                replace(
                    p, coefficients=p.coefficients * self.columns[p.columns].prod(axis=1) / divisors[p.rows]
                )
                for p in rows.parts()
            )
            return Polynomials.of(parts, rows.height, program.width)

        return replace(
            program,
            lower=program.lower / self.columns,
            upper=program.upper / self.columns,
            rows=scaled(program.rows, self.rows),
            row_lower=program.row_lower / self.rows,
            row_upper=program.row_upper / self.rows,
            objective=scaled(program.objective, np.ones(1)),
        )


def needed_scaling(program: Program) -> Scaling:
    """None at all if solvers are at ease with the program as it is, and a balanced one if not."""
    sizes = _sizes(
        np.concatenate([*program.bounds(), *(p.coefficients for p in program.rows.parts() if p.degree)])
    )
    costs = _sizes(program.objective.linear.data)
    least, most = _COMFORTABLE
    if ((least <= sizes) & (sizes <= most)).all() and (costs * most / least >= costs.max(initial=0)).all():
        return Scaling(np.ones(program.rows.height), np.ones(program.width))
    return balanced_scaling(program)


def balanced_scaling(program: Program) -> Scaling:
    """Integers are not scaled. Far bounds have next to no say, however many they are."""
    height, width = program.rows.height, program.width
    entries, switches = _entries_and_switches(program)
    # The objective is a row like the others.
    costs = [replace(part, rows=part.rows + height + 1) for part in program.objective.parts() if part.degree]
    lower, upper = program.bounds()
    bounds = np.array([lower, np.where(upper == lower, 0, upper)])
    activities, sides = np.nonzero(np.isfinite(bounds.T) & (bounds.T != 0))
    terms = [*entries, *costs, switches, *_as_terms(activities, bounds[sides, activities], program)]
    system, sizes = _equations(terms, program)
    is_entry = np.arange(len(sizes)) < sum(map(len, entries))

    def scales_of(logs: Floats) -> Floats:
        return np.asarray(2.0 ** np.round(logs[:-2]))

    # The matrix alone puts the bounds on one footing, which shows the far ones.
    logs = _least_squares(system, sizes, is_entry.astype(float))
    scales = scales_of(logs)
    lower, upper = lower / scales, upper / scales
    reach = FAR * (usual_size(lower, upper) or np.inf)
    is_far = np.append(
        np.abs(switches.coefficients) / scales[width + switches.rows] > reach,
        np.array(far_sides(lower, upper))[sides, activities],
    )
    say = np.where(np.pad(is_far, (len(sizes) - len(is_far), 0)), _LEAST_SAY, 1.0)
    is_entry[sum(map(len, (*entries, *costs))) + np.arange(len(switches))] = True
    logs = _least_squares(system, sizes, say, logs)
    logs = _least_squares(system, sizes, say * np.where(is_entry, 1, _MINOR_SAY), logs)
    is_usual = is_entry | (np.abs(system @ logs - sizes) <= _OUTLIER)
    scales = scales_of(_least_squares(system, sizes, say * np.where(is_usual, 1, _MINOR_SAY), logs))
    return Scaling(scales[width:], scales[:width])


def _entries_and_switches(program: Program) -> tuple[list[Monomials], Monomials]:
    """In a row with continuous columns, an integer's coefficient is a bound that it turns on or off."""
    _, linear, *products = program.rows.parts()
    is_switch = program.integer[linear.columns[:, 0]] & program.rows.reads(~program.integer)[linear.rows]
    return [linear.take(~is_switch), *products], linear.take(is_switch)


def _as_terms(activities: Ints, bounds: Floats, program: Program) -> list[Monomials]:
    """A column's bound `b` counts as the term `x / b` of an unscaled row, and a row's as its constant."""
    is_bound, is_side = activities < program.width, activities >= program.width
    return [
        Monomials(
            np.full(is_bound.sum(), program.rows.height), 1 / bounds[is_bound], activities[is_bound, None]
        ),
        Monomials(
            activities[is_side] - program.width, bounds[is_side], np.empty((is_side.sum(), 0), np.int64)
        ),
    ]


def _equations(terms: list[Monomials], program: Program) -> tuple[sp.csr_array, Floats]:
    """One for each term: log(its row's scale) − Σ log(its columns' scales) = log(its coefficient)."""
    starts = np.cumsum([0, *map(len, terms)])
    entries = [
        (start + np.arange(len(part)), unknowns, np.full(len(part), weight))
        for part, start in zip(terms, starts, strict=False)
        for unknowns, weight in ((program.width + part.rows, 1.0), *((c, -1.0) for c in part.columns.T))
    ]
    equations, unknowns, weights = map(np.concatenate, zip(*entries, strict=True))
    movable = np.concatenate([~program.integer, np.ones(program.rows.height, dtype=bool), [False, True]])
    system = sp.csr_array((weights * movable[unknowns], (equations, unknowns)), (starts[-1], len(movable)))
    return system, np.log2(np.abs(np.concatenate([part.coefficients for part in terms])))


def cost_scale(cost: Floats) -> float:
    """A power of two that brings typical costs near 1, which is what absolute tolerances are meant for."""
    logs = np.log2(_sizes(cost))
    return (
        float(2.0 ** -np.round(max(logs.mean(), logs.max() - np.log2(_LARGEST_COST)))) if len(logs) else 1.0
    )


def _sizes(numbers: Floats) -> Floats:
    return np.asarray(np.abs(numbers[np.isfinite(numbers) & (numbers != 0)]))


def _least_squares(system: sp.csr_array, target: Floats, say: Floats, start: Floats | None = None) -> Floats:
    """A good `start` matters for large systems: what only light equations settle is slow to converge."""
    if system.shape[1] <= _DENSE:
        return np.asarray(np.linalg.lstsq(say[:, None] * system.toarray(), say * target)[0])
    from scipy.sparse.linalg import lsqr

    weighted = sp.csr_array(sp.diags_array(say) @ system)
    logs = np.zeros(system.shape[1]) if start is None else start
    norms = np.sqrt(np.bincount(weighted.indices, weighted.data**2, len(logs)))
    norms[norms == 0] = 1
    return np.asarray(
        logs + lsqr(weighted / norms, say * (target - system @ logs), iter_lim=_MOST_ITERATIONS)[0] / norms
    )
