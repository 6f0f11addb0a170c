"""Good continuous plans where nothing is known of the followers but their responses.

The leader's gain jumps wherever a price does, so it has many local optima. A coarse lattice of the allowed
plans shows where the high ground is. Pattern search (Kolda, Lewis and Torczon, 2003) then climbs from the
best few, with ever shorter steps along each decision and from one decision to another, which keeps to a
shared budget.

That gives no bound. Where a level has integer variables no other method takes a continuous leader, so one is
added: that of the relaxation in which the leader picks the commitment, and the follower only the rest. It is
often not reached, and the best plan need not even exist (Vicente, Savard and Judice, 1996).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.dispatch import solve_program
from stochinvest.core import tolerances
from stochinvest.core.deadline import OutOfTime
from stochinvest.core.errors import Diagnostic
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.evaluate.plan_space import extent, own_program
from stochinvest.evaluate.sampling import sample_plans
from stochinvest.methods import thresholds
from stochinvest.methods.findings import Bound, Finding, Obstacle
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.pieces.method import needs_secants
from stochinvest.methods.problem import Problem
from stochinvest.methods.sos1 import Sos1
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.builder import OBJECTIVE, Builder

# The lattice is the finest whose box has no more points than the first number, of which the second are
# allowed.
_DIVISIONS, _MOST_CORNERS, _MOST_POINTS = (32, 16, 8, 4, 2, 1), 20_000, 250
# The last step is this share of a decision's range. Later climbs that lag behind the best stop at the other.
_LAST_STEP, _LAST_LAGGING_STEP = 2.0**-18, 2.0**-6
_CLIMBS, _MOST_PLANS = 4, 2000
_SAMPLES = 24
# The relaxation is often unbounded, which can take SCIP long to find out.
_BOUND_SECONDS = 10.0
# Of a time limit, it leaves the rest to methods that give a bound.
_SHARE_OF_TIME = 0.75


class Lattice(Method):
    name = "lattice"

    def refusal(self, problem: Problem) -> Diagnostic | None:
        if len(problem.aggregates.continuous) or (problem.bilevel.has_integers and not problem.is_discrete):
            return None
        return Diagnostic(
            "`lattice` needs a continuous decision that reaches the levels", hint="use `--method auto`"
        )

    def reason_to_try(self, problem: Problem) -> str | None:
        size, count = problem.bilevel.size, len(problem.aggregates.continuous)
        if problem.bilevel.has_integers and not problem.is_discrete:
            return f"{problem.why_not_enumerate}, and a level has integer variables"
        if not count or needs_secants(problem):
            return None
        if problem.has_plain_followers and problem.bilevel.leader.is_linear:
            is_hard = size >= thresholds.VERY_LARGE_LEVELS and count <= thresholds.FEW_DECISIONS
        else:
            is_hard = size >= thresholds.LARGE_NONLINEAR_LEVELS
        return "continuous decisions reach large levels, so trial plans come first" if is_hard else None

    def clears_in_bulk(self, problem: Problem) -> bool:
        return not problem.bilevel.has_integers

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        if problem.bilevel.has_integers:
            yield from _relaxation(problem, context)
        with suppress(OutOfTime):
            yield from _Trials(problem, context).findings()
        if problem.bilevel.has_integers and problem.is_discrete:
            yield Obstacle("the relaxation's bound is not reached; `search` would give a proof")
        elif problem.bilevel.has_integers:
            need = "a level has integer variables, so a proof needs finitely many plans"
            yield Obstacle(f"{need}; {problem.why_not_enumerate}")


def _relaxation(problem: Problem, context: Context) -> Iterator[Finding]:
    """Its plans and bounds. Its rays and troubles are not the problem's."""
    yield from context.evaluate(sample_plans(problem.structure, _SAMPLES))
    bounding = replace(context, deadline=context.deadline.at_most(_BOUND_SECONDS))
    yield from (found for found in Sos1().run(problem, bounding) if isinstance(found, Evaluation | Bound))


