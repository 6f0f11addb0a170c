"""Switches that leak. To a solver `on = 1e-10` is an integer, and `x <= 1e12 * on` then lets 100 through.

Where the rounded solution breaks such a row, the program is split on that switch, and each half is solved
with the switch as a number.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochinvest.backends.interface import Solution
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.far_bounds import VERY_FAR
from stochinvest.numeric.program import Program

_MOST_SPLITS = 32


def without_leaks(program: Program, solution: Solution, solve: Callable[[Program], Solution]) -> Solution:
    """The solution itself if it has no leak, or too many. Its bound holds either way."""
    sign, waiting, best, bound = program.sign, [(program, solution)], Solution("infeasible"), math.inf
    splits = 0
    while waiting:
        part, found = waiting.pop()
        if found.state == "infeasible":
            continue
        if found.state != "optimal" or found.point is None:
            return solution
        is_beaten = sign * found.bound >= sign * best.value
        if not is_beaten and (switch := _leaking_switch(part, found.point)) is not None:
            if (splits := splits + 1) > _MOST_SPLITS:
                return solution
            waiting += ((half, solve(half)) for half in _halves(part, switch, found.point[switch]))
            continue
        bound = min(bound, sign * found.bound)
        if not sign * found.value >= sign * best.value:
            best = found
    return replace(best, bound=sign * bound) if splits else solution


def _leaking_switch(program: Program, point: Floats) -> int | None:
    """An integer column with a very far coefficient in a row that the point breaks."""
    is_open = program.integer & ~program.is_fixed
    if not is_open.any():
        return None
    terms = abs(program.rows.linear) @ (np.abs(point) * ~program.integer)
    usual = np.abs(point[~program.integer]).max(initial=0)
    broken = np.flatnonzero((terms > 0) & (program.violations(point) > tolerances.VERIFIED * (terms + usual)))
    entries = program.rows.linear[broken].tocoo()
    leverage = np.abs(entries.data) * is_open[entries.col] / terms[broken][entries.row]
    return int(entries.col[leverage.argmax()]) if leverage.max(initial=0) > VERY_FAR else None


def _halves(program: Program, column: int, value: float) -> list[Program]:
    below = value - (value == program.upper[column])
    is_it = np.arange(program.width) == column
    return [
        program.within(program.lower, np.where(is_it, below, np.inf)),
        program.within(np.where(is_it, below + 1, -np.inf), program.upper),
    ]
