"""A recipe: how to draw a scenario tree, read from TOML and checked without touching its data."""

from __future__ import annotations

import contextlib
import hashlib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from stochinvest.core import limits
from stochinvest.core.bundle import or_example
from stochinvest.core.errors import did_you_mean, error
from stochinvest.data.text import read_toml
from stochinvest.scenarios.keys import FORMAT, Rule, checked, checked_value, rules

_DISTRIBUTIONS = ("series", "histogram", "beta")
_DESCRIPTIONS = {
    "kappa": "Scale of the wind's forecast errors",
    "load.peak": "Peak load (MW)",
    "load.error_sd": "Standard deviation of the load's error (share of the forecast)",
}


@dataclass(frozen=True)
class Stage:
    draws: int
    keep: int | None = None  # None keeps every draw
    restore: bool = False
    joint: bool = False

    @property
    def reduces(self) -> bool:
        return self.keep is not None and self.keep < self.draws

    @property
    def size(self) -> int:
        return min(self.draws, self.keep or self.draws)


@dataclass(frozen=True)
class Recipe:
    """`document` is the file's checked content, with overrides applied. Its paths start from `folder`."""

    path: Path
    document: Mapping[str, Any]

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def base(self) -> Path:
        return self.folder / str(self.document.get("base", "."))

    @property
    def seed(self) -> int:
        return int(self.document["seed"])

    @property
    def kappa(self) -> float:
        return float(self.document.get("kappa", 1))

    @property
    def scenarios(self) -> Stage:
        return Stage(**self.document["scenarios"])

    @property
    def outcomes(self) -> Stage:
        return Stage(**self.document["outcomes"])

    @property
    def profiles(self) -> dict[str, Mapping[str, Any]]:
        """The load's table and then each wind profile's, by dotted key."""
        wind = self.document.get("wind", {})
        return {"load": self.document["load"]} | {f"wind.{name}": table for name, table in wind.items()}

    def sources(self) -> list[tuple[str, dict[str, Any]]]:
        """The tables that name a file, each with its key: `series` or `pairs`."""
        kinds = ("series", "pairs")
        return [(kind, table[kind]) for table in self.profiles.values() for kind in kinds if kind in table]

    def keys(self) -> list[str]:
        """The names that can be overridden, such as `kappa` and `outcomes.keep`."""
        return list(rules(self.document))

    def has_key(self, name: str) -> bool:
        return name in rules(self.document)

    def describe(self, name: str) -> str:
        """A key in words, for the axis of a plot. Most need none."""
        return _DESCRIPTIONS.get(name, "")

    def override(self, overrides: Mapping[str, object]) -> Recipe:
        """This recipe with dotted keys replaced. Text is read as a TOML value where the key takes one."""
        document = checked(self.document, str(self.path))
        known = rules(document)
        for name, value in overrides.items():
            if name not in known:
                raise error(f"the recipe has no key `{name}`", "--set", did_you_mean(name, known))
            *parents, key = name.split(".")
            table = document
            for parent in parents:
                table = table.setdefault(parent, {})
            table[key] = checked_value(known[name], name, _typed(known[name], value), "--set")
        recipe = Recipe(self.path, document)
        _check(recipe)
        return recipe

    def fresh(self, scenarios: int, outcomes: int, batch: int = 0) -> Recipe:
        """The same distributions, unreduced and on a seed of their own, for evaluating a plan out of sample.

        Scenarios are independent and equally likely, within a batch and from one `batch` to another.
        """
        seed = int.from_bytes(hashlib.sha256(f"{self.seed} {batch}".encode()).digest()[:6])
        return self.override({"seed": seed} | _all_of("scenarios", scenarios) | _all_of("outcomes", outcomes))

    def unreduced(self, outcomes: int | None = None) -> Recipe:
        """The same day-ahead scenarios, each with all the draws that its outcomes were chosen from.

        Another number of `outcomes` cuts that sequence of draws short, or carries it on.
        """
        return self.override(_all_of("outcomes", self.outcomes.draws if outcomes is None else outcomes))


def _all_of(stage: str, draws: int) -> dict[str, int]:
    return {f"{stage}.draws": draws, f"{stage}.keep": draws}


def load_recipe(path: str | Path, overrides: Mapping[str, object] | None = None) -> Recipe:
    path = or_example(Path(path))
    document = read_toml(path)
    if "format" not in document:
        raise error("`format` is missing", str(path), f"start a recipe with `format = {FORMAT}`")
    _check_format(document["format"], str(path))
    return Recipe(path, checked(document, str(path))).override(overrides or {})


