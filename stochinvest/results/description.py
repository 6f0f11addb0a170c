"""What a reader is told of a result, in the terminal, on a page and in a workbook alike."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from stochinvest.ground.keys import element_name
from stochinvest.results.outcome import Outcome, Values

_MOST_ROWS = 24
_MOST_CONSTRAINTS = 12
_MOST_EQUILIBRIA = 8
# A report with more entries is shown as their range.
MOST_ENTRIES = 100


@dataclass(frozen=True)
class Line:
    """A `flagged` line must not be overlooked. A `routine` one says nothing new, and may be left out."""

    name: str
    value: str | float | None
    note: str = ""
    flagged: bool = False
    routine: bool = False

    @property
    def text(self) -> str:
        return self.value if isinstance(self.value, str) else figure(self.value)


@dataclass(frozen=True)
class Description:
    title: str
    inputs: list[Line]
    facts: list[Line]
    warnings: list[Line]
    sections: dict[str, list[Line]]


def figure(value: float | None) -> str:
    if value is None:
        return "none"
    if abs(value) >= 1e5:
        return f"{value:,.0f}"
    return f"{round(value, 9) + 0.0:,.7g}"


def figure_range(values: Iterable[float | None]) -> str:
    known = [value for value in values if value is not None and math.isfinite(value)]
    ends = (min(known, default=None), max(known, default=None))
    return " to ".join(dict.fromkeys(map(figure, ends)))


def range_note(description: str, count: int, rest: str) -> str:
    return "; ".join(filter(None, (description, f"{count:,} entries: see {rest}")))


def describe(outcome: Outcome, rest: str) -> Description:
    """`rest` says where to find the entries that a long list leaves out."""
    first = next(iter(outcome._equilibria), None)
    sections = {
        "Decisions": list(_lines(outcome._variables, rest, are_decisions=True)),
        "Objectives": list(_lines(first.objectives, rest, are_decisions=False)) if first else [],
        "Reports": list(_lines(outcome._reports, rest, are_decisions=False)),
        "Other equilibria": list(_other_equilibria(outcome, rest)),
        "Big-Ms": [Line(str(m["name"]), float(m["largest"]), str(m["origin"])) for m in outcome.big_ms],
    }
    return Description(
        title=outcome._title,
        inputs=[Line(name, text) for name, text in outcome._inputs.items()],
        facts=list(_facts(outcome)),
        warnings=[Line("warning", warning, flagged=True) for warning in outcome.warnings],
        sections={title: lines for title, lines in sections.items() if lines},
    )


def _facts(outcome: Outcome) -> Iterator[Line]:
    status = outcome.status + (", verified" if outcome.verified else "")
    yield Line("status", status, flagged=outcome.status not in ("optimal", "equilibrium"))
    if outcome.reason:
        yield Line("reason", outcome.reason)
    yield Line("method", f"{outcome.method}: {outcome.method_reason}")
    if outcome.found_by not in (None, outcome.method, outcome.proved_by):
        yield Line("found by", outcome.found_by)
    if (objective := outcome.objective) is not None:
        yield Line("objective", objective)
        for name, value in (
            ("bound", outcome.bound),
            ("worst case", outcome.worst_objective),
            ("best case", outcome.best_objective),
        ):
            yield Line(name, value, flagged=value != objective, routine=value == objective)
    if count := len(outcome._equilibria):
        extent = "and there is no other" if outcome.all_equilibria else "and there may be others"
        yield Line("equilibria", f"{count:,}, {extent}", flagged=not outcome.all_equilibria)
    if outcome.plans_priced > 1:
        yield Line("plans", f"{outcome.plans_priced:,} evaluated")
    if outcome.conflict and (names := outcome.conflict.constraints):
        more = len(names) - _MOST_CONSTRAINTS
        yield Line("conflict", "; ".join(_varied(names)) + f" and {more} more (see --json)" * (more > 0))
    yield from (Line("note", note) for note in outcome.notes)


def _other_equilibria(outcome: Outcome, rest: str) -> Iterator[Line]:
    for number, found in enumerate(outcome._equilibria[1:_MOST_EQUILIBRIA], 2):
        decisions = "; ".join(f"{name}={value}" for name, value in entries(found.variables).items() if value)
        yield Line(
            str(number), ", ".join(map(figure, entries(found.objectives).values())), decisions or "all 0"
        )
    if (more := len(outcome._equilibria) - _MOST_EQUILIBRIA) > 0:
        yield Line("…", "", f"{more:,} more: see {rest}")


def entries(symbols: Mapping[str, Values]) -> dict[str, float]:
    """Each entry under a name such as `plants[north]`."""
    return {
        element_name(name, key): value for name, values in symbols.items() for *key, value in values.rows()
    }


def _varied(names: tuple[str, ...]) -> list[str]:
    """The first few, with every family of constraints shown before any is repeated."""
    seen: Counter[str] = Counter()
    ranked = []
    for name in names:
        seen[family := name.partition("[")[0]] += 1
        ranked.append((seen[family], name))
    return sorted(name for _, name in sorted(ranked, key=lambda pair: pair[0])[:_MOST_CONSTRAINTS])


def _lines(symbols: Mapping[str, Values], rest: str, *, are_decisions: bool) -> Iterator[Line]:
    for name, values in symbols.items():
        if (count := values.array.size) > MOST_ENTRIES and not are_decisions:
            note = range_note(values.symbol.description, count, rest)
            yield Line(f"{name}[…]", figure_range(values.array.tolist()), note)
            continue
        rows = [
            row for row in values.rows() if not (are_decisions and len(row) > 1 and figure(row[-1]) == "0")
        ]
        if not rows and values.array.size:
            yield Line(name, "all 0", values.symbol.description)
        for number, (*key, value) in enumerate(rows[:_MOST_ROWS]):
            yield Line(element_name(name, key), value, "" if number else values.symbol.description)
        if len(rows) > _MOST_ROWS:
            yield Line(f"{name}[…]", "", f"{len(rows) - _MOST_ROWS:,} more: see {rest}")
