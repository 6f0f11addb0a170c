"""Idle big-Ms, `x <= M * on`.

Each disguise adds a switch that is on in every solution, and has a fee that is then refunded. One of the
model's own variables depends on it. So a solver that takes `on = 1e-9` for off, and yet lets something
through, either saves the fee or shuts that variable down, and the value changes.
"""

import math

from disguises.limits import far_limit, idle_limit
from disguises.sketch import Block, Goal, Row, Var


def big_m_in_leader(sketch, rng):
    """The leader's own rows have the switch and all that it limits."""
    leader = sketch.leader
    # Rivals' decisions must be discrete, and a model with duals of its own can have no integer variable.
    if leader.is_game or any(row.duals for row in leader.own(Row)):
        return False
    _add_commitment(sketch, leader, "own", rng)
    return True


def big_m_in_level(sketch, rng):
    """A level has the switch, as a unit's commitment.

    Only a plain, unnested level may have one, and a proof then needs finitely many plans.
    """
    levels = [level for level in sketch.leader.own(Block) if not (level.is_game or level.own(Block))]
    if not levels or not all(v.kind and v.is_bounded for v in sketch.leader.own(Var)):
        return False
    _add_commitment(sketch, rng.choice(levels), "level", rng)
    return True


def big_m_by_leader(sketch, rng):
    """The leader has the switch, and a level cannot clear while it is off."""
    if not sketch.levels:
        return False
    leader, level, on = sketch.leader, rng.choice(sketch.levels), Var("leader_on", (), ["", ""], "binary")
    _limit_a_variable(sketch, level, on, rng)
    leader.body.insert(0, on)
    standby = Var("standby", level.indices, ["35", f"{far_limit(sketch, rng):g} * {on.ref}"])
    level.body.insert(0, standby)
    if level.is_game:
        level.body.append(Goal("standby_cost", level.indices, ["0"], level.own(Goal)[0].sign, standby.name))
    if leader.is_game:
        leader.body.append(Goal("switch_cost", (), ["0"], leader.own(Goal)[0].sign, on.name))
    else:
        _charge(sketch, leader, f"400 * {on.ref} - 400")
    return True


def _add_commitment(sketch, block, prefix, rng):
    """Coal meets a demand of 35 for 400 + 20 * 35 = 1,100, which is refunded. Gas would cost 1,750."""
    on = Var(f"{prefix}_on", block.indices, ["", ""], "binary")
    _limit_a_variable(sketch, block, on, rng)
    coal = Var(f"{prefix}_coal", block.indices, ["0", f"{far_limit(sketch, rng):g} * {on.ref}"])
    gas = Var(f"{prefix}_gas", block.indices, ["0", ""])
    demand = Row(f"{prefix}_demand", block.indices, [f"{coal.ref} + {gas.ref}", "35"], "==")
    block.body[:0] = on, coal, gas, demand
    _charge(sketch, block, f"400 * {on.ref} + 20 * {coal.ref} + 50 * {gas.ref} - 1100")


def _limit_a_variable(sketch, block, on, rng):
    variables = [variable for variable in block.own(Var) if variable.name in sketch.sizes]
    variable = rng.choice([v for v in variables if sketch.sizes[v.name]] or variables or [None])
    if variable and (limit := idle_limit(sketch, block, variable, rng)):
        sides = [variable.ref, f"{limit:g} * {on.ref}"]
        block.body.append(Row(f"{variable.name}_needs_{on.name}", variable.domain, sides))


def _charge(sketch, block, cost):
    """In money that makes a thousand about the size of the objective, so that neither hides the other."""
    (goal,) = block.own(Goal)
    size = sketch.sizes.get(goal.name) or (abs(sketch.factor) if block is sketch.leader else 1)
    unit = 10.0 ** (math.floor(math.log10(size)) - 3)
    goal.formulas = [f"({goal.formulas[0]}) {'-' if goal.sign > 0 else '+'} {unit:g} * ({cost})"]
