"""The sections on the numerical checks and on a dual written by hand."""

from __future__ import annotations

from collections.abc import Iterator

from stochinvest.audit.against.comparison import Comparison
from stochinvest.audit.checks.findings import TOLERANCE, Checks, Finding, Size, Usage
from stochinvest.audit.equations import Equations
from stochinvest.audit.levels import say, series
from stochinvest.audit.linearization import bound_of, origin_of
from stochinvest.typeset.documents.blocks import (
    Block,
    Code,
    Paragraph,
    Section,
    Text,
    TextTable,
    Verdict,
    prose,
)

_NARROWED = (
    " The model is large. So at each plan one block of the single-level model was solved as derived, and the"
    " others within the optimal face that the checked duals give. Duals that fit the big-Ms were not made"
    " smaller."
)


def checks_summary(checks: Checks) -> Paragraph:
    total = len(checks.findings)
    if checks.failed:
        return say(Verdict(f"{len(checks.failed)} of {total} checks FAILED", False), " on the data.")
    if checks.untried:
        text = f"{len(checks.untried)} of {total} checks could not be run"
        return say(Verdict(text, False), ", because no sample plan is allowed.")
    if not total:
        return say("Nothing was derived, so there is nothing to check on the data.")
    return say(Verdict("Every check passed", True), " on the data, at the sample plans.")


def checks_section(checks: Checks, equations: Equations) -> Section:
    blocks: list[Block] = []
    if checks.findings:
        intro = say(
            "At each sample plan the levels were solved straight from the model's "
            f"text, and what was derived was held against them, to a relative error of {TOLERANCE:g}."
            + (_NARROWED if checks.narrowed else "")
        )
        results = TextTable(("Check", "Result", "Detail"), tuple(map(_result, checks.findings)))
        plans = tuple(
            ((str(number),), prose(plan), prose(f"no: {why_not}" if why_not else "yes"))
            for number, (plan, why_not) in enumerate(checks.plans, 1)
        )
        blocks.append(Section(("Results",), (intro, results)))
        if plans:
            blocks.append(
                Section(("Sample plans",), (TextTable(("Plan", "Non-zero decisions", "Used"), plans),))
            )
    if checks.usages:
        intro = say(
            "Each row is the member of a big-M that came closest to binding. Where duals are not unique, "
            "small ones that give the leader its best outcome are taken. Other plans may need more."
        )
        rows = tuple(_usage(usage, equations) for usage in checks.usages)
        table = TextTable(("Bound", "Name", "Origin", "Big-M", "Largest seen", "Result"), rows)
        blocks.append(Section(("Big-Ms and the largest values seen",), (intro, table)))
    blocks.append(Section(("Sizes and coefficient ranges",), (_sizes(checks.sizes),)))
    return Section(("Checks",), tuple(blocks))


def _result(finding: Finding) -> tuple[Text, ...]:
    if finding.fault:
        return prose(finding.claim), (Verdict("FAILED", False),), prose(finding.fault)
    if not finding.plans:
        return prose(finding.claim), (Verdict("not run", False),), ("no sample plan could be used",)
    count = len(finding.plans)
    error = f", largest error {finding.error:.0e}" if finding.error else ""
    return prose(finding.claim), (Verdict("passed", True),), (f"{count} plan{'s' * (count > 1)}{error}",)


def _usage(usage: Usage, equations: Equations) -> tuple[Text, ...]:
    big_m = usage.big_m
    head: tuple[Text, ...] = ((bound_of(big_m, equations),), (Code(big_m.param.name),), (origin_of(big_m),))
    if usage.seen is None:
        return *head, (), ("none",), ()
    result = Verdict("holds" if usage.holds else "too small", usage.holds)
    return *head, (_figure(usage.value),), (_figure(round(usage.seen, 9)),), (result,)


def _sizes(sizes: tuple[Size, ...]) -> TextTable:
    def cells(size: Size) -> Iterator[str]:
        yield from (f"{count:,}" for count in (size.rows, size.columns, size.discrete, size.entries))
        yield from (" to ".join(map(_figure, ends)) if ends else "none" for ends in size.ranges)

    labels = (
        "Constraints",
        "Variables",
        "… of them discrete",
        "Non-zeros",
        "Coefficients",
        "Objective",
        "Limits",
    )
    rows = tuple(tuple((cell,) for cell in row) for row in zip(labels, *map(cells, sizes), strict=True))
    return TextTable(("", *(size.name for size in sizes)), rows)


def _figure(value: float) -> str:
    return f"{value + 0.0:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value + 0.0:.4g}"


def comparison_summary(comparison: Comparison) -> Paragraph:
    count = len(comparison.differences)
    verdict = Verdict("differs from" if count else "agrees with", not count)
    extent = (
        f" in {count} place{'s' * (count > 1)}" if count else " on this data" * bool(comparison.on_data_only)
    )
    name = Code(comparison.theirs.name)
    return say(
        "The dual in ", name, " ", verdict, " the derived dual of ", Code(comparison.level), extent, "."
    )


def comparison_section(comparison: Comparison) -> Section:
    blocks: list[Block] = [comparison_summary(comparison)]
    if comparison.differences:
        rows = tuple(((found.place or "",), prose(found.message)) for found in comparison.differences)
        blocks.append(TextTable(("Where", "Difference"), rows))
        if not comparison.had_data:
            blocks.append(
                say(
                    "Terms were compared as algebra. With ",
                    Code("--data"),
                    " they are compared as numbers too.",
                )
            )
    if names := comparison.on_data_only:
        blocks.append(
            say(
                "Parts of ",
                *series(map(Code, names)),
                " are equal on this data, but were not shown to be on all.",
            )
        )
    if names := comparison.taken_as_empty:
        blocks.append(say("It leaves out ", *series(map(Code, names)), ", which were taken to be empty."))
    if comparison.correspondence:
        pairs = tuple(((Code(theirs),), (Code(ours),)) for theirs, ours in comparison.correspondence)
        blocks.append(TextTable(("Written by hand", "Taken to be"), pairs))
    return Section(("The dual written by hand",), tuple(blocks))
