"""A tree joined to the other tables of its base case: in memory, or written as a case folder."""

from __future__ import annotations

import copy
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from stochinvest.core import limits
from stochinvest.core.errors import InputError, did_you_mean, error
from stochinvest.core.files import csv_text, write_folder
from stochinvest.core.inputs import disown_input, guarding, inspecting, is_same_file, note_inputs
from stochinvest.data.case import Case, open_case
from stochinvest.data.table import Table, normalize
from stochinvest.data.text import read_bytes, read_text, read_toml
from stochinvest.scenarios.recipe import Recipe, load_recipe
from stochinvest.scenarios.tree import Tree

RECORD = "recipe.used.toml"

_TREE_COLUMNS = {
    "scenarios": ["scenario", "probability", "load"],
    "wind_forecast": ["scenario", "node", "output"],
    "outcomes": ["scenario", "outcome", "probability", "load"],
    "wind_actual": ["scenario", "outcome", "node", "output"],
}
TREE_TABLES = tuple(_TREE_COLUMNS)
_TREE_KEYS = ("scenario", "outcome")
_UNRECORDED = ("base", "omit")
_RECORD_HEADING = "# The recipe of this folder's scenario tree, as `stochinvest scenarios` ran it.\n"
_COPY_MARK = "# The other tables are copies, and the next run into this folder replaces them.\n"


def tree_tables(tree: Tree) -> dict[str, dict[str, list[Any]]]:
    """The four tables of the tree, as columns: a mapping that `open_case` takes."""
    sizes = [len(branches.probability) for branches in tree.outcomes]
    scenarios = np.array([f"s{number + 1}" for number in range(len(sizes))], dtype=object)
    outcomes = np.array([f"r{number + 1}" for number in range(max(sizes))], dtype=object)
    outcome_keys = [scenarios.repeat(sizes), np.concatenate([outcomes[:size] for size in sizes])]
    actual = np.concatenate([branches.values for branches in tree.outcomes])
    chance = np.concatenate([branches.probability for branches in tree.outcomes])

    def by_node(keys: list[Any], values: Any) -> list[Any]:
        nodes = np.tile(np.array(tree.nodes, dtype=object), len(values))
        return [*(key.repeat(len(tree.nodes)) for key in keys), nodes, values[:, 1:].ravel()]

    columns = {
        "scenarios": [scenarios, tree.scenarios.probability, tree.scenarios.values[:, 0]],
        "wind_forecast": by_node([scenarios], tree.scenarios.values),
        "outcomes": [*outcome_keys, chance, actual[:, 0]],
        "wind_actual": by_node(outcome_keys, actual),
    }
    return {
        name: {title: column.tolist() for title, column in zip(header, columns[name], strict=True)}
        for name, header in _TREE_COLUMNS.items()
    }


def open_tree(tree: Tree) -> Case:
    """The complete case, as `open_case` would give it from the written folder."""
    base, names = _static_tables(tree.recipe)
    drawn = open_case(tree_tables(tree))
    holders = dict.fromkeys(names, base) | dict.fromkeys(_TREE_COLUMNS, drawn)
    readers = [(name, case.sources(name)[0], partial(_table, case, name)) for name, case in holders.items()]
    return Case(base.origin, readers)


@guarding()
def write_tree(tree: Tree, folder: Path) -> list[str]:
    """Write the complete case folder, and return notes for the user."""
    recipe = tree.recipe
    note_inputs(recipe.path, *(recipe.folder / source["file"] for _, source in recipe.sources()))
    base, names = _static_tables(recipe)
    if not recipe.base.is_dir():
        hint = "write its tables to a folder with `stochinvest clean`, and make that the `base`"
        raise error("tables are copied from a folder, not from a workbook", base.origin, hint)
    in_place = folder.exists() and folder.samefile(recipe.base)
    static = [file for name in names for file in base.sources(name)]
    copies = {} if in_place else {file: read_bytes(recipe.base / file, limits.TABLE_BYTES) for file in static}
    drawn = {
        f"{name}.csv": csv_text(table, zip(*table.values(), strict=True))
        for name, table in tree_tables(tree).items()
    }
    record, series = _record(recipe, folder, static)
    copies |= series
    with inspecting():
        notes = _check_target(folder, copies, [*static, *drawn]) if folder.is_dir() else []
    heading = _RECORD_HEADING + (_COPY_MARK if copies else "")
    files: dict[str, str | bytes] = {**copies, **drawn, RECORD: heading + "\n" + tomli_w.dumps(record)}
    if is_same_file(recipe.path, folder / RECORD):
        if _is_plain_record(recipe.path):
            disown_input(recipe.path)
        elif load_recipe(recipe.path) == recipe:
            del files[RECORD]  # With nothing overridden, the user's version describes the new tree.
    write_folder(folder, files)
    return notes


