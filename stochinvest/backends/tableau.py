"""The kernel: a dense dual simplex (Lemke, 1954), compiled, that solves one tiny LP for many plans in a row.

The LP is `minimize cost · z` with bounds on the activities `[z; start' z]`. Only the bounds move with the
plan, so the last plan's basis stays dual feasible and a near plan takes few pivots. Each call begins from
`start`, which bounds the tableau's drift. An answer counts only if its residuals against `start` are small.

Activities are kept by *position*, the non-basic ones first, so that nearly every loop runs on vector units.
Importing this module imports numba. `kernel.py` says when that is worth it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numba
import numpy as np

from stochinvest.backends.parametric import BOTH_SIDES, IN_DOUBT, INFEASIBLE, SOLVED

if TYPE_CHECKING:
    from stochinvest.backends.parametric import Block, Margins, Sheet, Tableau, Terms
    from stochinvest.numeric.arrays import Floats

# Nothing is allocated in here, and counting references to the arrays would take longer than the pivots.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
# Where an activity waits that its dual pushes toward a bound that it does not have.
_FAR = 1e7
_OPTIMAL, _GAVE_UP = -1, -2
# From the last basis, from the first, and once more for values that never passed through `_FAR`.
_ATTEMPTS = 3


@_compiled
def _restart(block: Block, t: Tableau) -> None:
    width, height = t.entries.shape
    for j in range(width):
        t.duals[j], t.sides[j] = block.cost[j], 1.0
        for i in range(height):
            t.entries[j, i] = block.start[j, i]
    for a in range(width + height):
        t.activities[a], t.positions[a], t.ties[a] = a, a, block.ties[a]
        t.base[0, a], t.base[1, a] = block.bounds[0, a], block.bounds[1, a]
        for side in range(len(t.slopes)):
            t.slopes[side, a], t.features[side, a] = 0.0, 0
    for k, a in enumerate(block.moves.activities):
        side = block.moves.sides[k]
        t.slopes[side, a], t.features[side, a] = block.moves.slopes[k], block.moves.features[k]


@_compiled
def _add_rows(matrix: Floats, multiples: Floats, total: Floats) -> None:
    for j in range(matrix.shape[0]):
        multiple = multiples[j]
        if multiple != 0:
            for i in range(matrix.shape[1]):
                total[i] += multiple * matrix[j, i]


@_compiled
def _place(t: Tableau, bounds: Floats, values: Floats) -> None:
    """Put each non-basic activity at the bound that its dual calls for. Side 1 is the lower, 0 is neither."""
    width = len(t.duals)
    for j in range(width):
        dual, side, lower, upper = t.duals[j], t.sides[j], bounds[0, j], bounds[1, j]
        finite = 1.0 if lower > -np.inf else -1.0 if upper < np.inf else 0.0
        side = -1.0 if (side < 0) & (upper < np.inf) else finite
        side = 1.0 if dual > t.ties[j] else -1.0 if dual < -t.ties[j] else side
        value = lower if side > 0 else upper if side < 0 else 0.0
        t.sides[j], values[j] = side, -side * _FAR if abs(value) == np.inf else value
    basic = values[width:]
    for i in range(len(basic)):
        basic[i] = 0.0
    _add_rows(t.entries, values, basic)


@_compiled
def _most_violated(lower: Floats, upper: Floats, values: Floats, slack: float) -> int:
    count, found, worst = 0, -1, slack
    for i in range(len(values)):
        count += (lower[i] - values[i] > slack) | (values[i] - upper[i] > slack)
    for i in range(len(values) if count else 0):
        excess = max(lower[i] - values[i], values[i] - upper[i])
        if excess > worst:
            found, worst = i, excess
    return found


@_compiled
def _entering(t: Tableau, bounds: Floats, row: int, way: float, margins: Margins) -> int:
    """Harris's (1973) ratio test: of the nearly least ratios, the one with the largest pivot."""
    longest, found, largest, count = np.inf, -1, 0.0, 0
    for j in range(len(t.duals)):
        entry = way * t.entries[j, row]
        t.column[j] = entry * t.sides[j] if t.sides[j] else abs(entry)
        t.candidates[count] = j
        count += (t.column[j] > margins.direction) & (bounds[0, j] < bounds[1, j])
    for k in range(count):
        j = t.candidates[k]
        longest = min(longest, (max(t.duals[j] * t.sides[j], 0.0) + t.ties[j] / 4) / t.column[j])
    for k in range(count):
        j = t.candidates[k]
        if (t.column[j] > largest) & (t.duals[j] * t.sides[j] / t.column[j] <= longest):
            found, largest = j, t.column[j]
    return found


