"""The variables to hold at 0: one for each direction that no row and no objective feels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from stochinvest.algebra.terms import let_terms, variable_of
from stochinvest.checker.conditions import Conditions
from stochinvest.ground.players import losses
from stochinvest.ground.polynomials import ground_terms
from stochinvest.numeric.arrays import Bools, Ints
from stochinvest.numeric.null_space import columns_to_pin
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.presolve.choosers import Chooser


def find_pins(written: Conditions, ignored: Mapping[Chooser, Bools], is_open: Bools) -> Ints:
    """`ignored` has, for each level and last for the leader, the rows that are taken to be idle.

    The levels' directions and the leader's are looked for apart, since neither may move the other.
    """
    model, columns, store = written.model, written.columns, written.store
    *levels, leader = ignored
    in_levels = [rows for level in levels for rows in level.rows_without(ignored[level])]
    for level in model.all_levels:
        in_levels.append(ground_terms([(level.domain, let_terms(level.objective.value))], columns, store))
    is_free = is_open & columns.mask(v for v in columns.slices if not (v.is_discrete or v.is_dual))
    is_free &= ~columns.mask(variable_of(assumption.target) for assumption in model.assumptions)
    # What one player's objective reads may matter to another's choice, even if it leaves both values alone.
    for players in filter(None, (model.players, *(level.players for level in model.all_levels))):
        is_free &= ~_read_by([losses(players, columns, store)], columns.size)
    is_leaders, reaches_levels = columns.mask(model.variables), _read_by(in_levels, columns.size)
    of_leader = columns_to_pin(
        [*leader.rows_without(ignored[leader]), written.objective], is_free & is_leaders & ~reaches_levels
    )
    # A level does not heed the leader's rows, so in the worst case it breaks even a far one.
    leader_reads = [*(condition.rows for condition in leader.conditions), written.objective]
    return np.append(of_leader, columns_to_pin([*in_levels, *leader_reads], is_free & ~is_leaders))


def _read_by(blocks: Sequence[Polynomials], width: int) -> Bools:
    read = np.zeros(width, dtype=bool)
    for rows in blocks:
        read[rows.linear.indices] = True
        for part in rows.products:
            read[part.columns] = True
    return read
