"""Anchoring free variables of which only the differences matter, such as a network's angles.

Moving them all together changes nothing, except by rounding errors. Those have made HiGHS call a bounded MILP
unbounded, and a worse plan optimal. Holding one of them at 0 loses no solution's value.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.program import NamedProgram


def anchored(named: NamedProgram) -> NamedProgram:
    """In each run of a variable over its last index that can shift as a whole, the first is fixed at 0."""
    program, columns = named.program, named.columns
    begins = np.zeros(program.width, dtype=bool)
    for variable, place in columns.slices.items():
        begins[place][:1] = True
        for codes in list(columns.store.space(variable.domain).frame.codes.values())[:-1]:
            begins[place][1:] |= codes[1:] != codes[:-1]
    run, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    is_held = np.isfinite(program.lower) | np.isfinite(program.upper) | program.integer
    is_held[program.pairs] = True
    for part in (*program.rows.products, *program.objective.products):
        is_held[part.columns] = True
    shifts = (np.bincount(run, is_held, len(firsts)) == 0) & (np.bincount(run, minlength=len(firsts)) > 1)
    loose = np.flatnonzero(shifts[run])
    together = sp.csr_array((np.ones(len(loose)), (loose, run[loose])), shape=(program.width, len(firsts)))
    for rows in (program.rows.linear, program.objective.linear):
        felt = (abs(rows @ together) - 1e-13 * (abs(rows) @ together)).tocoo()
        shifts[felt.col[felt.data > 0]] = False
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[firsts[shifts]] = upper[firsts[shifts]] = 0
    return replace(named, program=replace(program, lower=lower, upper=upper))
