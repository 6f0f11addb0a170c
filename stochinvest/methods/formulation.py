"""The leader's terms in their simplest form."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from stochinvest.algebra.terms import difference, let_terms, variable_of
from stochinvest.core.errors import InputError
from stochinvest.ground.levels import NamedBilevel
from stochinvest.ground.program import ground_program, level_columns
from stochinvest.numeric.bilevel import Bilevel
from stochinvest.reformulate.derivation import Derivation


def simplest_bilevel(derivation: Derivation, named: NamedBilevel) -> Bilevel:
    """With price × quantity removed from the leader's terms, if the rest reads only what the LPs give.

    If removing it left no product of two followers' results, the terms as written are linear on every optimal
    face too.
    """
    leader, columns = derivation.leader, level_columns(derivation.source)
    terms = [
        *let_terms(leader.objective.value),
        *(term for row in leader.constraints for term in difference(row)),
    ]
    separable = all(sum(bool(variable_of(ref).level) for ref in term.variables) < 2 for term in terms)
    bilevel, known = replace(named.bilevel, separable=separable), {*leader.variables, *columns}
    program = bilevel.leader
    if derivation.removals and all(ref.symbol in known for term in terms for ref in term.variables):
        # The derived terms multiply data together, and may grow past what a solver takes.
        with suppress(InputError):
            simplest = ground_program(leader, named.store, columns).program
            program = replace(simplest, lower=program.lower, upper=program.upper)
    # The terms of a limit that the presolve has removed go with it.
    is_zero = program.is_fixed & named.leader.columns.mask(v for v in columns if v.is_dual)
    if is_zero.any():
        objective, rows = (part.fixed(is_zero, program.lower) for part in (program.objective, program.rows))
        program = replace(program, objective=objective, rows=rows)
    return replace(bilevel, leader=program)
