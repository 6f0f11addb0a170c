"""From a model, its data and the user's fixes to the problem that methods are given."""

from __future__ import annotations

from collections.abc import Mapping

from stochinvest.algebra.model import Model
from stochinvest.algebra.settings import own_settings
from stochinvest.checker.conditions import Conditions
from stochinvest.core.arguments import Data
from stochinvest.data.case import Case, open_case
from stochinvest.ground.binding import bind
from stochinvest.ground.levels import ground_bilevel
from stochinvest.methods.formulation import simplest_bilevel
from stochinvest.methods.problem import Problem
from stochinvest.presolve.presolving import Presolved, presolve
from stochinvest.reformulate.pipeline import derive, linearize
from stochinvest.reformulate.settings import checked_settings
from stochinvest.solve.fixing import Fixes, fixed_bounds


class Formulation:
    """`written` is what answers are checked against. `settings` are those that change the model's own data.

    With `for_milp`, settings may also name the scalars behind its estimated big-Ms. `notes` say what the
    fixes imply.
    """

    def __init__(
        self,
        model: Model,
        data: Data | Case,
        settings: Mapping[str, str | float],
        fix: Fixes,
        *,
        for_milp: bool,
    ) -> None:
        self._derivation, own = derive(model), own_settings(model, settings)
        checked = checked_settings(linearize(self._derivation), settings) if for_milp and settings else {}
        self._estimates = {target: value for target, value in checked.items() if target not in own}
        self.settings = {name: value for name, value in settings.items() if name not in self._estimates}
        store = bind(model, open_case(data), self.settings)
        checked_settings(self._derivation, own)
        self.written = Conditions(model, store)
        self._lower, self._upper, self.notes = fixed_bounds(self.written, fix)

    def problem(self, *, pessimistic: bool, presolved: bool = True) -> Problem:
        written, bounds = self.written, (self._lower, self._upper)
        chosen = presolve(written, *bounds) if presolved else Presolved(written.model, written.store, *bounds)
        derivation = self._derivation if chosen.model is written.model else derive(chosen.model)
        named = ground_bilevel(chosen.model, chosen.store, (chosen.lower, chosen.upper))
        return Problem(simplest_bilevel(derivation, named), named, derivation, pessimistic, self._estimates)
