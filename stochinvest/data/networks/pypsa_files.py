"""The tables of a PyPSA network, from its CSV export or, through PyPSA itself, from its netCDF file."""

from __future__ import annotations

import importlib.util
import logging
import math
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stochinvest.core.errors import error, label_hint
from stochinvest.core.inputs import note_inputs
from stochinvest.data.delimited import read_delimited
from stochinvest.data.networks.network import Floats
from stochinvest.data.text import excerpt, not_found

FILE_SUFFIXES = (".nc", ".h5", ".hdf5")
_TRUTH = {"true": "1", "false": "0", "": "nan"}


class Frame:
    """One exported file. Unlike a case's table, it is read as PyPSA reads it: names keep their case."""

    def __init__(self, path: Path, origin: str) -> None:
        self.origin = origin
        sheet = read_delimited(path) if path.is_file() else None
        header, *rows = [list(map(str, row)) for row in sheet.rows] if sheet and sheet.rows else [[""]]
        self._row_numbers = sheet.row_numbers[1:] if sheet else []
        for at, row in enumerate(rows):
            if len(row) != len(header):
                raise error(f"the row has {len(row)} cells, but the header has {len(header)}", self.place(at))
        self.names = [row[0] for row in rows]
        self.columns = {title: [row[at] for row in rows] for at, title in enumerate(header) if at}
        if len(set(self.names)) < len(rows) or len(self.columns) < len(header) - 1:
            raise error("two rows or two columns have the same name", origin)

    def place(self, row: int, column: str | None = None) -> str:
        return f"{self.origin}, row {self._row_numbers[row]}" + (f", column {column}" if column else "")

    def texts(self, column: str, default: str = "") -> list[str]:
        return [text or default for text in self.columns.get(column, [""] * len(self.names))]

    def numbers(self, column: str, default: float, *, infinite: bool = False) -> Floats:
        """PyPSA leaves out a column that has only its `default`. True is 1."""
        values = np.full(len(self.names), float(default))
        for row, text in enumerate(self.columns.get(column, ())):
            try:
                value = float(_TRUTH.get(text.lower(), text))
            except ValueError:
                raise error(f"`{excerpt(text)}` is not a number", self.place(row, column)) from None
            if abs(value) > 1e15 and not infinite:
                raise error(f"`{text}` is too large", self.place(row, column))
            if not math.isnan(value):
                values[row] = value * math.inf if abs(value) > 1e15 else value
        return values

    def positions(self, column: str, other: Frame, kind: str) -> list[int]:
        """The row of `other` that each row names in this column."""
        known = {name: at for at, name in enumerate(other.names)}
        for row, name in enumerate(self.texts(column)):
            if name not in known:
                hint = label_hint(name, f"the table of {kind}", known)
                raise error(f"`{name}` is not among the {kind}", self.place(row, column), hint)
        return [known[name] for name in self.texts(column)]


class Export:
    """A folder that `export_to_csv_folder` wrote. `origin` is what its user calls it."""

    def __init__(self, folder: Path, origin: Path) -> None:
        self.origin, self._folder = origin, folder
        self.files = sorted(path.stem for path in folder.glob("*.csv"))
        self._frames: dict[str, Frame] = {}
        if "buses" not in self.files:
            hint = (
                "a folder is read as PyPSA's `export_to_csv_folder` writes it; a MATPOWER case is a .m file"
            )
            raise error("there is no `buses.csv`", str(origin), hint)
        snapshots = self["snapshots"]
        if self["network"].numbers("_multi_invest", 0).any() or "period" in snapshots.columns:
            raise error(
                "networks with several investment periods are not read", str(origin), "export one period"
            )
        self.snapshots: Sequence[str] = snapshots.columns.get("snapshot", snapshots.names) or ["now"]
        if len(set(self.snapshots)) < len(self.snapshots):
            raise error("two snapshots have the same name", snapshots.origin)
        column = "objective" if "objective" in snapshots.columns else "weightings"
        self.weights = snapshots.numbers(column, 1) if snapshots.names else np.ones(1)
        if self.weights.min() < 0 or not self.weights.any():
            raise error(
                "the weights must be 0 or more, and not all 0", f"{snapshots.origin}, column {column}"
            )

    def __getitem__(self, name: str) -> Frame:
        """The file of this name, which has no rows if it is absent."""
        if name not in self._frames:
            self._frames[name] = Frame(self._folder / f"{name}.csv", str(self.origin / f"{name}.csv"))
        return self._frames[name]

    def varying(self, component: str, attribute: str, default: float) -> Floats:
        """A row for each component and a column for each snapshot. A series overrides the static value."""
        static, series = self[component], self[f"{component}-{attribute}"]
        values = np.repeat(static.numbers(attribute, default)[:, None], len(self.snapshots), axis=1)
        row_of = {name: at for at, name in enumerate(static.names)}
        order = self._in_order(series) if series.columns else []
        for name in series.columns:
            if name not in row_of:
                raise error(f"the column `{name}` is not among the {component}", series.origin)
            values[row_of[name]] = series.numbers(name, math.nan)[order]
            if not math.isnan(default) and np.isnan(values[row_of[name]]).any():
                raise error("the cell is empty", series.place(series.texts(name, "nan").index("nan"), name))
        return values

    def _in_order(self, series: Frame) -> list[int]:
        """Releases of PyPSA key a series by the snapshots' positions or by their names."""
        row_of = {name: at for at, name in enumerate(series.names)}
        for keys in (self["snapshots"].names, self.snapshots):
            if set(keys) == set(row_of):
                return [row_of[key] for key in keys]
        raise error(
            f"its {len(row_of):,} rows are not the {len(self.snapshots):,} of snapshots.csv", series.origin
        )

    def types(self, name: str) -> list[Frame]:
        """The network's own line or transformer types, then the standard ones if PyPSA is installed."""
        found = importlib.util.find_spec("pypsa")
        paths = (
            Path(found.origin).parent.rglob(f"standard_types/{name}.csv") if found and found.origin else ()
        )
        return [self[name], *(Frame(path, str(path)) for path in paths)]


@contextmanager
def open_export(path: Path) -> Iterator[Export]:
    if path.is_dir():
        yield Export(path, path)
        return
    if not path.exists():
        raise not_found(path, "file")
    if importlib.util.find_spec("pypsa") is None:
        hint = "run `pip install pypsa`, or import the folder that `export_to_csv_folder` writes"
        raise error("reading this file takes PyPSA, which is not installed", str(path), hint)
    note_inputs(path)
    with tempfile.TemporaryDirectory() as folder:
        _export(path, Path(folder))
        yield Export(Path(folder), path)


def _export(path: Path, folder: Path) -> None:
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pypsa = importlib.import_module("pypsa")
            if hasattr(pypsa, "options"):
                pypsa.options.general.allow_network_requests = False  # It would look for a newer release.
            pypsa.Network(str(path.resolve())).export_to_csv_folder(folder, export_standard_types=True)
    except Exception as problem:  # A damaged file makes PyPSA raise errors of any type.
        raise error(f"PyPSA cannot export this network: {excerpt(str(problem))}", str(path)) from None
