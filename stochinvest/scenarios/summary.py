"""What a tree holds, and how much of the draws' mean and spread its reduction kept, as text."""

from __future__ import annotations

from stochinvest.scenarios.tree import Survival, Tree

_HEADINGS = ["mean drawn", "mean kept", "sd drawn", "sd kept", "sd left"]
_LEAST_SPREAD = 0.9


def summary(tree: Tree) -> str:
    recipe = tree.recipe
    sizes = [len(outcomes.probability) for outcomes in tree.outcomes]
    each = f"{min(sizes):,}" if min(sizes) == max(sizes) else f"{min(sizes):,} to {max(sizes):,}"
    stages = [
        ("scenarios", f"Forecasts: {len(sizes):,} of {recipe.scenarios.draws:,} draws", tree.forecasts),
        ("outcomes", f"Errors: {each} of {recipe.outcomes.draws:,} draws in each", tree.errors),
    ]
    width = max(len(text) for _, title, rows in stages for text in [title, *(_cells(row)[0] for row in rows)])
    blocks = []
    for key, title, rows in stages:
        lines = [
            f"{name:{width}}" + "".join(f" {cell:>11}" for cell in cells)
            for name, *cells in [[title, *_HEADINGS], *map(_cells, rows)]
        ]
        shrunk = any(row.kept_sd < _LEAST_SPREAD * row.drawn_sd for row in rows)
        if shrunk and not recipe.document[key].get("restore"):
            lines.append(f"  Reduction shrank the spread; --set {key}.restore=true puts it back.")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _cells(row: Survival) -> list[str]:
    decimals = 1 if row.unit == "MW" else 4
    figures = (row.drawn_mean, row.kept_mean, row.drawn_sd, row.kept_sd)
    return [
        f"  {row.name} ({row.unit})",
        *(f"{figure:z,.{decimals}f}" for figure in figures),
        f"{row.kept_sd / row.drawn_sd:.0%}" if row.drawn_sd > 0 else "-",
    ]
