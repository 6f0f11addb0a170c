"""Compile, audit and solve investment problems over electricity-market clearing.

    import stochinvest

    result = stochinvest.load("stocmc").solve("examples/two_node")
    print(result.objective, result.table("built"))

The names listed here are the public API. The subpackages are internal.
"""

import importlib

# `typing` has this too, but takes a while to import.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from stochinvest.api import Comparison, Model, compare, load, parse
    from stochinvest.core.errors import InputError
    from stochinvest.results.result import Result

__all__ = ["Comparison", "InputError", "Model", "Result", "compare", "load", "parse"]

_HOMES = {"InputError": "core.errors", "Result": "results.result"}


def __getattr__(name: str) -> object:
    """The names load when first used, so that the command can catch Ctrl-C before anything slow."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
