"""`--fix` and `--start`: a plan of the user's own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from stochinvest.algebra.model import Variable
from stochinvest.checker.conditions import Conditions
from stochinvest.core.elements import Labels, flattened, split_element
from stochinvest.core.errors import did_you_mean, error
from stochinvest.ground.elements import select
from stochinvest.ground.keys import element_name
from stochinvest.numeric.arrays import Floats, Ints

Fixes = Mapping[str, object]


def fixed_bounds(written: Conditions, fixes: Fixes, option: str = "fix") -> tuple[Floats, Floats, list[str]]:
    """The bounds of the variables and duals with the fixes put in, and notes on what they imply.

    A plan lists what is built, so the entries of a variable that are not named are 0. A later fix
    overrides an earlier one, `*` stands for every label, and the value `free` leaves entries to the solver.
    """
    values: dict[int, float] = {}
    named: dict[Variable, str] = {}
    for name, labels, value in _entries(fixes, option):
        place = f"--{option} {element_name(name, [label or '*' for label in labels or ()])}={value}"
        variable, columns = _columns(written, name, labels, place)
        named[variable] = place
        number = _number(value, place)
        for column in columns.tolist():
            _check(written, column, number, place)
            values[column] = number
    notes = []
    for variable, place in named.items():
        others = [column for column in written.columns.numbers(variable).tolist() if column not in values]
        for column in others:
            _check(written, column, 0.0, place, "give it a value, or `free`: entries not named are 0")
        values |= dict.fromkeys(others, 0.0)
        notes += [f"the entries of `{variable.name}` that were not named are fixed at 0"] if others else []
    lower, upper = written.lower[: written.solved_size].copy(), written.upper[: written.solved_size].copy()
    for column, number in values.items():
        if not math.isnan(number):
            lower[column] = upper[column] = number
    return lower, upper, notes


def _entries(fixes: Fixes, option: str) -> Iterator[tuple[str, Labels | None, object]]:
    """Each fix as a variable's name, its labels unless it is for all entries, and a value."""
    if not isinstance(fixes, Mapping):
        raise error(f"`{option}` is a dict by variable", hint='write {"build": {"w1": {"n1": 1}}}')
    for target, value in fixes.items():
        name, labels = split_element(str(target))
        if not isinstance(target, str) or "[" in name or len(name.split()) != 1:
            raise error(
                "expected a variable and its labels, such as `build[w1,n1]=1`", f"--{option} {target}"
            )
        for key, number in flattened(value):
            yield name, (*(labels or ()), *key) if key else labels, number


def _columns(written: Conditions, name: str, labels: Labels | None, place: str) -> tuple[Variable, Ints]:
    leaders = {variable.name: variable for variable in written.model.variables}
    if written.model.is_its_level:
        hint = "hold it by a constraint or by its bounds, or drop `dual`"
        raise error("a model with duals of its own has no plan to fix", place, hint)
    if name not in leaders:
        hint = did_you_mean(name, leaders) or f"the leader's variables are: {', '.join(leaders) or 'none'}"
        raise error(f"`{name}` is not a variable of the leader", place, hint)
    variable = leaders[name]
    return variable, written.columns.numbers(variable)[select(variable, labels, written.store, place)]


def _number(value: Any, place: str) -> float:
    if isinstance(value, str) and value == "free":
        return math.nan
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise error(f"`{value}` is neither a number nor `free`", place)
    return number


def _check(written: Conditions, column: int, number: float, place: str, hint: str | None = None) -> None:
    lower, upper = written.lower[column], written.upper[column]
    if number < lower or number > upper:
        name = written.columns.name(column)
        raise error(f"`{name}` cannot be {number:g}: it lies between {lower:g} and {upper:g}", place, hint)
    if number % 1 > 0 and written.columns.element(column)[0].is_discrete:
        raise error(f"`{written.columns.name(column)}` takes whole numbers only", place)