@_compiled
def _pivot(t: Tableau, values: Floats, column: int, row: int, target: float) -> None:
    (width, height), basic = t.entries.shape, values[len(t.duals) :]
    inverse, step, dual = 1 / t.entries[column, row], target - basic[row], t.duals[column]
    for i in range(height):
        t.row[i] = t.entries[column, i] * inverse
        basic[i] += step * t.row[i]
    entered = values[column] + step * inverse
    for j in range(width):
        t.column[j] = t.entries[j, row]
    for j in range(width):
        factor = t.column[j]
        if factor != 0:
            for i in range(height):
                t.entries[j, i] -= factor * t.row[i]
            t.entries[j, row] = -factor * inverse
            t.duals[j] -= factor * inverse * dual
    for i in range(height):
        t.entries[column, i] = t.row[i]
    t.entries[column, row], t.duals[column] = inverse, dual * inverse
    other = width + row
    for k in range(len(t.numbers)):
        t.numbers[k, column], t.numbers[k, other] = t.numbers[k, other], t.numbers[k, column]
    for k in range(len(t.names)):
        t.names[k, column], t.names[k, other] = t.names[k, other], t.names[k, column]
    values[column], values[other] = target, entered
    t.positions[t.activities[column]], t.positions[t.activities[other]] = column, other


@_compiled
def _optimize(
    block: Block, t: Tableau, bounds: Floats, values: Floats, slack: float, margins: Margins
) -> int:
    """`_OPTIMAL`, `_GAVE_UP`, or the row that no pivot can bring within its bounds."""
    width = len(t.duals)
    lower, upper, basic = bounds[0][width:], bounds[1][width:], values[width:]
    _place(t, bounds, values)
    for pivots in range(4 * len(values) + 1):
        row = _most_violated(lower, upper, basic, slack)
        way = 1.0 if row >= 0 and basic[row] < lower[row] else -1.0
        column = _entering(t, bounds, row, way, margins) if row >= 0 else -1
        if column < 0:
            return row if pivots == 0 or _duals_hold(block, t, bounds) else _GAVE_UP
        _pivot(t, values, column, row, lower[row] if way > 0 else upper[row])
        t.sides[column] = way
    return _GAVE_UP


@_compiled
def _take_away(block: Block, t: Tableau, position: int, multiple: float) -> None:
    """Subtract a multiple of an activity, as a sum of the first non-basic ones, from `t.column`."""
    width, activity = len(t.duals), t.activities[position]
    if activity < width:
        t.column[activity] -= multiple
    else:
        for j in range(width):
            t.column[j] -= multiple * block.start_by_row[activity - width, j]


@_compiled
def _duals_hold(block: Block, t: Tableau, bounds: Floats) -> bool:
    """Whether the duals have the right signs, and add up to the costs."""
    holds = True
    for j in range(len(t.duals)):
        t.column[j] = block.cost[j]
        against = -t.duals[j] * t.sides[j] if t.sides[j] else abs(t.duals[j])
        holds &= (against <= t.ties[j]) | (bounds[0, j] >= bounds[1, j])
    for j in range(len(t.duals)):
        _take_away(block, t, j, t.duals[j])
    for j in range(len(t.duals)):
        holds &= abs(t.column[j]) <= block.ties[j]
    return holds


@_compiled
def _values_hold(block: Block, t: Tableau, margins: Margins) -> bool:
    """Whether the values meet the LP's own equations, and the non-basic ones are at real bounds."""
    holds, rows = True, t.positions[len(t.duals) :]
    for j in range(len(t.duals)):
        t.column[j] = t.values[t.positions[j]]
        holds &= abs(t.values[j]) != _FAR
    for i in range(len(rows)):
        t.row[i] = -t.values[rows[i]]
    _add_rows(block.start, t.column, t.row)
    for i in range(len(rows)):
        holds &= abs(t.row[i]) <= margins.feasible
    return holds


@_compiled
def _is_refuted(block: Block, t: Tableau, row: int, margins: Margins) -> bool:
    """Whether this row of the tableau is a true equation that no values within the bounds come near."""
    width = len(t.duals)
    least, most, terms = -t.bounds[1, width + row], -t.bounds[0, width + row], 1.0
    for j in range(width):
        t.column[j] = 0.0
    _take_away(block, t, width + row, -1.0)
    for j in range(width):
        entry = t.entries[j, row]
        if abs(entry) > margins.zero:
            _take_away(block, t, j, entry)
            one, other = entry * t.bounds[0, j], entry * t.bounds[1, j]
            least, most = least + min(one, other), most + max(one, other)
            terms += abs(entry) * (1 + margins.binding * abs(t.values[j]))
    holds: bool = max(least, -most) > margins.broken * terms
    for j in range(width):
        holds &= abs(t.column[j]) <= margins.direction
    return holds


