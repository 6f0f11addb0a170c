"""Every shipped, classic and fixture model, with a case that is small enough to be solved many times."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from disguises.reading import read_sketch
from stochinvest.core.bundle import EXAMPLES, MODELS
from stochinvest.language.includes import read_file

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
_FOLDERS = {"models": MODELS, "classics": EXAMPLES / "classics"}

# In place of the large cases that these models ship with: a radial, a tied and a meshed one.
_WIND_CASES = ("two_node_small", "ties", "rts24_small")
_OTHER_CASES = {
    "models/convmc": _WIND_CASES,
    "models/day_ahead": _WIND_CASES,
    "models/stocmc": _WIND_CASES,
    "classics/wind_capacity": ("ties",),
    "classics/wind_capacity_convmc": ("ties",),
    "duals/stocmc": ("ties",),
}
_SETTINGS = {
    "models/multi_year": {"years": 2},
    "classics/interdiction": {"attacks": 1, "rating_scale": 0.5},
    "classics/strategic_offers": {"first_hour": 9, "last_hour": 10, "ramping": 1},
    "claims/carbon_tax": {"last_hour": 1},
    "classics/transmission_expansion": {"most_circuits": 1, "budget": 40},
}
# How many of a set's first members are kept.
_KEPT = {
    "classics/improved_dispatch": {"S": 2},
    "classics/retail_pricing": {"T": 4},
    "classics/storage_bidding": {"T": 8},
    "classics/storage_siting": {"T": 12},
    "classics/wind_capacity_convmc": {"S": 1},
    "claims/rounding_fails_verification": {"S": 2},
    "duals/stocmc": {"S": 1},
}


@dataclass(frozen=True)
class Entry:
    path: Path
    case: Path | None = None
    settings: dict = field(default_factory=dict)
    kept: dict = field(default_factory=dict)

    def sketch(self):
        sketch = read_sketch(self.path, self.case, self.settings)
        for root, count in self.kept.items():
            labels = list(dict.fromkeys(key[-1] for key in sketch.table(root).entries))
            dropped = {(root, label) for label in labels[count:]}
            for table in sketch.tables:
                table.entries = {
                    key: value
                    for key, value in table.entries.items()
                    if dropped.isdisjoint(zip(table.roots, key, strict=True))
                }
        return sketch


def _model_files():
    for folder, place in _FOLDERS.items():
        yield from ((f"{folder}/{path.stem}", path) for path in sorted(place.glob("*.smc")))
    for path in sorted(FIXTURES.rglob("*.smc")):
        yield path.relative_to(FIXTURES).with_suffix("").as_posix(), path


def _entries():
    shipped_cases = tomllib.loads((EXAMPLES / "index.toml").read_text(encoding="utf-8"))
    for name, path in _model_files():
        # A file with no objective is a part of other models.
        if not any(statement.kind == "objective" for statement in read_file(path)):
            continue
        if name in _OTHER_CASES:
            cases = {f"{name}@{case}": FIXTURES / "cases" / case for case in _OTHER_CASES[name]}
        elif path.parent in _FOLDERS.values() and path.stem in shipped_cases:
            cases = {name: EXAMPLES / shipped_cases[path.stem]}
        else:
            cases = {name: path.with_suffix("") if path.with_suffix("").is_dir() else None}
        for title, case in cases.items():
            yield title, Entry(path, case, _SETTINGS.get(name, {}), _KEPT.get(name, {}))


CATALOGUE = dict(_entries())