def _typed(rule: Rule, value: object) -> object:
    if not isinstance(value, str):
        return value
    with contextlib.suppress(ValueError, RecursionError):
        parsed = tomllib.loads(f"value = {value}")["value"]
        if not isinstance(parsed, str | list) and _takes(rule, value):
            return value  # a column or node called 122
        return parsed
    with contextlib.suppress(ValueError):
        return value if _takes(rule, value) else float(value)  # .5, which TOML lacks
    return value


def _takes(rule: Rule, value: object) -> bool:
    try:
        rule(value)
    except ValueError:
        return False
    return True


def _check_format(version: object, place: str) -> None:
    if version not in (FORMAT, str(FORMAT)):
        raise error(f"this version of stochinvest reads recipes of format {FORMAT}, not {version!r}", place)


def _check(recipe: Recipe) -> None:
    place, document = str(recipe.path), recipe.document
    _check_format(document["format"], place)
    _require(document, "", ["seed", "scenarios", "outcomes", "load"], place)
    for name, table in recipe.profiles.items():
        _check_profile(name, table, place)
        if document["outcomes"].get("joint") and "pairs" in table and table.get("error_correlation", 1) < 1:
            message = f"`{name}.error_correlation` is below 1, but `outcomes.joint` gives its nodes one error"
            raise error(message, place, "remove one of the two keys")
    for name, source in ("scenarios", "series"), ("outcomes", "pairs"):
        _require(document[name], name + ".", ["draws"], place)
        stage = Stage(**document[name])
        if stage.joint and source not in dict(recipe.sources()):
            raise error(f"`{name}.joint` draws whole rows of `{source}`, and the recipe has none", place)
        if stage.reduces and stage.draws > limits.REDUCED_DRAWS:
            raise error(
                f"`{name}.draws` is {stage.draws:,}; at most {limits.REDUCED_DRAWS:,} can be reduced", place
            )

    followed: dict[str, str] = {}
    for name, table in recipe.profiles.items():
        for node in table.get("nodes", []):
            if followed.setdefault(node, name) != name:
                raise error(f"node `{node}` is in both `{followed[node]}` and `{name}`", place)
    width = len(followed) + 1
    values = width * max(recipe.scenarios.draws, recipe.scenarios.size * recipe.outcomes.size)
    if values > limits.TREE_VALUES:
        raise error(
            f"the tree would take {values:,} values; the limit is {limits.TREE_VALUES:,}",
            place,
            "lower `draws`, or set `keep`",
        )


def _check_profile(name: str, table: Mapping[str, Any], place: str) -> None:
    given = [key for key in _DISTRIBUTIONS if key in table]
    if len(given) != 1:
        found = " and ".join(f"`{key}`" for key in given) or "none"
        raise error(f"`{name}` needs one of `series`, `histogram` and `beta`, and has {found}", place)
    if name != "load":
        _require(table, name + ".", ["nodes"], place)
    for part, keys in (
        ("series", ["file", "column"]),
        ("beta", ["mean", "sd"]),
        ("pairs", ["file", "forecast", "actual"]),
    ):
        if part in table:
            _require(table[part], f"{name}.{part}.", keys, place)
    if "histogram" in table:
        _check_histogram(f"{name}.histogram", table["histogram"], place)
    if "beta" in table:
        mean, sd = table["beta"]["mean"], table["beta"]["sd"]
        if sd > 0 and sd**2 >= mean * (1 - mean):
            raise error(
                f"`{name}.beta`: no beta distribution has a mean of {mean} and an `sd` of {sd}",
                place,
                f"with this mean, `sd` must be below {(mean * (1 - mean)) ** 0.5:.4g}",
            )
        if name == "load":
            _require(table, "load.", ["peak"], place)
    if "pairs" in table and "error_sd" in table:
        raise error("`load` has both `pairs` and `error_sd`", place, "its errors come from one or the other")


def _check_histogram(name: str, table: Mapping[str, list[float]], place: str) -> None:
    _require(table, name + ".", ["weights"], place)
    if ("edges" in table) == ("values" in table):
        raise error(f"`{name}` needs either `edges` or `values`", place)
    if any(low >= high for low, high in pairwise(table.get("edges", []))):
        raise error(f"`{name}.edges` must rise", place)
    bins = len(table["edges"]) - 1 if "edges" in table else len(table["values"])
    if len(table["weights"]) != bins:
        raise error(f"`{name}` has {bins} bins and {len(table['weights'])} weights", place)
    if not any(table["weights"]):
        raise error(f"`{name}.weights` are all 0", place)


def _require(table: Mapping[str, Any], prefix: str, keys: list[str], place: str) -> None:
    for key in keys:
        if key not in table:
            raise error(f"`{prefix}{key}` is missing", place)
