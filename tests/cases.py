"""The frozen cases, and every distinct plan's profit on them, found by solving the market LPs directly."""

import csv
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parent / "fixtures"
CASES = FIXTURES / "cases"
DESIGNS = ["day_ahead", "stocmc", "convmc"]


def read_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def expected_plans(case, design):
    """Best first: the MW at each site, and the figures, which are None for a plan that cannot clear."""
    plans = []
    for row in read_rows(FIXTURES / "expected" / f"{case}.{design}.csv"):
        figures = {name: row.pop(name) for name in ("profit", "worst_profit", "system_cost")}
        feasible = figures["profit"] != "infeasible"
        numbers = {name: float(value) for name, value in figures.items()} if feasible else None
        plans.append(({site: float(mw) for site, mw in row.items()}, numbers))
    return plans


def dollars(value):
    return pytest.approx(value, rel=1e-6, abs=1)