class _Trials:
    """A *point* has the values of the free decisions that reach the followers."""

    def __init__(self, problem: Problem, context: Context) -> None:
        structure, self._context = problem.structure, context
        self._deadline = context.deadline.at_most(_SHARE_OF_TIME * context.deadline.remaining)
        self._own, self._samples = own_program(structure), sample_plans(structure)
        self._columns = columns = np.flatnonzero(structure.in_plan & ~self._own.is_fixed)
        box = extent(self._own, sp.eye_array(structure.own, format="csr")[columns])
        # Where nothing limits a decision, the samples say how far is far.
        drawn = np.array(self._samples or [np.zeros(structure.own)])[:, columns]
        self._box = np.where(np.isfinite(box), box, [drawn.min(axis=0), drawn.max(axis=0)])
        self._is_integer = self._own.integer[columns]
        self._found: dict[bytes, Evaluation] = {}

    def findings(self) -> Iterator[Evaluation]:
        divisions, points = self._lattice()
        known = self._context.incumbent()
        for point in [*points, *(x[self._columns] for x in [*self._samples, *([known.x] if known else [])])]:
            yield from self._try(point)
        starts = sorted(self._found.values(), key=lambda plan: -plan.gain)[:_CLIMBS]
        for start in starts:
            if math.isfinite(start.gain) and self._context.best_gain < math.inf:
                yield from self._climb(start, 0.5 / divisions)

    def _lattice(self) -> tuple[int, Floats]:
        """Without the points that break an inequality which holds no other decisions."""
        own, count = self._own, len(self._columns)
        is_other = ~own.is_fixed
        is_other[self._columns] = False
        rows = own.only_rows(np.flatnonzero(~own.rows.reads(is_other) & (own.row_lower < own.row_upper)))
        offset = rows.rows(np.where(own.is_fixed, own.lower, 0))
        for divisions in (n for n in _DIVISIONS if (n + 1) ** count <= _MOST_CORNERS):
            marks = np.linspace(self._box[0], self._box[1], divisions + 1)
            axes = map(np.unique, np.where(self._is_integer, np.round(marks), marks).T)
            points, matrix = np.array(list(itertools.product(*axes))), rows.rows.linear[:, self._columns].T
            values, leeway = points @ matrix + offset, tolerances.ROW_HOLDS * (np.abs(points) @ abs(matrix))
            points = points[
                ((rows.row_lower <= values + leeway) & (values - leeway <= rows.row_upper)).all(axis=1)
            ]
            if len(points) <= _MOST_POINTS:
                return divisions, points
        return 1, np.empty((0, count))

    def _climb(self, here: Evaluation, share: float) -> Iterator[Evaluation]:
        axes, widths = np.eye(len(self._columns)), self._box[1] - self._box[0]
        moves = [*axes, *-axes]
        if len(axes) <= thresholds.FEW_DECISIONS:
            moves += [first - second for first, second in itertools.permutations(axes, 2)]
        while share >= (_LAST_STEP if here.gain >= self._context.best_gain else _LAST_LAGGING_STEP):
            before, steps = here, np.where(self._is_integer, np.ceil(share * widths), share * widths)
            for move in moves:
                while not self._leaves_box(point := here.x[self._columns], move):
                    there = yield from self._try(point + move * steps)
                    if there is None or not here.gain < there.gain < math.inf:
                        break
                    here = there
            share /= 2 if here is before else 1

    def _leaves_box(self, point: Floats, move: Floats) -> bool:
        lower, upper = self._own.lower[self._columns], self._own.upper[self._columns]
        return bool((((move < 0) & (point <= lower)) | ((move > 0) & (point >= upper))).any())

    def _try(self, point: Floats) -> Generator[Evaluation, None, Evaluation | None]:
        """Evaluates the allowed plan nearest the point, unless that has been done, and returns it."""
        if self._found and (self._deadline.expired or len(self._found) >= _MOST_PLANS):
            raise OutOfTime
        if (x := self._nearest(point)) is None:
            return None
        if (key := x[self._columns].astype(np.float32).tobytes()) not in self._found:
            (self._found[key],) = self._context.evaluate([x])
            yield self._found[key]
        return self._found[key]

    def _nearest(self, point: Floats) -> Floats | None:
        own, x = self._own, np.zeros(self._own.width)
        x[self._columns] = point
        x = np.clip(x, own.lower, own.upper)
        if (own.violations(x) <= tolerances.ROW_HOLDS * own.rows.magnitudes(x)).all():
            return x + 0.0
        builder = Builder(own, keep_objective=False)
        distances, widths = builder.columns(0, np.inf, len(point)), self._box[1] - self._box[0]
        builder.add(OBJECTIVE, 1 / np.where(widths, widths, 1), distances)
        for side in (1, -1):
            rows = builder.rows(side * point, np.inf)
            builder.add(rows, side, self._columns)
            builder.add(rows, 1, distances)
        found = solve_program(builder.build(1)).point
        return None if found is None else found[: own.width] + 0.0
