"""Clearing a follower whose objectives are convex and quadratic.

All optima of a convex QP share `Q y`, and so the gradient (Mangasarian, 1988). Its optimal duals are those of
the LP with that gradient as its costs, and its optima are that LP's optima with the same `Q y`. So once one
optimum is known, all the rest is done by LPs. The QP solver's duals are never reported: the simplex method's
are, and they prove the solution optimal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.interface import Failure, SolverFailure
from stochinvest.backends.quadratic import QuadraticProgram
from stochinvest.core import tolerances
from stochinvest.followers.clearing import Clearing, Face, Follower, Request, Response
from stochinvest.followers.lp import FollowerLP, Optimum
from stochinvest.followers.scales import activity_scales
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.bilevel import Affine, DualMap, Instance, Stage
from stochinvest.numeric.scaling import cost_scale


@dataclass(frozen=True)
class _QuadraticOptimum(Optimum):
    """`cost` is the gradient, in which the objective's `quadratic_part` counts twice."""

    quadratic_part: float = 0.0

    @property
    def objective(self) -> float:
        return super().objective - self.quadratic_part


@dataclass(frozen=True)
class OwnFace(Face):
    """A face of `instance`, which stands in for the follower's under this plan."""

    instance: Instance


class QuadraticClearing(Clearing):
    """Each stage gets `Q y` as its last rows. They have no limits until its optimum holds them."""

    def __init__(self, follower: Follower) -> None:
        stages: list[Stage] = []
        self._slope_rows: list[Ints] = []
        for stage in follower.instance.stages:
            widened, rows = _with_slope_rows(stage, stages[-1] if stages else None)
            stages.append(widened)
            self._slope_rows.append(rows)
        super().__init__(replace(follower, instance=replace(follower.instance, stages=tuple(stages))))
        self._slacks = [tolerances.BINDING * activity_scales(stage) for stage in stages]

    def respond(self, x: Floats, request: Request) -> Response:
        response = super().respond(x, request)
        if response.face:
            response.face = OwnFace(**vars(response.face), instance=self.follower.instance)
        return response

    def solve(self, x: Floats) -> tuple[list[Optimum], Failure | None]:
        optima: list[Optimum] = []
        for depth, (stage, lp, rows) in enumerate(zip(self.stages, self.lps, self._slope_rows, strict=True)):
            data = stage.cost(x), *self.bounds(x, depth, optima[-1] if optima else None)
            found = (
                _Solve(stage, lp, rows, self._slacks[depth], *data).optimum()
                if len(rows)
                else lp.solve(*data)
            )
            if not isinstance(found, Optimum):
                return optima, found
            optima.append(found)
        return optima, None