def _is_plain_record(path: Path) -> bool:
    """Whether it is a record of ours, with no comment or key of the user's that the next one would drop."""
    text, document = read_text(path, limits.MODEL_BYTES), read_toml(path)
    body = text.removeprefix(_RECORD_HEADING).removeprefix(_COPY_MARK)
    has_comments = body.count("#") > tomli_w.dumps(document).count("#")
    return text.startswith(_RECORD_HEADING) and not has_comments and document.keys().isdisjoint(_UNRECORDED)


def _table(case: Case, name: str, expect: Collection[str]) -> Table:
    table = case.table(name, expect)
    assert table is not None
    return table


def _static_tables(recipe: Recipe) -> tuple[Case, list[str]]:
    """The base case and the tables that carry over from it, once it is known to fit the recipe."""
    base = open_case(recipe.base)
    _check_nodes(recipe, base)
    omitted = {normalize(name) for name in recipe.document.get("omit", [])}
    names = [name for name in base.table_names if name not in omitted]
    # A case reads each file once, and `base` must read those that a model asks for as inputs.
    inspected = open_case(recipe.base) if recipe.base.is_dir() else base
    for name in names:
        with inspecting():
            cause = _tied_to_old_tree(inspected, name)
        if cause:
            raise error(
                cause,
                f"{base.origin}, {base.sources(name)[0]}",
                f'to write a folder without it, put omit = ["{name}"] at the top of the recipe',
            )
    return base, [name for name in names if name not in _TREE_COLUMNS]


def _tied_to_old_tree(case: Case, name: str) -> str | None:
    """Why a new tree cannot stand beside this table, or in its place."""
    try:
        table = _table(case, name, _TREE_COLUMNS.get(name, _TREE_KEYS))
    except InputError:
        return None  # no table, then; a model that reads it says what is wrong
    if not len(table):
        return None
    if name in _TREE_COLUMNS:
        extra = table.other_columns(_TREE_COLUMNS[name])
        return f"a new tree would lose the column `{extra[0]}`" if extra else None
    if name != "case" and any(map(table.has, _TREE_KEYS)):
        return "this table describes the scenarios of the old tree, and would not fit a new one"
    return None


def _check_nodes(recipe: Recipe, base: Case) -> None:
    table = base.table("nodes", ["node"])
    if table is None:
        hint = "put the recipe in a case folder, or name that folder as its `base`"
        raise error("the base case has no table `nodes`", base.origin, hint)
    known = set(table.labels("node"))
    followers = {node: name for name, wind in recipe.profiles.items() for node in wind.get("nodes", [])}
    for node, name in followers.items():
        if node not in known:
            message = f"`{name}.nodes` has `{node}`, which is not in {table.origin}"
            raise error(message, str(recipe.path), did_you_mean(node, known))
    # Without a profile, a site or farm would quietly get no wind.
    for name in ("sites", "farms"):
        if (places := base.table(name, ["node"])) and places.has("node"):
            for row, node in enumerate(places.labels("node")):
                if node in known and node not in followers:
                    hint = f"add it to the `nodes` of a [wind.NAME] table in {recipe.path}"
                    raise error(f"node `{node}` has no wind profile", places.place(row, "node"), hint)


def _record(recipe: Recipe, folder: Path, static: list[str]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The recipe as it runs from `folder`, and the series that must be copied there for that."""
    document = {key: value for key, value in recipe.document.items() if key not in _UNRECORDED}
    moved = Recipe(folder / RECORD, copy.deepcopy(document) | {"kappa": recipe.kappa})
    names = {(recipe.base / file).resolve(): file for file in static}
    series: dict[str, bytes] = {}
    for _, source in moved.sources():
        path = (recipe.folder / source["file"]).resolve()
        if path not in names and path.is_relative_to(folder.resolve()):
            names[path] = path.relative_to(folder.resolve()).as_posix()
        elif path not in names:
            name = f"series/{path.name}"
            names[path] = f"series/{len(series)}/{path.name}" if name in series else name
            series[names[path]] = read_bytes(path, limits.TABLE_BYTES)
        source["file"] = names[path]
    return dict(moved.document), series


def _check_target(folder: Path, copies: dict[str, bytes], files: list[str]) -> list[str]:
    """Refuse to lose a user's table in `folder`, or to leave one there that contradicts the new ones."""
    record = folder / RECORD
    holds_copies = record.is_file() and _COPY_MARK.strip().encode() in read_bytes(record, limits.MODEL_BYTES)
    for file, content in copies.items():
        path = folder / file
        if path.is_file() and not holds_copies and read_bytes(path, limits.TABLE_BYTES) != content:
            raise error("this file would be replaced by a different one", str(path), "write to a new folder")

    there = open_case(folder)
    written = {normalize(Path(file).stem) for file in files}
    notes = []
    for name in there.table_names:
        for file in there.sources(name):
            cause = _tied_to_old_tree(there, name)
            if file not in files and name in written:
                cause = f"the folder would hold the table `{name}` twice"
            if cause:
                raise error(cause, str(folder / file), "move it out of this folder, or write to a new one")
            if file not in files:
                notes.append(f"{folder / file} is not from the base case, and stays as it was")
    return notes
