"""That a level's integer variables are its best. No short certificate shows that, so it is solved again."""

from __future__ import annotations

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import SolverOptions
from stochinvest.core import tolerances
from stochinvest.followers.conditions import follower_program, solver_scale
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.bilevel import Bilevel

_ANOTHER_WAY = SolverOptions(tolerance=tolerances.TIGHT, is_second_opinion=True)


def better_commitment(bilevel: Bilevel, point: Floats) -> str | None:
    """The level that could do better than at this point, if there is one."""
    x = point[: bilevel.own]
    for instance in bilevel.instances:
        stage, y = instance.stages[-1], point[instance.columns[: instance.variable_count]]
        if not (stage.extras and stage.extras.integer.any()):
            continue
        program, integer = follower_program(stage.under(x), x), np.flatnonzero(stage.extras.integer)
        best = solve_program(program, _ANOTHER_WAY)
        if best.point is not None:
            # What a large coefficient lets through a tolerance is not a saving.
            best = solve_program(program.with_fixed(integer, best.point[integer]), _ANOTHER_WAY)
        saving = program.objective(y)[0] - best.value
        if saving > tolerances.VERIFIED * solver_scale(program, y) + tolerances.TIGHT:
            return f"{stage.name} has a better commitment"
    return None
