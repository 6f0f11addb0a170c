"""Figures that read in grey, and in which every label is plain text."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Neighbours differ in lightness as well as hue, and each series has its own marker, dashes and hatching.
_COLOURS = ("#12355b", "#e69f00", "#56b4e9", "#00795c", "#9c2f00", "#cc79a7", "#555555", "#c9bd2b")
_MARKERS = "os^DvPX*"
_DASHES = ("-", "--", "-.", ":")
_HATCHES = ("", "///", "...", "xxx", "\\\\\\", "---", "ooo", "+++")
MOST_SERIES = len(_COLOURS)

_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e2e2e2",
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "figure.constrained_layout.use": True,
}


@contextmanager
def plain_style() -> Iterator[None]:
    """Draw and save within this: it keeps `$` from starting mathematics, whatever the user's matplotlibrc."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def line_style(number: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[number % MOST_SERIES],
        "marker": _MARKERS[number % MOST_SERIES],
        "linestyle": _DASHES[(number + number // MOST_SERIES) % len(_DASHES)],
        "markersize": 5 + number % 2 * 2,
        "markerfacecolor": "none" if number % 2 else None,
    }


def bar_style(number: int) -> dict[str, Any]:
    colour, hatch = _COLOURS[number % MOST_SERIES], _HATCHES[(number + number // MOST_SERIES) % MOST_SERIES]
    return {"color": colour, "hatch": hatch, "edgecolor": "black", "linewidth": 0.6}


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str], title: str = "") -> None:
    # Labels are set afterwards, since matplotlib drops those that start with an underscore.
    legend = figure.legend(handles, ["x"] * len(labels), loc="outside right upper", title=wrapped(title, 22))
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(wrapped(label, 22))


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder=" …")


def write_in_full(axis: Any) -> None:
    """Ticks as 2,500,000, with no power of ten in a corner."""
    axis.set_major_formatter(lambda value, position: f"{round(value, 12) + 0.0:,.12g}".replace("-", "−"))


def panels(count: int, height: float = 3.2, *, same_scale: bool = True) -> tuple[Figure, list[Axes]]:
    """Up to three across."""
    across = min(count, 3)
    down = -(-count // across)
    figure = Figure(figsize=(3.8 + 2.6 * across, height * down))
    axes = [figure.add_subplot(down, across, 1)]
    scale = axes[0] if same_scale else None
    axes += [figure.add_subplot(down, across, n, sharey=scale) for n in range(2, count + 1)]
    return figure, axes


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()
