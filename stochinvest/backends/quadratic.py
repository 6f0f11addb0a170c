"""Convex QPs, to the last digit: minimize `c·y + ½ y·Q y` with `lower <= [y; A y] <= upper`.

PIQP (Schwan and others, 2023) is an interior-point solver, so it only comes near the bounds that bind.
That tells which they are. With those held, the KKT conditions are linear equations, which are solved by
iterative refinement, as in OSQP's polishing (Stellato and others, 2020).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.backends import highs
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import cost_scale, needed_scaling

_PATTERNS, _REFINEMENTS = 12, 30
# What makes degenerate equations solvable. Refinement takes it out again.
_REGULARIZATION = 1e-8
# An estimate that breaks a bound by more than this share tells nothing of which bounds bind.
_ROUGHLY = 1e-4


@dataclass(frozen=True)
class QuadraticProgram:
    """Duals are one for each activity, positive at a lower bound and negative at an upper one."""

    matrix: sp.csr_array
    curvature: sp.csr_array
    cost: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def activities(self) -> sp.csr_array:
        return sp.csr_array(sp.vstack([sp.eye_array(len(self.cost)), self.matrix], format="csr"))

    def solutions(self) -> Iterator[Floats]:
        """Points that meet the KKT conditions, each from a harder try. There is none without an optimum."""
        for estimate in (self.estimate, partial(self.estimate, is_careful=True), self.estimate_by_highs):
            y, duals = estimate()
            if np.isfinite(np.append(y, duals)).all() and not self.broken_bounds(y, _ROUGHLY).any():
                values = self.activities @ y
                sides = (-duals > self.upper - values).astype(np.int64) - (duals > values - self.lower)
                found = self.polished(y, duals, sides)
                yield from () if found is None else (found,)

    def estimate(self, *, is_careful: bool = False) -> tuple[Floats, Floats]:
        """Where PIQP ends, whatever it makes of that. It is spared the variables that are fixed."""
        width, is_fixed = len(self.cost), self.lower == self.upper
        free, prices = np.flatnonzero(~is_fixed[:width]), np.zeros(self.matrix.shape[0])
        y = np.where(is_fixed[:width], self.lower[:width], 0)
        part, given = self.matrix[:, free], self.matrix @ y
        lower, upper = self.lower[width:] - given, self.upper[width:] - given
        is_felt = (np.diff(part.indptr) > 0) & (np.isfinite(lower) | np.isfinite(upper))
        equations, ranged = is_felt & is_fixed[width:], is_felt & ~is_fixed[width:]
        if len(free):
            solver = _piqp(is_careful=is_careful)
            solver.setup(
                *(sp.csc_matrix(self.curvature[free][:, free]), (self.cost + self.curvature @ y)[free]),
                *(sp.csc_matrix(part[equations]), lower[equations]),
                *(sp.csc_matrix(part[ranged]), lower[ranged], upper[ranged]),
                *(self.lower[free], self.upper[free]),
            )
            solver.solve()
            found = solver.result
            y[free], prices[equations], prices[ranged] = found.x, -found.y, found.z_l - found.z_u
        return y, np.append(self.cost + self.curvature @ y - self.matrix.T @ prices, prices)

    def estimate_by_highs(self) -> tuple[Floats, Floats]:
        """An active-set method fails on other problems than PIQP does, but is ten times slower on markets."""
        steps, triangle = 20 * len(self.lower) + 1000, sp.csc_array(sp.tril(self.curvature))
        solver = highs.load(self.matrix, self.cost, self.lower, self.upper, qp_iteration_limit=steps)
        solver.passHessian(len(self.cost), triangle.nnz, 1, triangle.indptr, triangle.indices, triangle.data)
        solver.run()
        if solver.getModelStatus() != highs.Status.kOptimal:
            return np.full(len(self.cost), np.nan), np.zeros(len(self.lower))
        found = solver.getSolution()
        return np.array(found.col_value), np.append(found.col_dual, found.row_dual)

    def polished(self, start: Floats, guess: Floats, sides: Ints) -> Floats | None:
        """A bound that is broken joins those held, and one whose dual has the wrong sign leaves them."""
        is_fixed = self.lower == self.upper
        sides = np.where(is_fixed, -1, sides)
        for _ in range(_PATTERNS):
            y, duals, is_solved = self.on_bounds(sides, start, guess)
            broken = self.broken_bounds(y) * (sides == 0)
            wrong = (sides * duals > tolerances.DUAL_FEASIBILITY) & ~is_fixed
            if not (broken.any() or wrong.any()):
                return y if is_solved else None
            is_overheld = wrong.any() and not (is_solved and broken.any())
            sides = sides * ~wrong if is_overheld else sides + broken
        return None

    def broken_bounds(self, y: Floats, tolerance: float = tolerances.ROUNDING) -> Ints:
        """For each activity, -1 if it is below its bounds, 1 if above, and else 0."""
        values = self.activities @ y
        allowed = tolerance * (1 + abs(self.activities) @ np.abs(y))
        return np.asarray((values > self.upper + allowed).astype(np.int64) - (values < self.lower - allowed))

    def on_bounds(self, sides: Ints, y: Floats, duals: Floats) -> tuple[Floats, Floats, bool]:
        """The stationary point nearest to `y` and `duals` with each activity at the bound on its side, if
        that is not 0. Also whether there is one."""
        from scipy.sparse.linalg import splu

        width, bounds = len(y), np.where(sides < 0, self.lower, self.upper)
        free, rows = np.flatnonzero(sides[:width] == 0), np.flatnonzero(sides[width:])
        y, prices = np.where(sides[:width], bounds[:width], y), duals[width + rows]
        held, targets = self.matrix[rows], bounds[width + rows]
        least = np.abs(self.curvature.data).min(initial=np.inf)
        damping = np.repeat([min(_REGULARIZATION, least / 1000), -_REGULARIZATION], [len(free), len(rows)])
        part = held[:, free]
        system = sp.block_array([[self.curvature[free][:, free], part.T], [part, None]], format="csc")
        factors = splu(sp.csc_array(system + sp.diags_array(damping))) if len(damping) else None
        sizes = 1 + np.append(
            (np.abs(self.cost) + abs(self.curvature) @ np.abs(y) + abs(held).T @ np.abs(prices))[free],
            abs(held) @ np.abs(y),
        )
        error = np.inf
        for attempt in range(_REFINEMENTS + 1):
            reduced = self.cost + self.curvature @ y - held.T @ prices
            residual = np.append(-reduced[free], targets - held @ y)
            before, error = error, float(np.abs(residual / sizes).max(initial=0))
            if factors is None or not np.finfo(float).eps < error < before / 2 or attempt == _REFINEMENTS:
                break
            step = factors.solve(residual)
            y[free] += step[: len(free)]
            prices = prices - step[len(free) :]
        duals = np.append(reduced * (sides[:width] != 0), np.zeros(self.matrix.shape[0]))
        duals[width + rows] = prices
        return y, duals, error <= tolerances.ROUNDING


def _piqp(*, is_careful: bool) -> Any:
    import piqp

    solver, accuracy = piqp.SparseSolver(), tolerances.ROUNDING if is_careful else tolerances.TIGHT
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 100
    # At their defaults, these make it call one in four stochastic markets infeasible.
    settings.eps_primal_inf = settings.eps_dual_inf = tolerances.ROUNDING
    # With less, its factorization breaks down on dependent equations, which nested levels always have.
    settings.reg_lower_limit = _REGULARIZATION * (100 if is_careful else 1)
    settings.iterative_refinement_always_enabled = is_careful
    settings.max_iter = 250 if is_careful else 60
    return solver


def stationary_near(program: Program, point: Floats) -> Floats | None:
    """The exact local optimum that a solver's point stands for, if the program is a QP, convex or not.

    A quadratic is flat at its optimum, so a value that is right to 1e-8 leaves the point open to 1e-4.
    """
    integer = np.flatnonzero(program.integer)
    program = program.with_fixed(integer, point[integer])
    if program.rows.products or [part.degree for part in program.objective.products] != [2]:
        return None
    scaling = needed_scaling(program)
    scaled, start = scaling.applied_to(program), point / scaling.columns
    (squares,), cost = scaled.objective.products, scaled.objective.linear.toarray()[0]
    scale = program.sign * cost_scale(np.append(cost, squares.coefficients))
    half = sp.csr_array((scale * squares.coefficients, tuple(squares.columns.T)), shape=(len(point),) * 2)
    lower, upper = scaled.bounds()
    problem = QuadraticProgram(scaled.rows.linear, sp.csr_array(half + half.T), scale * cost, lower, upper)
    values = problem.activities @ start
    near = tolerances.VERIFIED * (1 + np.abs(values))
    sides = np.where(values - lower <= near, -1, upper - values <= near)
    if (found := problem.polished(start, np.zeros(len(values)), sides)) is None:
        return None
    loss = program.sign * (scaled.objective(found) - scaled.objective(start))
    return (
        found * scaling.columns if loss <= tolerances.VERIFIED * scaled.objective.magnitudes(start) else None
    )
