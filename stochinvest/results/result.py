"""What `solve` returns. Its views are imported when they are asked for, so that starting stays quick."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from stochinvest.core.errors import did_you_mean, error
from stochinvest.core.inputs import guarding
from stochinvest.results.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd


class Result(Outcome):
    """The outcome of a solve. Figures that are not known are None."""

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, method={self.method!r}, objective={self.objective!r})"

    def __str__(self) -> str:
        from stochinvest.results.text import result_text

        return result_text(self)

    def _repr_html_(self) -> str:
        from stochinvest.results.page import result_page

        return result_page(self, in_notebook=True)

    def table(self, name: str) -> pd.DataFrame:
        """A report, variable, dual or named expression: a column for each index, then `value`."""
        from stochinvest.results.tables import value_table

        known = {**self._lets, **self._duals, **self._level_variables, **self._variables, **self._reports}
        if name not in known:
            why = "" if self.verified else f": the status is {self.status}"
            raise error(f"this result has no values for `{name}`{why}", hint=did_you_mean(name, known))
        return value_table(name, known[name]).frame()

    def plans(self) -> pd.DataFrame:
        """The plans that were evaluated, best first."""
        from stochinvest.results.tables import plan_table

        return plan_table(self).frame()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a folder of JSON, CSV files and `report.html`, or a workbook if the name ends in `.xlsx`."""
        from stochinvest.results.saving import save_result

        with guarding(self._files_read):
            save_result(self, Path(folder))
