"""Disguises that multiply things by constants: other units, and min for max."""

import copy

from disguises.sketch import Goal, Row, Var
from stochinvest import InputError
from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind
from stochinvest.ground.levels import ground_bilevel
from stochinvest.language.loading import parse_model

_DRAWS = 10


def other_units(sketch, rng):
    """Each continuous variable, each constraint and each objective is counted in a unit of its own."""
    for _ in range(_DRAWS):
        _draw_units(rescaled := copy.deepcopy(sketch), rng)
        if not _is_past_limit(rescaled):
            break
    vars(sketch).update(vars(rescaled))
    return True


def _is_past_limit(sketch):
    """Whether a coefficient, as written, reaches the size that the language refuses as infinite."""
    model = parse_model(sketch.text())
    store = bind(model, open_case(None))
    try:
        ground_bilevel(model, store)
    except InputError:
        return True
    return False


def _draw_units(sketch, rng):
    units, moneys = ([0.5, 1, 4], [0.25, 10]) if sketch.mild else ([1e-3, 1, 1e3], [1e-6, 1e-3, 1e3, 1e6])
    for variable in sketch.leader.within(Var):
        if not variable.kind:
            _rescale_variable(sketch, variable, rng.choice(units))
    for row in sketch.leader.within(Row):
        factor = rng.choice(units)
        row.formulas = [_times(factor, side) for side in row.formulas]
        sketch.replace_references(dict.fromkeys(row.duals, _pattern(factor)))
    for block in sketch.blocks:
        _rescale_goals(sketch, block, rng.choice(moneys))


def min_for_max(sketch, rng):
    """The leader, some levels or all of them pursue the negated objective in the opposite sense."""
    for block in rng.sample(sketch.blocks, rng.randint(1, len(sketch.blocks))):
        _rescale_goals(sketch, block, -1)
    return True


def _rescale_variable(sketch, variable, factor):
    variable.formulas = [_times(factor, bound) for bound in variable.formulas]
    _note_rescaling(sketch, variable.name, factor)


def _rescale_goals(sketch, block, factor):
    """All players alike, since a shared constraint has one dual. The duals follow, in size and in sign."""
    for goal in block.own(Goal):
        goal.formulas = [_times(factor, goal.formulas[0])]
        goal.sign *= 1 if factor > 0 else -1
        _note_rescaling(sketch, goal.name, factor)
    duals = [dual for row in block.own(Row) for dual in row.duals]
    sketch.replace_references(dict.fromkeys(duals, _pattern(1 / factor)))
    if block is sketch.leader:
        sketch.factor *= factor


def _note_rescaling(sketch, name, factor):
    """What the name stands for is now `factor` times as large, so its readers divide."""
    sketch.replace_references({name: _pattern(1 / factor)})
    if name in sketch.sizes:
        sketch.sizes[name] *= abs(factor)


def _pattern(factor):
    return "{}" if factor == 1 else f"({factor:g} * {{}})"


def _times(factor, formula):
    return formula if factor == 1 or formula in ("", "0") else f"{factor:g} * ({formula})"