@_compiled
def _move_bounds(t: Tableau, features: Floats, margins: Margins) -> int:
    is_crossed = is_broken = False
    for a in range(len(t.values)):
        shift = t.slopes[BOTH_SIDES, a] * features[t.features[BOTH_SIDES, a]]
        for side in range(2):
            t.bounds[side, a] = t.base[side, a] + shift + t.slopes[side, a] * features[t.features[side, a]]
    for a in range(len(t.values)):
        lower, upper = t.bounds[0, a], t.bounds[1, a]
        is_crossed |= lower - upper > margins.feasible
        is_broken |= lower - upper > margins.broken * (1 + margins.binding * abs(lower))
    return INFEASIBLE if is_broken else IN_DOUBT if is_crossed else SOLVED


@_compiled
def _solve(block: Block, t: Tableau, features: Floats, is_warm: bool, margins: Margins) -> int:
    for attempt in range(0 if is_warm else 1, _ATTEMPTS):
        if attempt == 1:
            _restart(block, t)
        state: int = _move_bounds(t, features, margins)
        if state != SOLVED:
            return state
        ended = _optimize(block, t, t.bounds, t.values, margins.feasible, margins)
        if ended == _OPTIMAL and _values_hold(block, t, margins):
            return SOLVED
        if ended >= 0 and _is_refuted(block, t, ended, margins):
            return INFEASIBLE
    return IN_DOUBT


@_compiled
def _has_tie(block: Block, t: Tableau, margins: Margins) -> bool:
    """Whether a move that costs nothing, or nearly, changes something that is observed."""
    for j in range(len(t.duals) if len(block.observed) else 0):
        if abs(t.duals[j]) <= margins.caution * t.ties[j] and t.bounds[0, j] < t.bounds[1, j]:
            for i in range(len(block.observed)):
                if abs(t.entries[j, i]) > margins.zero:
                    return True
    return False


@_compiled
def _priced(t: Tableau, weights: Terms, first: int, end: int) -> tuple[float, float]:
    """The weighted sum of the duals, and the sum of its absolute terms."""
    value = size = 0.0
    for k in range(first, end):
        j, side = t.positions[weights.activities[k]], weights.sides[k]
        if j < len(t.duals) and (-t.duals[j] if side else t.duals[j]) > t.ties[j]:
            term = t.duals[j] * t.weights[side, j]
            value, size = value + term, size + abs(term)
    return value, size


@_compiled
def _to_extreme(block: Block, t: Tableau, scale: float, margins: Margins) -> bool:
    """Pivot to the optimal duals with the greatest weighted sum, as `FollowerLP.extreme_duals` does."""
    is_open = True
    for a in range(len(t.values)):
        lower, upper = scale * t.weights[0, a], scale * t.weights[1, a]
        lower = lower if t.values[a] - t.bounds[0, a] <= margins.binding else -np.inf
        upper = upper if t.bounds[1, a] - t.values[a] <= margins.binding else np.inf
        t.cone[0, a], t.cone[1, a] = lower, upper
        is_open &= lower - upper <= margins.zero
    return is_open and _optimize(block, t, t.cone, t.steps, margins.direction, margins) == _OPTIMAL


@_compiled
def _read_prices(block: Block, t: Tableau, sheet: Sheet, plan: int, margins: Margins) -> int:
    weights, is_sure = block.weights, True
    for payoff in range(sheet.payoffs.shape[1]):
        first, end, largest = block.weight_starts[payoff], block.weight_starts[payoff + 1], 0.0
        for k in range(first, end):
            weight = weights.slopes[k] * sheet.features[plan, weights.features[k]]
            t.weights[weights.sides[k], t.positions[weights.activities[k]]] = weight
            largest = max(largest, abs(weight))
        value, size = _priced(t, weights, first, end)
        sheet.payoffs[plan, payoff] += value
        sheet.sizes[plan, payoff] += size
        for k in range(len(sheet.sides) if largest else 0):
            is_sure = is_sure and _to_extreme(block, t, sheet.sides[k] / largest, margins)
            is_sure = is_sure and abs(_priced(t, weights, first, end)[0] - value) <= margins.zero * size
        for k in range(first, end):
            t.weights[weights.sides[k], t.positions[weights.activities[k]]] = 0.0
    return SOLVED if is_sure else IN_DOUBT


@numba.njit(nogil=True, **_OPTIONS)
def solve_plans(block: Block, t: Tableau, sheet: Sheet, margins: Margins) -> None:
    """Add this block's share to the sheet, for each plan that is still `SOLVED` there."""
    is_warm = np.bool_(False)
    for plan in range(len(sheet.states)):
        if sheet.states[plan] != SOLVED:
            continue
        state = _solve(block, t, sheet.features[plan], is_warm, margins)
        if state == SOLVED:
            for i in range(len(block.observed)):
                value = t.values[len(t.duals) + i] + block.observed_offsets[i]
                sheet.features[plan, block.observed[i]] += value * block.observed_scales[i]
            state = IN_DOUBT if _has_tie(block, t, margins) else _read_prices(block, t, sheet, plan, margins)
        sheet.states[plan], is_warm = state, state != IN_DOUBT
