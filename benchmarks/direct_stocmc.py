"""The StocMC investment MILP of Pineda and Morales, written directly in Pyomo: the yardstick for `compile`.

The market is replaced by its primal constraints, dual constraints and strong duality. Revenue is in its
linear form, and there is one product for each project, site and scenario. Nothing here uses stochinvest.

    python benchmarks/direct_stocmc.py CASE --write x.mps
    python benchmarks/direct_stocmc.py CASE [--time-limit SECONDS]     prints the result as JSON
"""

import argparse
import csv
import json
import tomllib
from collections import defaultdict
from pathlib import Path

import pyomo.environ as pyo

# An outcome's wind is taken to be worth at most this many times the value of lost load.
WIND_VALUE_MARGIN = 4


def read(folder, table):
    with (folder / f"{table}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows, key, name):
    return {row[key]: float(row.get(name) or 0) for row in rows}


def grouped(rows, key, member):
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row[member])
    return groups


def build(folder):
    scalars = tomllib.loads((folder / "case.toml").read_text())
    voll, hours = scalars["voll"], scalars["hours"]
    tables = ("nodes", "lines", "units", "farms", "scenarios", "outcomes", "projects")
    nodes, lines, units, farms, scenarios, outcomes, projects = (read(folder, table) for table in tables)
    share = column(nodes, "node", "load_share")
    susceptance, rating = (column(lines, "line", name) for name in ("susceptance", "capacity"))
    origin, target = ({row["line"]: row[end] for row in lines} for end in ("from", "to"))
    capacity, offer, up_limit, up_price, down_limit, down_price = (
        column(units, "unit", name)
        for name in ("capacity", "cost", "up_limit", "up_price", "down_limit", "down_price")
    )
    size, annual_cost = (column(projects, "project", name) for name in ("capacity", "annual_cost"))
    weight, load = (column(scenarios, "scenario", name) for name in ("probability", "load"))
    chance, real_load = (
        {(row["scenario"], row["outcome"]): float(row[name]) for row in outcomes}
        for name in ("probability", "load")
    )
    actual = defaultdict(float)
    for row in read(folder, "wind_actual"):
        actual[row["scenario"], row["outcome"], row["node"]] = float(row["output"])
    outcomes_of = grouped(outcomes, "scenario", "outcome")
    unit_node, units_at = {row["unit"]: row["node"] for row in units}, grouped(units, "node", "unit")
    leaving, entering = grouped(lines, "from", "line"), grouped(lines, "to", "line")
    sites = [row["node"] for row in read(folder, "sites")]
    # Wind is one family of producers: the investor's at each site, then the farms that others own.
    farm_size = {f"farm {row['farm']}": float(row["capacity"]) for row in farms}
    wind_node = {k: k for k in sites} | {f"farm {row['farm']}": row["node"] for row in farms}
    wind_at = {n: [w for w, node in wind_node.items() if node == n] for n in share}

    m = pyo.ConcreteModel("stocmc")
    m.N, m.L, m.G = (
        pyo.Set(initialize=list(share)),
        pyo.Set(initialize=list(rating)),
        pyo.Set(initialize=list(offer)),
    )
    m.P, m.K, m.W = (
        pyo.Set(initialize=list(size)),
        pyo.Set(initialize=sites),
        pyo.Set(initialize=list(wind_node)),
    )
    m.S, m.SR = pyo.Set(initialize=list(weight)), pyo.Set(initialize=list(chance), dimen=2)

    # The investor
    m.build = pyo.Var(m.P, m.K, within=pyo.Binary)
    m.one_site = pyo.Constraint(m.P, rule=lambda m, p: sum(m.build[p, k] for k in m.K) <= 1)
    installed = {k: sum(size[p] * m.build[p, k] for p in m.P) for k in m.K} | farm_size

    # The market's primal problem
    m.output = pyo.Var(m.S, m.G, bounds=lambda m, s, g: (0, capacity[g]))
    m.shed = pyo.Var(m.S, m.N, bounds=lambda m, s, n: (0, share[n] * load[s]))
    m.sold = pyo.Var(m.S, m.W)
    m.angle = pyo.Var(m.S, m.N)
    m.up = pyo.Var(m.SR, m.G, bounds=lambda m, s, r, g: (0, up_limit[g]))
    m.down = pyo.Var(m.SR, m.G, bounds=lambda m, s, r, g: (0, down_limit[g]))
    m.extra_shed = pyo.Var(m.SR, m.N, within=pyo.NonNegativeReals)
    m.deviation = pyo.Var(m.SR, m.W)
    m.shift = pyo.Var(m.SR, m.N)

    def flow(s, line):
        return susceptance[line] * (m.angle[s, origin[line]] - m.angle[s, target[line]])

    def reflow(s, r, line):
        return susceptance[line] * (m.shift[s, r, origin[line]] - m.shift[s, r, target[line]])

    def inflow(n, on_line):
        return sum(on_line(line) for line in entering[n]) - sum(on_line(line) for line in leaving[n])

    @m.Constraint(m.S, m.L)
    def line_limit(m, s, line):
        return -rating[line], flow(s, line), rating[line]

    @m.Constraint(m.S, m.N)
    def balance(m, s, n):
        made = sum(m.output[s, g] for g in units_at[n]) + sum(m.sold[s, w] for w in wind_at[n])
        return made + inflow(n, lambda line: flow(s, line)) + m.shed[s, n] == share[n] * load[s]

    @m.Constraint(m.SR, m.G)
    def unit_range(m, s, r, g):
        return 0, m.output[s, g] + m.up[s, r, g] - m.down[s, r, g], capacity[g]

    @m.Constraint(m.SR, m.L)
    def real_line_limit(m, s, r, line):
        return -rating[line], flow(s, line) + reflow(s, r, line), rating[line]

    @m.Constraint(m.SR, m.N)
    def shed_limit(m, s, r, n):
        return m.shed[s, n] + m.extra_shed[s, r, n] <= share[n] * real_load[s, r]

    @m.Constraint(m.SR, m.W)
    def wind_floor(m, s, r, w):
        return m.sold[s, w] + m.deviation[s, r, w] >= 0

    @m.Constraint(m.SR, m.W)
    def wind_limit(m, s, r, w):
        return m.sold[s, w] + m.deviation[s, r, w] <= installed[w] * actual[s, r, wind_node[w]]

    @m.Constraint(m.SR, m.N)
    def rebalance(m, s, r, n):
        made = sum(m.up[s, r, g] - m.down[s, r, g] for g in units_at[n])
        made += sum(m.deviation[s, r, w] for w in wind_at[n]) + m.extra_shed[s, r, n]
        return made + inflow(n, lambda line: reflow(s, r, line)) == share[n] * (real_load[s, r] - load[s])

    # Its dual: prices are free, duals of lower limits non-negative, those of upper limits non-positive
    m.price, m.real_price = pyo.Var(m.S, m.N), pyo.Var(m.SR, m.N)
    m.output_hi = pyo.Var(m.S, m.G, within=pyo.NonPositiveReals)
    m.shed_hi = pyo.Var(m.S, m.N, within=pyo.NonPositiveReals)
    m.line_lo = pyo.Var(m.S, m.L, within=pyo.NonNegativeReals)
    m.line_hi = pyo.Var(m.S, m.L, within=pyo.NonPositiveReals)
    m.up_hi = pyo.Var(m.SR, m.G, within=pyo.NonPositiveReals)
    m.down_hi = pyo.Var(m.SR, m.G, within=pyo.NonPositiveReals)
    m.range_lo = pyo.Var(m.SR, m.G, within=pyo.NonNegativeReals)
    m.range_hi = pyo.Var(m.SR, m.G, within=pyo.NonPositiveReals)
    m.real_line_lo = pyo.Var(m.SR, m.L, within=pyo.NonNegativeReals)
    m.real_line_hi = pyo.Var(m.SR, m.L, within=pyo.NonPositiveReals)
    m.real_shed_hi = pyo.Var(m.SR, m.N, within=pyo.NonPositiveReals)
    m.wind_lo = pyo.Var(m.SR, m.W, within=pyo.NonNegativeReals)
    m.wind_hi = pyo.Var(m.SR, m.W, within=pyo.NonPositiveReals)

    @m.Constraint(m.S, m.G)
    def dual_output(m, s, g):
        ranges = sum(m.range_lo[s, r, g] + m.range_hi[s, r, g] for r in outcomes_of[s])
        return m.price[s, unit_node[g]] + m.output_hi[s, g] + ranges <= offer[g]

    @m.Constraint(m.S, m.N)
    def dual_shed(m, s, n):
        return m.price[s, n] + m.shed_hi[s, n] + sum(m.real_shed_hi[s, r, n] for r in outcomes_of[s]) <= voll

    @m.Constraint(m.S, m.W)
    def dual_sold(m, s, w):
        return (
            m.price[s, wind_node[w]] + sum(m.wind_lo[s, r, w] + m.wind_hi[s, r, w] for r in outcomes_of[s])
            == 0
        )

    @m.Constraint(m.S, m.N)
    def dual_angle(m, s, n):
        def value(line):
            later = sum(m.real_line_lo[s, r, line] + m.real_line_hi[s, r, line] for r in outcomes_of[s])
            spread = m.price[s, target[line]] - m.price[s, origin[line]]
            return susceptance[line] * (spread + m.line_lo[s, line] + m.line_hi[s, line] + later)

        return inflow(n, value) == 0

    @m.Constraint(m.SR, m.G)
    def dual_up(m, s, r, g):
        value = m.real_price[s, r, unit_node[g]] + m.range_lo[s, r, g] + m.range_hi[s, r, g]
        return m.up_hi[s, r, g] + value <= chance[s, r] * up_price[g]

    @m.Constraint(m.SR, m.G)
    def dual_down(m, s, r, g):
        value = m.real_price[s, r, unit_node[g]] + m.range_lo[s, r, g] + m.range_hi[s, r, g]
        return m.down_hi[s, r, g] - value <= -chance[s, r] * down_price[g]

    @m.Constraint(m.SR, m.N)
    def dual_extra_shed(m, s, r, n):
        return m.real_price[s, r, n] + m.real_shed_hi[s, r, n] <= chance[s, r] * voll

    @m.Constraint(m.SR, m.W)
    def dual_deviation(m, s, r, w):
        return m.real_price[s, r, wind_node[w]] + m.wind_lo[s, r, w] + m.wind_hi[s, r, w] == 0

    @m.Constraint(m.SR, m.N)
    def dual_shift(m, s, r, n):
        def value(line):
            spread = m.real_price[s, r, target[line]] - m.real_price[s, r, origin[line]]
            return susceptance[line] * (spread + m.real_line_lo[s, r, line] + m.real_line_hi[s, r, line])

        return inflow(n, value) == 0

    # earned = build × worth, where worth is what one more MW of wind capacity saves
    @m.Expression(m.S, m.W)
    def worth(m, s, w):
        return -sum(actual[s, r, wind_node[w]] * m.wind_hi[s, r, w] for r in outcomes_of[s])

    most = {
        (s, k): WIND_VALUE_MARGIN * voll * sum(chance[s, r] * actual[s, r, k] for r in outcomes_of[s])
        for s in m.S
        for k in m.K
    }
    m.earned = pyo.Var(m.S, m.P, m.K, within=pyo.NonNegativeReals)
    m.earned_if_built = pyo.Constraint(
        m.S, m.P, m.K, rule=lambda m, s, p, k: m.earned[s, p, k] <= most[s, k] * m.build[p, k]
    )
    m.earned_at_most = pyo.Constraint(
        m.S, m.P, m.K, rule=lambda m, s, p, k: m.earned[s, p, k] <= m.worth[s, k]
    )
    m.earned_at_least = pyo.Constraint(
        m.S,
        m.P,
        m.K,
        rule=lambda m, s, p, k: m.earned[s, p, k] >= m.worth[s, k] - most[s, k] * (1 - m.build[p, k]),
    )
    m.revenue = pyo.Expression(
        m.S, rule=lambda m, s: sum(size[p] * m.earned[s, p, k] for p in m.P for k in m.K)
    )

    @m.Constraint(m.S)
    def strong_duality(m, s):
        cost = sum(offer[g] * m.output[s, g] for g in m.G) + sum(voll * m.shed[s, n] for n in m.N)
        value = sum(capacity[g] * m.output_hi[s, g] for g in m.G)
        value += sum(share[n] * load[s] * (m.price[s, n] + m.shed_hi[s, n]) for n in m.N)
        value += sum(rating[line] * (m.line_hi[s, line] - m.line_lo[s, line]) for line in m.L)
        value -= m.revenue[s] + sum(farm_size[w] * m.worth[s, w] for w in farm_size)
        for r in outcomes_of[s]:
            cost += chance[s, r] * sum(
                up_price[g] * m.up[s, r, g] - down_price[g] * m.down[s, r, g] for g in m.G
            )
            cost += chance[s, r] * voll * sum(m.extra_shed[s, r, n] for n in m.N)
            value += sum(
                up_limit[g] * m.up_hi[s, r, g]
                + down_limit[g] * m.down_hi[s, r, g]
                + capacity[g] * m.range_hi[s, r, g]
                for g in m.G
            )
            value += sum(
                rating[line] * (m.real_line_hi[s, r, line] - m.real_line_lo[s, r, line]) for line in m.L
            )
            value += sum(
                share[n] * real_load[s, r] * m.real_shed_hi[s, r, n]
                + share[n] * (real_load[s, r] - load[s]) * m.real_price[s, r, n]
                for n in m.N
            )
        return cost == value

    investment = sum(annual_cost[p] * m.build[p, k] for p in m.P for k in m.K)
    m.profit = pyo.Objective(
        expr=hours * sum(weight[s] * m.revenue[s] for s in m.S) - investment, sense=pyo.maximize
    )
    return m


def solve(m, time_limit):
    from pyomo.contrib.solver.common.factory import SolverFactory

    results = SolverFactory("highs").solve(
        m,
        rel_gap=1e-6,
        time_limit=time_limit,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    ending = results.termination_condition.name
    return {
        "status": "optimal" if ending == "convergenceCriteriaSatisfied" else ending,
        "objective": results.incumbent_objective,
        "bound": results.objective_bound,
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", type=Path)
    parser.add_argument("--write", metavar="FILE", help="write an .mps or .lp file instead of solving")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    args = parser.parse_args()
    m = build(args.case)
    if args.write:
        m.write(args.write, io_options={"symbolic_solver_labels": True})
    else:
        print(json.dumps(solve(m, args.time_limit)))


if __name__ == "__main__":
    main()
