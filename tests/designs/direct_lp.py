"""Linear programs written directly for SciPy, and the examples' tables read with no code of the compiler."""

import csv
import tomllib
from collections import Counter
from math import inf
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

EXAMPLES = Path(__file__).parents[2] / "examples"
STEP = 1e-3


def read_case(name, **settings):
    """Scalars and tables as attributes. A table is a list of rows, whose columns are attributes too."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    def rows(file):
        found = csv.DictReader(file.read_text().splitlines())
        return [
            SimpleNamespace(**{k.replace("from", "start"): cell(v) for k, v in row.items()}) for row in found
        ]

    scalars = EXAMPLES / name / "case.toml"
    values = tomllib.loads(scalars.read_text()) if scalars.exists() else {}
    return SimpleNamespace(**values | settings, **{f.stem: rows(f) for f in (EXAMPLES / name).glob("*.csv")})


class LP:
    """A minimization. Ties would make its answers arbitrary, so `price` and `dispatch` refuse them."""

    def __init__(self):
        self.columns, self.equalities, self.limits = {}, {}, []

    def variable(self, key, low=0, high=inf, cost=0, supplies=None):
        """`supplies` names the equality to which the variable is added."""
        self.columns[key] = (low, high, cost)
        if supplies is not None:
            self.add(supplies, {key: 1})

    def add(self, row, terms):
        """Add to a row that must come to zero. The term `None` is a constant."""
        self.equalities.setdefault(row, Counter()).update(terms)

    def between(self, low, terms, high):
        self.limits += [(terms, high)] * (high < inf)
        self.limits += [({key: -a for key, a in terms.items()}, -low)] * (low > -inf)

    def network(self, nodes, lines):
        for node in nodes:
            self.variable(("angle", node.node), -inf, inf)
        for line in lines:
            flow = {("angle", line.start): line.susceptance, ("angle", line.to): -line.susceptance}
            self.between(-line.capacity, flow, line.capacity)
            self.add(line.to, flow)
            self.add(line.start, {key: -a for key, a in flow.items()})

    def _solve(self, demand=None, tilt=0):
        low, high, cost = np.array(list(self.columns.values()), dtype=float).T
        rows = self.equalities
        result = linprog(
            cost + tilt,
            A_ub=[[terms.get(key, 0) for key in self.columns] for terms, _ in self.limits] or None,
            b_ub=[limit for _, limit in self.limits] or None,
            A_eq=[[terms[key] for key in self.columns] for terms in rows.values()],
            b_eq=[(demand or {}).get(row, 0) - terms[None] for row, terms in rows.items()],
            bounds=np.column_stack([low, high]),
        )
        assert result.status == 0, result.message
        return result

    def cost(self):
        return self._solve().fun

    def price(self, row):
        """The cost of one more unit of demand, which must also be the saving from one less."""
        less, now, more = (self._solve({row: step}).fun for step in (-STEP, 0, STEP))
        assert (more - now) / STEP == pytest.approx((now - less) / STEP, abs=1e-4), f"no one price at {row}"
        return (more - less) / (2 * STEP)

    def dispatch(self, *kinds):
        """The values of the variables of these kinds, which must not move when their costs are tilted."""
        wanted = np.array([key[0] in kinds for key in self.columns])
        tilt = wanted * np.random.default_rng(0).uniform(STEP, 2 * STEP, len(wanted))
        one, other = (self._solve(tilt=sign * tilt).x[wanted] for sign in (1, -1))
        assert one == pytest.approx(other, abs=1e-6), f"no one dispatch of {kinds}"
        return dict(zip((key for key in self.columns if key[0] in kinds), one, strict=True))