@dataclass(frozen=True)
class _Solve:
    stage: Stage
    lp: FollowerLP
    slope_rows: Ints
    slack: Floats
    cost: Floats
    lower: Floats
    upper: Floats

    @property
    def curvature(self) -> sp.csr_array:
        assert self.stage.extras is not None
        return self.stage.extras.curvature

    def optimum(self) -> Optimum | Failure:
        is_crossed = (self.lower > self.upper + tolerances.PRIMAL_FEASIBILITY * self.lp.scales).any()
        near = self.lp.near_bounds(self.lower, self.upper)
        has_far = not np.array_equal(near, (self.lower, self.upper))
        for bounds in () if is_crossed else [near, *[(self.lower, self.upper)] * has_far]:
            for y in self._scaled_program(*bounds).solutions():
                if optimum := self._proven(y * self.lp.scales[: len(y)]):
                    return optimum
        # A QP is unbounded only along a ray that leaves `Q y` alone, so LPs can tell why it has no optimum.
        found = self.lp.solve(0 * self.cost, self.lower, self.upper)
        if isinstance(found, Optimum):
            found = self.lp.solve(self.cost, *self._holding_slopes(found.values))
            if found != "unbounded":
                raise SolverFailure(f"{self.stage.name} is too badly scaled to solve its QP exactly")
        return found

    def _scaled_program(self, lower: Floats, upper: Floats) -> QuadraticProgram:
        scales = self.lp.scales
        columns, rows = sp.diags_array(scales[: len(self.cost)]), sp.diags_array(1 / scales[len(self.cost) :])
        cost, curvature = columns @ self.cost, sp.csr_array(columns @ self.curvature @ columns)
        scale = cost_scale(cost if cost.any() else curvature.data)
        lower, upper = lower / scales, upper / scales
        upper = np.where(upper - lower <= tolerances.ROUNDING, lower, upper)
        return QuadraticProgram(
            sp.csr_array(rows @ self.stage.matrix @ columns), scale * curvature, scale * cost, lower, upper
        )

    def _holding_slopes(self, values: Floats) -> tuple[Floats, Floats]:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.slope_rows] = upper[self.slope_rows] = values[self.slope_rows]
        return lower, upper

    def _proven(self, y: Floats) -> Optimum | None:
        """`y` is optimal if, in the LP on its gradient, only the bounds that it meets have duals."""
        scales, width = self.lp.scales, len(y)
        y = np.clip(
            y * (np.abs(y) > tolerances.ROUNDING * scales[:width]), self.lower[:width], self.upper[:width]
        )
        slopes, terms = self.curvature @ y, np.abs(self.cost) + abs(self.curvature) @ np.abs(y)
        gradient = (self.cost + slopes) * (np.abs(self.cost + slopes) > tolerances.SAME_DATA * terms)
        linear = self.lp.solve(gradient, self.lower, self.upper)
        if not isinstance(linear, Optimum):
            return None
        values = self.stage.activity_matrix @ y
        slack = self.slack + tolerances.SAME_DATA * np.abs(values)
        if (np.maximum(self.lower - values, values - self.upper) > slack).any():
            return None
        at_lower, at_upper = values - self.lower <= slack, self.upper - values <= slack
        noise = tolerances.TIE * (terms * scales[:width])[np.diff(self.curvature.indptr) > 0].max()
        duals = linear.duals * np.where(linear.duals > 0, at_lower, at_upper)
        if (np.abs(linear.duals - duals) * scales > noise).any():
            return None
        lower, upper = self._holding_slopes(values)
        return _QuadraticOptimum(
            gradient, lower, upper, values, duals, at_lower, at_upper, linear.is_resolved, slopes @ y / 2
        )


def _with_slope_rows(stage: Stage, inner: Stage | None) -> tuple[Stage, Ints]:
    """The stage with the rows that `inner` gained and then its own, and where its own are."""
    height, width = stage.matrix.shape
    curvature = stage.extras.curvature if stage.extras else sp.csr_array((width, width))
    curved = np.flatnonzero(np.diff(curvature.indptr))
    rows, names, gained = curvature[curved], stage.activities[curved], 0
    if len(curved):
        rows = sp.diags_array(1 / abs(rows).max(axis=1).toarray().ravel()) @ rows
    if inner and (gained := len(inner.activities) - len(stage.inherited)):
        part = inner.matrix[-gained:]
        rows = sp.vstack([sp.csr_array((part.data, part.indices, part.indptr), (gained, width)), rows])
        names = np.append(inner.activities[-gained:], names)
    count, duals = len(names), stage.duals

    def longer(array: Floats | Ints, value: float) -> Any:
        return np.pad(array, (0, count), constant_values=value)

    def unbounded(bound: Affine, end: float) -> Affine:
        idle = sp.csr_array((count, bound.slope.shape[1]))
        return Affine(longer(bound.base, end), sp.vstack([bound.slope, idle], format="csr"))

    added = width + height + np.arange(count)
    widened = replace(
        stage,
        matrix=sp.vstack([stage.matrix, rows], format="csr"),
        lower=unbounded(stage.lower, -np.inf),
        upper=unbounded(stage.upper, np.inf),
        inherited=np.append(stage.inherited, added[:gained]),
        duals=DualMap(longer(duals.lower, -1), longer(duals.upper, -1), longer(duals.sign, 1)),
        activities=np.append(stage.activities, names),
        equalities=np.pad(stage.equalities, (0, count)),
    )
    return widened, added[gained:]
