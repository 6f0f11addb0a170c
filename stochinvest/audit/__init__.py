"""The audit: a derivation as a document, numerical checks of it, and its comparison with one made by hand."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from stochinvest.algebra.model import Model
from stochinvest.algebra.settings import own_settings
from stochinvest.audit.against.comparison import Comparison, compare
from stochinvest.audit.checks.findings import Checks
from stochinvest.audit.checks.running import run_checks
from stochinvest.audit.document import write_document
from stochinvest.audit.stages import derive_stages
from stochinvest.core.arguments import Data
from stochinvest.core.errors import Diagnostic, error
from stochinvest.core.files import write_file
from stochinvest.core.inputs import Inputs, guarding, inputs_so_far
from stochinvest.core.progress import status_line
from stochinvest.data.case import open_case
from stochinvest.export.compiling import bind_single_level
from stochinvest.ground.binding import Overrides, bind
from stochinvest.ground.store import Store
from stochinvest.language.summary import tables_read
from stochinvest.reformulate.derivation import Conditions
from stochinvest.typeset.documents.blocks import Document
from stochinvest.typeset.documents.html import to_html, to_html_fragment
from stochinvest.typeset.documents.latex import to_latex
from stochinvest.typeset.documents.markdown import to_markdown
from stochinvest.typeset.documents.terminal import to_terminal

_FORMATS = {".html": to_html, ".htm": to_html, ".tex": to_latex, ".md": to_markdown, ".txt": to_terminal}


@dataclass(frozen=True, repr=False)
class Audit:
    """`str()` gives it as text, and a notebook shows it typeset. Without data, `checks` is None."""

    document: Document
    checks: Checks | None = None
    comparison: Comparison | None = None
    warnings: tuple[Diagnostic, ...] = ()
    _files_read: Inputs = field(default_factory=inputs_so_far)

    @property
    def problems(self) -> list[Diagnostic]:
        """Each check that failed or could not be run, and each difference from the dual written by hand."""
        findings = [*self.checks.failed, *self.checks.untried] if self.checks else []
        failures = [Diagnostic(f"{f.claim}: {f.fault or 'no sample plan could be used'}") for f in findings]
        return [*failures, *(self.comparison.differences if self.comparison else ())]

    @property
    def passed(self) -> bool:
        return not self.problems

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as .html, .tex, .md or .txt, whole or not at all."""
        with guarding(self._files_read):
            write_file(path, _FORMATS[format_of(path)](self.document))

    def __str__(self) -> str:
        return to_terminal(self.document)

    def __repr__(self) -> str:
        return f"<{self.document.title}, {len(self.document.equations)} equations>"

    def _repr_html_(self) -> str:
        return to_html_fragment(self.document)


def audit_model(
    model: Model,
    data: Data = None,
    *,
    reformulation: Conditions | None = None,
    against: Model | None = None,
    settings: Overrides | None = None,
    progress: bool = False,
) -> Audit:
    """By default strong duality, or the KKT conditions where that gives no linear model.

    The checks run if there is `data`. For a model that reads no table, `{}` will do.
    """
    if reformulation not in (None, "strong-duality", "kkt"):
        raise error(f"the reformulation is `strong-duality` or `kkt`, not `{reformulation}`")
    has_data = data is not None or not tables_read(model)
    if settings and data is None:
        raise error("values matter only to the checks, which need data", "--set")
    stages = derive_stages(model, reformulation)
    store = None if data is None else bind_single_level(stages.final, data, settings)

    def with_data(extended: Model) -> Store:
        return bind(extended, open_case(data), own_settings(model, settings or {}))

    comparison = compare(model, against, with_data if has_data else None) if against else None
    with status_line(progress) as report:
        checks = run_checks(stages, store, report) if store else None
    return Audit(
        write_document(stages, checks, comparison), checks, comparison, tuple(store.warnings if store else ())
    )


def format_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise error("an audit is written as .html, .tex, .md or .txt", str(path))
    return suffix
