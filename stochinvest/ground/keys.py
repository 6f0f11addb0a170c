"""From the labels that key a table's rows to positions in a domain."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Declaration, Set
from stochinvest.data.table import Table
from stochinvest.errors import Span, did_you_mean, error
from stochinvest.ground.frames import Frame, Ints
from stochinvest.ground.store import Store

# Where a row's key is written, by row and key column.
Place = Callable[[int, int], Span | str | None]


def in_model(declared: Declaration) -> Place:
    return lambda row, column: declared.span


def table_keys(table: Table, columns: Sequence[str]) -> tuple[list[list[str]], Place]:
    keys = [list(table.labels(column)) for column in columns]
    for column, labels in zip(columns, keys, strict=True):
        if "" in labels:
            raise error("a label is missing", table.place(labels.index(""), column))
    return keys, lambda row, column: table.place(row, columns[column] if columns else None)


def encode(labels: Sequence[str], root: Set, store: Store, place: Place, column: int = -1) -> Ints:
    known = store.codes[root]
    codes = np.array([known.get(label, -1) for label in labels], dtype=np.int64)
    if len(codes) and codes.min() < 0:
        row = int(codes.argmin())
        hint = did_you_mean(labels[row], known) or _some_members(root, store)
        raise error(f"`{labels[row]}` is not a member of {root.name}", place(row, column), hint)
    return codes


def locate(
    declared: Declaration, keys: Sequence[Sequence[str]], count: int, store: Store, place: Place
) -> Ints:
    """Each row's position in the domain, or -1 for a row that a subset or a condition leaves out."""
    rows = Frame(count)
    for column, (binder, labels) in enumerate(zip(e.binders(declared.domain), keys, strict=True)):
        root = binder.over.set.root
        codes = encode(labels, root, store, place, column)
        rows = rows.with_index(binder.name, root, codes)
        if binder.over.set is root and root.domain:
            _check_ragged(binder, rows, labels, store, place, column)
    return store.space(declared.domain).find(list(rows.codes.values()), count)


def _check_ragged(
    binder: e.Binder, rows: Frame, labels: Sequence[str], store: Store, place: Place, column: int
) -> None:
    """`r7` may be an outcome of some scenario without being one of this row's."""
    over = binder.over
    owners = [store.label(arg, rows) for arg in over.args]
    has_set = store.space(over.set.domain).find(owners, rows.size) >= 0
    stray = has_set & (store.members[over.set].space.find([*owners, rows.codes[binder.name]], rows.size) < 0)
    if stray.any():
        row = int(stray.argmax())
        roots = store.space(over.set.domain).frame.roots.values()
        which = ", ".join(store.labels[root][codes[row]] for root, codes in zip(roots, owners, strict=True))
        raise error(f"`{labels[row]}` is not a member of {over.set.name}[{which}]", place(row, column))


def _some_members(root: Set, store: Store) -> str:
    labels = store.labels[root]
    if not labels:
        return f"{root.name} is empty"
    return f"{root.name} holds {', '.join(labels[:6])}{', …' if len(labels) > 6 else ''}"


def element_name(name: str, key: Sequence[str]) -> str:
    return f"{name}[{', '.join(key)}]" if key else name
