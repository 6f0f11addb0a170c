"""Idle limits from 1e6 to 1e12: bounds, rows and parallel paths.

A limit on one of the model's own variables is set only where a solution is known, and far above it. The
leader then keeps its optimum. A level keeps its solutions and its duals under every plan, if it has an
optimum wherever it is feasible and its variables stay within some thousand times their size in that solution.
"""

import math

from disguises.sketch import Goal, Row, Table, Var, names_in, subscripted

_LARGEST = 1e12
_HEADROOM = 1e4
# A decision without bounds could drive a level to any limit, so it gets one that is this much nearer.
_LEVERAGE = 1e3


def idle_bounds(sketch, rng):
    """Every variable gets the bounds that it lacks."""
    before = sketch.text()
    for block in sketch.blocks:
        for variable in block.own(Var):
            if not variable.is_bounded and (limit := idle_limit(sketch, block, variable, rng)):
                _bound(variable, limit)
    return sketch.text() != before


def idle_rows(sketch, rng):
    """In each level and for the leader, up to three variables get a constraint that never binds."""
    before = sketch.text()
    for block in sketch.blocks:
        variables = block.own(Var)
        for variable in rng.sample(variables, min(3, len(variables))):
            if limit := idle_limit(sketch, block, variable, rng):
                # With a second variable the row is no bound in other words.
                partners = [v for v in variables if v.domain == variable.domain and v is not variable]
                partners = [v for v in partners if idle_limit(sketch, block, v, rng) == limit]
                body = variable.ref + (f" + {rng.choice(partners).ref}" if partners else "")
                sides = rng.choice([[body, f"{limit:g}"], [f"{-limit:g}", body, f"{limit:g}"]])
                block.body.append(Row(f"{variable.name}_idle", variable.domain, sides))
    return sketch.text() != before


def idle_paths(sketch, rng):
    """One side of a constraint reaches the other by parallel paths, whose flows add up to nothing.

    No flow at all is always as good, and leaves the paths' limits slack. So this suits any model.
    """
    blocks = sketch.levels or [sketch.leader] * (not sketch.leader.is_game)
    rows = [(block, row) for block in blocks for row in block.own(Row) if len(row.formulas) == 2]
    if not rows:
        return False
    block, row = rng.choice([(block, row) for block, row in rows if row.duals] or rows)
    paths = dict.fromkeys((str(number),) for number in range(rng.choice([2, 6, 12])))
    sketch.tables.append(Table("IdlePaths", "set IdlePaths", ("IdlePaths",), paths, is_set=True))
    limit = far_limit(sketch, rng)
    flow = Var("idle_flow", (*row.domain, "idle_path in IdlePaths"), [f"{-limit:g}", f"{limit:g}"])
    total = f"sum(idle_path in IdlePaths, {subscripted(flow.name, flow.indices)})"
    row.formulas[1] = f"({row.formulas[1]}) + {total}"
    block.insert(row, flow, Row("idle_return", row.domain, [total, "0"], "=="))
    if block.is_game:
        block.body.append(Goal("idle_carrier", block.indices, ["0"], block.own(Goal)[0].sign, flow.name))
    return True


def far_limit(sketch, rng):
    """One power of ten for all of a sketch's limits, so that none drives a variable up to another."""
    if sketch.far is None:
        variables = [v for level in sketch.levels for v in level.own(Var)] + _read_by_levels(sketch)
        least = max((_least_limit(sketch, variable) for variable in variables), default=_HEADROOM)
        drawn = _HEADROOM if sketch.mild else 10.0 ** rng.randint(6, 12)
        sketch.far = min(max(drawn, least), _LARGEST)
    return sketch.far


def idle_limit(sketch, block, variable, rng):
    """A limit that this variable of the model never reaches, or None if none is known."""
    if variable.name not in sketch.sizes:
        return None
    far, decisions = far_limit(sketch, rng), _read_by_levels(sketch)
    if block is sketch.leader and variable not in decisions:
        limit = max(far, _least_limit(sketch, variable))
        return limit if limit <= _LARGEST else None
    if any(_least_limit(sketch, other) > far for other in (*block.own(Var), *decisions)):
        return None
    for decision in decisions:
        _bound(decision, far / _LEVERAGE)
    return far


def _least_limit(sketch, variable):
    return _HEADROOM * 10.0 ** math.ceil(math.log10(max(sketch.sizes.get(variable.name, 0), 1)))


def _read_by_levels(sketch):
    read = names_in("\n".join(level.text() for level in sketch.levels))
    for statement in reversed(sketch.leader.body):
        if statement.name in read:
            read |= names_in(" ".join(statement.formulas))
    return [variable for variable in sketch.leader.own(Var) if variable.name in read]


def _bound(variable, limit):
    if not variable.is_bounded:
        lower, upper = variable.formulas
        variable.formulas = [lower or f"{-limit:g}", upper or f"{limit:g}"]
