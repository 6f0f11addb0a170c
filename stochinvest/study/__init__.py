"""Comparing designs: `prepare` a study, `compare` its designs, then `comparison_text` or `write_comparison`.

`design` checks what is asked. `comparison` runs it, through the `cache` that lets a sweep resume, and with
`out_of_sample`. `quantities` lines the results up for `table`, `figures`, `plots` and `report`.
"""

from stochinvest.study.cache import Cache
from stochinvest.study.comparison import Comparison, Run, compare
from stochinvest.study.design import Design, Study, Sweep, prepare
from stochinvest.study.out_of_sample import Sampling
from stochinvest.study.report import comparison_paths, write_comparison
from stochinvest.study.table import comparison_text

__all__ = [
    "Cache",
    "Comparison",
    "Design",
    "Run",
    "Sampling",
    "Study",
    "Sweep",
    "compare",
    "comparison_paths",
    "comparison_text",
    "prepare",
    "write_comparison",
]
