"""Better continuous plans by trial steps, so that a run that SCIP cannot finish ends with a good one."""

from __future__ import annotations

import itertools

import numpy as np

from stochinvest.solve.clock import Clock
from stochinvest.solve.job import Job
from stochinvest.solve.pricing.clearing import Request
from stochinvest.solve.pricing.pricer import Priced

_GRID = 24
_HALVINGS = 16


def improve(job: Job, start: Priced, clock: Clock) -> list[Priced]:
    """The plans tried: a scan along each continuous column, then ever smaller steps around the best."""
    pricer, program = job.pricer, job.pricer.structure.program
    columns = pricer.coordinates.continuous
    lower, upper = program.lower[columns], program.upper[columns]
    widths = np.where(np.isfinite(upper - lower), upper - lower, 1 + np.abs(start.x[columns]))
    best = start
    tried: list[Priced] = []
    scans = [np.arange(-_GRID, _GRID + 1) / _GRID]
    steps = (np.array([-1, 1]) / _GRID / 2**count for count in range(1, _HALVINGS))
    for shares, (number, column) in itertools.product((*scans, *steps), enumerate(columns)):
        here = best.x
        for value in np.unique(np.clip(here[column] + shares * widths[number], lower[number], upper[number])):
            if clock.expired:
                return tried
            moved = np.where(np.arange(len(here)) == column, value, here)
            tried += pricer.price([moved], Request(both_ends=job.rank_plans)) if value != here[column] else []
            best = max([best, *tried[-1:]], key=pricer.score)
    return tried
