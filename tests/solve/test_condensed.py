"""The condensed LP has the optima, prices and verdicts of the full one, which SciPy solves here."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from stochinvest.backends import condensed, substitution

NODES, LINES = 7, 10


@pytest.mark.parametrize("seed", range(8))
def test_a_network_under_changing_loads_and_costs(seed, monkeypatch):
    monkeypatch.setattr(substitution, "_FEWEST_ROWS", 0)
    random = np.random.default_rng(seed)
    # Columns are outputs and then angles, with no reference node. Rows are balances and then flows.
    ends = np.array([random.choice(NODES, 2, replace=False) for _ in range(LINES)])
    incidence = np.eye(NODES)[ends[:, 0]] - np.eye(NODES)[ends[:, 1]]
    flows = random.uniform(1, 50, (LINES, 1)) * incidence
    matrix = np.block([[np.eye(NODES), -incidence.T @ flows], [np.zeros((LINES, NODES)), flows]])
    sparse, free = sp.csr_array(matrix), np.arange(2 * NODES) >= NODES
    found_substitution = substitution.find_substitution(sparse, free, np.arange(NODES + LINES) < NODES)
    lp, verdicts = condensed.Condensed(found_substitution), set()
    assert len(found_substitution.kept) <= NODES + 3

    for step in range(30):
        cost = np.append(random.uniform(1, 9, NODES), np.zeros(NODES))
        load, rating = random.uniform(0, 40 if step == 9 else 8, NODES), random.uniform(1, 6, LINES)
        lower = np.concatenate([np.zeros(NODES), np.full(NODES, -np.inf), load, -rating])
        upper = np.concatenate([np.full(NODES, 9), np.full(NODES, np.inf), load, rating])
        expected = linprog(
            cost,
            np.vstack([matrix[NODES:], -matrix[NODES:]]),
            np.tile(rating, 2),
            matrix[:NODES],
            load,
            np.column_stack([lower, upper])[: 2 * NODES],
        )
        found = lp.solve(cost, lower, upper)
        verdicts.add(expected.status)
        if expected.status:
            assert found == "infeasible"
        else:
            assert cost @ found[0] == pytest.approx(expected.fun)
            assert found[1][:NODES] == pytest.approx(expected.eqlin.marginals)
    assert verdicts == {0, 2}
