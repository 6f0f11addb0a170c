"""The tables that say what each symbol stands for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Column, Declaration, Inline, Let, Listed, Param, Set, Variable
from stochinvest.algebra.text import number_text
from stochinvest.audit.equations import Equations
from stochinvest.reformulate.derivation import Derivation
from stochinvest.typeset.documents.blocks import Block, Code, Math, Paragraph, Section, Text, TextTable
from stochinvest.typeset.maths.boxes import Token, related
from stochinvest.typeset.maths.symbols import parse_symbol

_MOST_LISTED = 8


def notation(derivation: Derivation, equations: Equations) -> Section:
    """It cites equations, so it is made after them."""
    source, result = derivation.source, derivation.result
    written = set(source.declarations())
    duals = [dual for step in derivation.levels for dual in step.lp.duals]
    decisions = [*source.variables, *(v for level in source.all_levels for v in level.variables)]
    known = {*written, *duals}
    added = [d for d in (*result.variables, *result.lets, *result.data) if d not in known]
    groups: list[tuple[str, str, Iterable[Declaration]]] = [
        ("Sets", "From", (d for d in source.data if isinstance(d, Set))),
        ("Data", "From", (d for d in source.data if isinstance(d, Param))),
        ("Decisions", "Chosen by", decisions),
        ("Named expressions", "Defined in", source.lets),
        ("Duals", "Prices", duals),
        ("Added by the reformulation", "Defined in", added),
    ]
    origins = _Origins(derivation, equations)
    blocks: list[Block] = [Paragraph(_CONVENTIONS)]
    for title, last, declarations in groups:
        rows: tuple[tuple[Text, ...], ...] = tuple(
            ((origins.symbol(d),), origins.names(d), (d.description,), origins.origin(d))
            for d in declarations
        )
        header: tuple[str, ...] = ("Symbol", "Name", "Meaning", last)
        if not any(row[2][0] for row in rows):
            header, rows = (*header[:2], last), tuple((*row[:2], row[3]) for row in rows)
        if rows:
            blocks.append(Section((title,), (TextTable(header, rows),)))
    return Section(("Notation",), tuple(blocks))


def _sign(text: str) -> Math:
    return Math(
        tuple(Token("letter" if c.isalpha() else "number" if c.isdigit() else "sign", c) for c in text)
    )


_CONVENTIONS: Text = (
    "A name is the same in the model and in the generated Pyomo module, unless two are given. "
    "A sum reaches to the next plus or minus sign. A condition in square brackets is 1 where it holds and 0 "
    "elsewhere. In an ordered set, ",
    _sign("t−1"),
    " and ",
    _sign("t+1"),
    " are the members before and after ",
    Math((parse_symbol("t"),)),
    "; ",
    _sign("t⊖1"),
    " and ",
    _sign("t⊕1"),
    " wrap around at the ends.",
)


class _Origins:
    def __init__(self, derivation: Derivation, equations: Equations) -> None:
        self._equations = equations
        self._priced = {row.dual: row.constraint for step in derivation.levels for row in step.lp.rows}
        self._definitions: dict[Declaration, Declaration] = {
            **{
                s: row
                for step in derivation.levels
                for s, row in zip(step.slacks, step.definitions, strict=True)
            },
            **{step.digits: step.definition for step in derivation.expansions},
            **{step.variable: step.constraints[0] for step in derivation.products},
            **{step.switch: step.constraints[0] for step in derivation.switches},
        }

    def symbol(self, declared: Declaration) -> Math:
        typeset = self._equations.typeset
        row = typeset.at(declared)
        if isinstance(declared, Set) and declared.within:
            return Math(related(row, "⊆", typeset(declared.within)))
        if isinstance(declared, Param) and declared.values_in:
            return Math(related(row, "∈", typeset(declared.values_in)))
        return Math(row)

    def names(self, declared: Declaration) -> Text:
        component = self._equations.components[declared.name]
        return (
            Code(declared.name),
            *((", in Pyomo ", Code(component)) if component != declared.name else ()),
        )

    def origin(self, declared: Declaration) -> Text:
        if isinstance(declared, Variable):
            if row := self._priced.get(declared) or self._definitions.get(declared):
                return (self._equations.cite(row),)
            return (Code(declared.level),) if declared.level else ("the leader",)
        if self._equations.has(declared):
            return (self._equations.cite(declared),)
        if isinstance(declared, Set | Param) and isinstance(declared.source, Column):
            return (Code(f"{declared.source.table}.{declared.source.column}"),)
        if isinstance(declared, Set | Param) and (values := list(_listed(declared))):
            return (", ".join(values[:_MOST_LISTED]) + (", …" if len(values) > _MOST_LISTED else ""),)
        assert isinstance(declared, Set | Param | Let)
        return (declared.span,) if declared.span else ()


def _listed(declared: Set | Param) -> Iterator[str]:
    if isinstance(declared.source, Listed):
        yield from ("/".join(row) for row in declared.source.rows)
    elif isinstance(declared.source, Inline):
        entries = declared.source.entries
        numbers = [(key, value.value) for key, value in entries if isinstance(value, e.Number)]
        if len(numbers) == len(entries):
            yield from (f"{'/'.join(key)}: {number_text(value)}" for key, value in numbers)
