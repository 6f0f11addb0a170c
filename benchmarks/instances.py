"""The classic problems and the examples as instances to solve: as shipped, and at other sizes and seeds."""

import csv
import random
import shutil
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
CLASSICS = EXAMPLES / "classics"

# In a variant, each number in these columns moves by up to a tenth. A unit's three prices move together.
VARIED = {
    "strategic_offers": {"rivals": ["size", "price"], "bids": ["size", "price"], "hours": ["load"]},
    "interdiction": {"nodes": ["load", "capacity"], "lines": ["rating"]},
    "transmission_expansion": {"offers": ["price"], "bids": ["price"], "corridors": ["cost"]},
    "storage_siting": {"offers": ["price"], "hours": ["load"], "sites": ["size_cost"]},
    "storage_bidding": {"offers": ["price"], "hours": ["load"]},
    "improved_dispatch": {"units": ["price up_price down_price"], "nodes": ["load"], "farms": ["size"]},
    "retail_pricing": {"hours": ["spot"], "profiles": ["load"]},
    "wind_capacity": {
        "units": ["cost up_price down_price"],
        "projects": ["annual_cost"],
        "lines": ["capacity"],
    },
}
# Other sizes: settings, or how many members to keep of the set that a table lists.
SIZES = {
    "strategic_offers": [{"last_hour": 6}, {"last_hour": 12}],
    "strategic_offers_ramps": [{"last_hour": 7}, {"first_hour": 1, "last_hour": 12}],
    "interdiction_3": [{"attacks": 1}, {"attacks": 2}],
    "transmission_expansion": [{"most_circuits": 1}, {"most_circuits": 2}],
    "storage_siting": [("hours", 6), ("hours", 12)],
    "storage_bidding": [("hours", 6), ("hours", 12)],
    "improved_dispatch": [("scenarios", 4), ("scenarios", 10)],
    "retail_pricing": [("hours", 6), ("hours", 12)],
    "wind_capacity": [("scenarios", 4), ("scenarios", 20)],
}


@dataclass(frozen=True)
class Instance:
    """`optimum` is known only for a classic problem as shipped."""

    name: str
    model: Path | str
    case: Path
    settings: dict = field(default_factory=dict)
    optimum: float | None = None


def read(file):
    return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))


def write(file, rows):
    with open(file, "w", newline="", encoding="utf-8") as out:
        writer = csv.DictWriter(out, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def classics():
    for row in read(CLASSICS / "expected.csv"):
        settings = dict(setting.split("=") for setting in row["set"].split())
        model, case = CLASSICS / row["model"], CLASSICS / row["case"]
        yield Instance(row["problem"], model, case, settings, float(row["objective"]))


def as_shipped():
    yield from classics()
    yield from (Instance(f"{design} on rts24", design, EXAMPLES / "rts24") for design in ("stocmc", "convmc"))


def examples():
    """Rival leaders are left out, since there is one method for them."""
    for model, case in tomllib.loads((EXAMPLES / "index.toml").read_text(encoding="utf-8")).items():
        if not case.startswith("classics/") and not model.startswith("rivals"):
            yield Instance(model, model, EXAMPLES / case)
    for case in ("ties", "two_node_ten"):
        yield from (
            Instance(f"{design} on {case}", design, EXAMPLES / case) for design in ("stocmc", "convmc")
        )


def varied(instance, folder, seed):
    case = shutil.copytree(instance.case, folder / f"{instance.name} {seed}" / instance.case.name)
    draw = random.Random(seed)
    for table, groups in VARIED[case.name].items():
        rows = read(case / f"{table}.csv")
        for row in rows:
            for group in groups:
                factor = draw.uniform(0.9, 1.1)
                row.update({column: f"{factor * float(row[column]):.4g}" for column in group.split()})
        write(case / f"{table}.csv", rows)
    return replace(instance, name=f"{instance.name}, seed {seed}", case=case, optimum=None)


def resized(instance, folder, size):
    if isinstance(size, dict):
        name = f"{instance.name}, {' '.join(f'{key}={value}' for key, value in size.items())}"
        return replace(instance, name=name, settings=instance.settings | size, optimum=None)
    table, count = size
    name, rows = f"{instance.name}, {count} {table}", read(instance.case / f"{table}.csv")
    case, key = shutil.copytree(instance.case, folder / name / instance.case.name), next(iter(rows[0]))
    kept = {row[key] for row in rows[:count]}
    for file in case.glob("*.csv"):
        if (found := read(file)) and key in found[0]:
            found = [row for row in found if row[key] in kept]
            if file.stem == table and "probability" in found[0]:
                found = [row | {"probability": 1 / count} for row in found]
            write(file, found)
    return replace(instance, name=name, case=case, optimum=None)


def catalogue(folder):
    """Each classic problem at each of its sizes with three sets of data, and the examples."""
    for classic in classics():
        for instance in (classic, *(resized(classic, folder, size) for size in SIZES.get(classic.name, ()))):
            yield from (instance, varied(instance, folder, 1), varied(instance, folder, 2))
    yield from examples()
    yield from (instance for instance in as_shipped() if instance.optimum is None)
