"""One hour's DC dispatch of a folder that `stochinvest import` wrote from MATPOWER, as a plain sparse LP.

    python benchmarks/direct_dispatch.py CASE

The yardstick of networks.py. It imports nothing of stochinvest.
"""

from __future__ import annotations

import csv
import math
import sys
import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]

# Wind, investment and figures by scenario. An import from MATPOWER has none, and this LP would ignore them.
NOT_MODELLED = (
    *("farms", "projects", "dc_limits", "unit_offers"),
    *(f"{part}_{stage}" for part in ("node", "unit", "line") for stage in ("forecast", "actual")),
)
STATUSES = {0: "optimal", 1: "time limit", 2: "infeasible", 3: "unbounded"}


class Table:
    """A CSV file, which has no rows if it is absent."""

    def __init__(self, folder: Path, name: str) -> None:
        path = folder / f"{name}.csv"
        self.rows = list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []

    def __len__(self) -> int:
        return len(self.rows)

    def numbers(self, column: str, default: float = math.nan) -> Floats:
        return np.array([float(row.get(column) or default) for row in self.rows])

    def index(self, column: str) -> dict[str, int]:
        return {row[column]: position for position, row in enumerate(self.rows)}

    def positions(self, column: str, index: dict[str, int]) -> NDArray[np.intp]:
        return np.array([index[row[column]] for row in self.rows], dtype=np.intp)

    def incidence(self, column: str, nodes: dict[str, int], weights: Floats | float = 1) -> sparse.csr_array:
        """A row for each node, and a column for each of this table's rows."""
        places = self.positions(column, nodes), np.arange(len(self))
        return sparse.csr_array((np.ones(len(self)) * weights, places), shape=(len(nodes), len(self)))


def dispatch(folder: Path, time_limit: float = math.inf) -> tuple[str, float | None]:
    """The status, and the least cost in $/h."""
    nodes, lines, units, links, buyers, shifts, must_run, scenarios = (
        Table(folder, name)
        for name in ("nodes", "lines", "units", "dc_lines", "buyers", "phase_shifts", "must_run", "scenarios")
    )
    if unread := [name for name in NOT_MODELLED if Table(folder, name)]:
        raise ValueError(f"{folder}: this LP does not model {', '.join(unread)}")
    (system_load,) = scenarios.numbers("load")
    load, node = system_load * nodes.numbers("load_share"), nodes.index("node")
    voll = tomllib.loads((folder / "case.toml").read_text("utf-8"))["voll"]

    least_output = np.zeros(len(units))
    least_output[must_run.positions("unit", units.index("unit"))] = must_run.numbers("output")
    shift = np.zeros(len(lines))
    shifted = shifts.positions("line", lines.index("line"))
    shift[shifted] = shifts.numbers("base_power", 100) * np.radians(shifts.numbers("angle"))
    susceptance, rating = lines.numbers("susceptance"), lines.numbers("capacity")
    line_inflow = lines.incidence("to", node) - lines.incidence("from", node)
    link_inflow = links.incidence("to", node, links.numbers("efficiency", 1)) - links.incidence("from", node)
    most_sent, least_sent = links.numbers("capacity"), links.numbers("min_flow")

    _, island = connected_components(line_inflow @ line_inflow.T, directed=False)
    widest_angle = np.full(len(nodes), np.inf)
    widest_angle[np.unique(island, return_index=True)[1]] = 0

    # Cost, lower bound and upper bound of outputs, shed load, DC lines, flexible loads, flows and angles.
    columns: list[tuple[Floats | float, Floats | float, Floats]] = [
        (units.numbers("cost"), least_output, units.numbers("capacity")),
        (voll, 0, load),
        (links.numbers("cost", 0), np.where(np.isnan(least_sent), -most_sent, least_sent), most_sent),
        (-buyers.numbers("value"), 0, buyers.numbers("capacity")),
        (0, -rating, rating),
        (0, -widest_angle, widest_angle),
    ]
    cost, lower, upper = np.hstack([np.broadcast_arrays(*block) for block in columns])
    produced, bought = units.incidence("node", node), buyers.incidence("node", node)
    balance = [produced, sparse.eye_array(len(nodes)), link_inflow, -bought, line_inflow, None]
    # flow = susceptance × (angle at the start − angle at the end − shift)
    flow_law = [None] * 4 + [sparse.eye_array(len(lines)), line_inflow.multiply(susceptance).T]
    result = linprog(
        cost,
        A_eq=sparse.block_array([balance, flow_law], format="csc"),
        b_eq=np.concatenate([load, -susceptance * shift]),
        bounds=np.column_stack([lower, upper]),
        method="highs",
        options={"time_limit": time_limit},
    )
    return STATUSES.get(result.status, "failed"), float(result.fun) if result.success else None


if __name__ == "__main__":
    print(*dispatch(Path(sys.argv[1])))
