"""Finding the table behind `from table.column`, and telling an optional one from a misspelt one."""

from __future__ import annotations

from collections.abc import Iterable

from stochinvest.algebra.model import Check, Column, Param, Set
from stochinvest.data.case import Case
from stochinvest.data.table import Table, normalize
from stochinvest.errors import Diagnostic, did_you_mean, error, nearest


class Sources:
    def __init__(self, case: Case, declarations: Iterable[Set | Param | Check]) -> None:
        self.case = case
        self.warnings: list[Diagnostic] = []
        self._read: dict[str, dict[str, None]] = {}
        for declared in declarations:
            if not isinstance(declared, Check) and isinstance(source := declared.source, Column):
                columns = self._read.setdefault(normalize(source.table), {})
                columns.update(dict.fromkeys(map(normalize, (*source.keys, source.column))))

    def required(self, source: Column) -> Table:
        table = self._table(source)
        if table is None:
            names = self.case.table_names
            if not names:
                hint = "give a case folder or workbook with `--data`"
                raise error(f"this reads the table `{source.table}`, but there is no data", source.span, hint)
            message = f"{self.case.origin} has no table `{source.table}`"
            raise error(message, source.span, did_you_mean(source.table, names))
        return table

    def optional(self, source: Column) -> Table | None:
        """The table, or None where it or the column is absent and a `default` is to stand in."""
        table = self._table(source)
        if table is not None and table.has(source.column):
            return table
        if table is None:
            what, wanted, place = "table", source.table, self.case.origin
            unread = [name for name in self.case.table_names if name not in self._read]
        else:
            what, wanted, place = "column", source.column, table.origin
            unread = [name for name in table.columns if name not in self._read[normalize(source.table)]]
        missing = f"there is no {what} `{wanted}`"
        if typo := next((name for name in unread if _is_typo(normalize(wanted), name)), None):
            hint = f"rename it to `{wanted}`, or to something unlike it if the default is meant"
            raise error(f"{missing}, but there is `{typo}`", place, hint, [("it is read here", source.span)])
        # Most folders hold unrelated files, so only a similar name is worth a warning there.
        similar = nearest(wanted, unread, cutoff=0.5)
        if suspects := [similar] if similar else unread if table is not None else []:
            message = f"{missing}, so its default is used; `{'`, `'.join(suspects)}` is not read"
            self.warnings.append(Diagnostic(message, place))
        return None

    def describe(self, source: Column) -> str:
        table = self._table(source)
        return f"{self.case.origin if table is None else table.origin}, column {source.column}"

    def _table(self, source: Column) -> Table | None:
        return self.case.table(source.table, list(self._read[normalize(source.table)]))


def _is_typo(wanted: str, found: str) -> bool:
    same_letters = sorted(wanted.replace("_", "")) == sorted(found.replace("_", ""))
    one_letter_off = len(wanted) == len(found) > 3 and sum(map(str.__ne__, wanted, found)) == 1
    return same_letters or one_letter_off or nearest(wanted, [found], cutoff=0.85) is not None
