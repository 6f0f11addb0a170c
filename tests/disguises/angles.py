"""With and without a reference angle. An angle is any free variable of which only the differences matter."""

import numpy as np

from disguises.sketch import Row, Var, subscripted
from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Constraint, Variable
from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind, with_values
from stochinvest.language.loading import parse_model


def reference_angle(sketch, rng):
    """Angles that have a reference lose it, and those that have none get one, at any node."""
    model = parse_model(sketch.text())
    store, is_changed = bind(model, open_case(None)), False
    variables = {d.name: d for d in model.declarations() if isinstance(d, Variable)}
    for block in sketch.blocks:
        for angle in block.own(Var):
            declared, place = variables[angle.name], len(angle.domain) - 1
            if (
                angle.kind
                or any(angle.formulas)
                or place < len(block.domain)
                or e.conditions(declared.domain)
            ):
                continue
            nodes = declared.domain[-1].over
            if nodes.args or not sketch.table(nodes.set.name).entries:
                continue
            moved = _moved_by_shifting(declared, model, store)
            references = [row for row in block.own(Row) if {row.name} == moved and _is_reference(row, angle)]
            if references:
                block.body.remove(*references)
            elif not moved:
                (node,) = rng.choice(list(sketch.table(nodes.set.name).entries))
                held = subscripted(angle.name, (*angle.indices[:-1], node))
                block.insert(
                    angle, Row(f"{angle.name}_held", angle.domain[:-1], [held, "0"], "=="), after=True
                )
            is_changed |= bool(references) or not moved
    return is_changed


def _is_reference(row, angle):
    left = row.formulas[0]
    is_one_angle = left.startswith(f"{angle.name}[") and left.index("]") == len(left) - 1
    holds_one_node = len(row.domain) == len(angle.domain) - 1
    return (
        is_one_angle and holds_one_node and (row.relation, row.formulas[1:], row.duals) == ("==", ["0"], ())
    )


def _moved_by_shifting(angle, model, store):
    """The constraints and objectives that change, at a random point, if all nodes' entries rise alike."""
    rng, declarations = np.random.default_rng(0), list(model.declarations())
    point = {d: rng.random(store.space(d.domain).size) for d in declarations if isinstance(d, Variable)}
    rises = {key[:-1]: 1 + rng.random() for key in store.keys(angle.domain)}
    shifted = point | {angle: point[angle] + [rises[key[:-1]] for key in store.keys(angle.domain)]}
    blocks = (model, *model.all_levels)
    goals = [player.objective.value for block in blocks for player in block.players or [block]]
    watched = {goal: goal.body for goal in goals}
    watched |= {d: e.Add((d.left, e.Negate(d.right))) for d in declarations if isinstance(d, Constraint)}
    stores = [with_values(model, store, values) for values in (point, shifted)]
    return {
        declared.name
        for declared, formula in watched.items()
        if not np.allclose(*(s.number(formula, s.space(declared.domain).frame) for s in stores), 1e-9, 1e-9)
    }
