"""The public entry points. Each imports what it needs when it is called, so that starting stays quick."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochinvest.core.arguments import Complementarity, Data, Reformulation, Settings
from stochinvest.core.elements import by_element
from stochinvest.core.errors import error
from stochinvest.core.inputs import announce_outputs, guarding, inputs_so_far, note_inputs
from stochinvest.results.outcome import input_lines
from stochinvest.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

    from stochinvest import study
    from stochinvest.algebra import model as algebra
    from stochinvest.audit import Audit


@guarding()
def load(model: str | os.PathLike[str]) -> Model:
    """The model in a `.smc` file, or the shipped model of that name. Raises `InputError` if it is wrong."""
    from stochinvest.language.loading import load_model

    return Model(load_model(model))


@guarding()
def parse(text: str, name: str = "model") -> Model:
    """A model from its text. Includes are looked for in the current folder, then among the shipped models."""
    from stochinvest.language.loading import parse_model

    return Model(parse_model(text, name))


class Model:
    """A checked model, made by `load` or `parse`. It holds no data; `settings` override parameters."""

    def __init__(self, checked: algebra.Model) -> None:
        self._model = checked
        self._files_read = inputs_so_far()

    def __repr__(self) -> str:
        return f"<stochinvest.Model {self.name!r}>"

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def title(self) -> str:
        return self._model.title

    def solve(
        self,
        data: Data = None,
        *,
        settings: Settings | None = None,
        method: str = "auto",
        pessimistic: bool = False,
        fix: Mapping[str, object] | None = None,
        time_limit: float | None = None,
        gap: float = 0.0,
        jobs: int | None = None,
        scheduler: str | None = None,
        rank_plans: bool = False,
        progress: bool = False,
        start: Mapping[str, object] | None = None,
        prove: bool = False,
    ) -> Result:
        """The leader's best decision, checked against the model as written. Look at the result's `status`.

        `fix` evaluates a plan: `{"build[w1,n1]": 1}`, or the `variables` of a result. `rank_plans` also finds
        the worst case of every plan evaluated. `progress` shows a status line if standard error is a
        terminal. `start` is a first plan, written like `fix`. With `prove`, a proof under estimated big-Ms is
        not enough.
        """
        from stochinvest.core.progress import status_line
        from stochinvest.solve.driver import Options, solve_case

        settings = _by_element(settings)
        with guarding(self._files_read), status_line(progress) as report:
            options = Options(
                method,
                pessimistic,
                {} if fix is None else fix,
                time_limit,
                gap,
                jobs,
                scheduler,
                rank_plans,
                report,
                start={} if start is None else start,
                prove=prove,
            )
            result = solve_case(self._model, data, settings, options)
            result = replace(result, _files_read=inputs_so_far())
        inputs = input_lines(data, Set=settings, Fix=_by_element(fix))
        inputs |= {"Prices": "the worst for the leader"} if pessimistic else {}
        return replace(result, _title=self.title or self.name, _inputs={"Model": self.name, **inputs})

    def audit(
        self,
        data: Data = None,
        *,
        settings: Settings | None = None,
        reformulation: Reformulation | None = None,
        against: Model | None = None,
        progress: bool = False,
    ) -> Audit:
        """The derivation: text with `print`, typeset in a notebook, or a file with `save`.

        With `data` it is also checked numerically; `{}` will do for a model that reads no table. `against`
        is a dual written by hand. `passed` says whether all checks and comparisons held.
        """
        from stochinvest.audit import audit_model

        mine = against._model if against else None
        settings = _by_element(settings)
        with guarding(self._files_read, (against or self)._files_read):
            return audit_model(
                self._model,
                data,
                reformulation=reformulation,
                against=mine,
                settings=settings,
                progress=progress,
            )

    def to_pyomo(
        self,
        data: Data = None,
        *,
        settings: Settings | None = None,
        reformulation: Reformulation = "strong-duality",
        complementarity: Complementarity | None = None,
    ) -> Any:
        """The single-level model as a live `pyomo.environ.ConcreteModel`."""
        from stochinvest.export.compiling import bind_single_level, single_level
        from stochinvest.export.pyomo import build_model

        derivation = single_level(self._model, reformulation, complementarity)
        return build_model(derivation, bind_single_level(derivation, data, _by_element(settings)))

    def compile(
        self,
        out: str | os.PathLike[str],
        data: Data = None,
        *,
        settings: Settings | None = None,
        reformulation: Reformulation = "strong-duality",
        complementarity: Complementarity | None = None,
    ) -> Path:
        """Write the single-level model as a Pyomo module (`.py`) or, with data, as `.mps` or `.lp`."""
        from stochinvest.export.compiling import compile_model

        with guarding(self._files_read):
            return compile_model(
                self._model, out, data, reformulation, complementarity, _by_element(settings)
            ).path


@guarding()
def compare(
    models: Iterable[Model | str | os.PathLike[str]] | Mapping[str, Model | str | os.PathLike[str]],
    data: Data = None,
    *,
    recipe: str | os.PathLike[str] | None = None,
    settings: Settings | None = None,
    sweep: Mapping[str, Iterable[str | float]] | None = None,
    out_of_sample: tuple[int, int] | None = None,
    batches: int = 10,
    method: str = "auto",
    pessimistic: bool = False,
    time_limit: float | None = None,
    gap: float = 0.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    prove: bool = False,
) -> Comparison:
    """Solve several designs on one case, or along a `sweep` such as `{"cost[coal]": [20, 25, 30]}`.

    `models` are files, shipped names or `Model`s; a dict gives them labels. `out_of_sample` prices the chosen
    plans on `batches` fresh trees of that many scenarios and outcomes. `out` is saved to, and resumed from.
    """
    from stochinvest import study
    from stochinvest.solve.driver import Options

    def design(model: Model | str | os.PathLike[str]) -> study.Design:
        if not isinstance(model, Model | str | os.PathLike):
            raise error(f"a model is a file, a shipped name or a `Model`, not a {type(model).__name__}")
        if not isinstance(model, Model):
            return model
        note_inputs(*model._files_read)
        return model._model

    if out is not None:
        announce_outputs(*study.comparison_paths(Path(out)))
    if isinstance(models, Mapping):
        designs: Mapping[str, study.Design] | Sequence[study.Design] = {
            k: design(m) for k, m in models.items()
        }
    else:
        designs = (
            [design(models)] if isinstance(models, Model | str | os.PathLike) else list(map(design, models))
        )
    prepared = study.prepare(
        designs,
        data=data,
        recipe=None if recipe is None else Path(recipe),
        settings={name: str(value) for name, value in _by_element(settings).items()},
        sweep=None if sweep is None else study.Sweep.of(sweep),
        options=Options(
            method=method,
            pessimistic=pessimistic,
            time_limit=time_limit,
            gap=gap,
            jobs=jobs,
            scheduler=scheduler,
            prove=prove,
        ),
    )
    sampling = None if out_of_sample is None else study.Sampling.of(out_of_sample, batches)
    say = partial(print, file=sys.stderr) if progress else None
    comparison = Comparison(
        study.compare(prepared, study.Cache(None if out is None else Path(out)), sampling, say)
    )
    if out is not None:
        comparison.save(out)
    return comparison


class Comparison:
    """What `compare` returns. It shows itself as text with `print`, and with plots in a notebook."""

    def __init__(self, compared: study.Comparison) -> None:
        self._compared = compared
        self._files_read = inputs_so_far()

    def __repr__(self) -> str:
        labels = [contender.label for contender in self._compared.study.contenders]
        return f"<stochinvest.Comparison of {labels}>"

    def __str__(self) -> str:
        from stochinvest.study.table import comparison_text

        return comparison_text(self._compared)

    def _repr_html_(self) -> str:
        from stochinvest.study.report import notebook_view

        return notebook_view(self._compared)

    @property
    def complete(self) -> bool:
        """Whether every run has a solution, in and out of sample."""
        return all(run.is_complete for run in self._compared.runs)

    @property
    def notes(self) -> list[str]:
        """What is not proven or not unique, and other caveats."""
        return self._compared.remarks()

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A row for each run; or, for a report or leader's variable, a row for each run and entry."""
        from stochinvest.study.figures import comparison_tables, symbol_table
        from stochinvest.study.quantities import quantities

        if name is None:
            return next(comparison_tables(self._compared, quantities(self._compared))).frame()
        return symbol_table(self._compared, name, self._compared.runs).frame()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a folder of CSV files, plots and `report.html`, or a workbook if the name ends in `.xlsx`."""
        from stochinvest.study.report import write_comparison

        with guarding(self._files_read):
            write_comparison(self._compared, Path(path))


def _by_element(given: Mapping[str, object] | None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise error("`settings` is a dict by parameter", hint='write {"voll": 500, "cost[coal]": 25}')
    return by_element((given or {}).items())
