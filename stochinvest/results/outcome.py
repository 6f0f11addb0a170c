"""What a solve found, as data."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stochinvest.algebra.model import Symbol
    from stochinvest.core.inputs import Inputs
    from stochinvest.numeric.arrays import Floats

FORMAT = 1
_MOST_LISTED = 24


@dataclass(frozen=True)
class Conflict:
    """Why a plan is not allowed. `level` is the instance that cannot clear, such as `market[s3]`."""

    level: str | None
    cause: str
    constraints: tuple[str, ...] = ()


@dataclass(frozen=True)
class Values:
    """One symbol's values. `keys` gives each one's labels, in the columns `header`."""

    symbol: Symbol
    keys: Callable[[], list[tuple[str, ...]]]
    header: tuple[str, ...]
    array: Floats
    whole: bool

    def rows(self) -> list[tuple[Any, ...]]:
        numbers = (
            round(v) if self.whole else v + 0.0 if math.isfinite(v) else None for v in self.array.tolist()
        )
        return [(*key, number) for key, number in zip(self.keys(), numbers, strict=True)]

    def nested(self) -> Any:
        tree: dict[str, Any] = {}
        for *key, number in self.rows():
            if not key:
                return number
            branch = tree
            for label in key[:-1]:
                branch = branch.setdefault(label, {})
            branch[key[-1]] = number
        return tree


@dataclass(frozen=True)
class RankedPlan:
    """`reports` are those that read the leader's variables alone, and `variables` those that are not zero."""

    status: str
    objective: float | None
    worst_objective: float | None
    reports: dict[str, float]
    variables: dict[str, float]
    reason: str | None


@dataclass(frozen=True)
class Equilibrium:
    """Rival leaders' decisions, and the objective of each."""

    variables: Mapping[str, Values]
    objectives: Mapping[str, Values]


@dataclass(frozen=True, repr=False)
class Outcome:
    """Figures that are not known are None. `_inputs` names what was solved, for a report to say.

    `all_equilibria` is None unless the model is a game among leaders.
    """

    status: str
    method: str
    method_reason: str
    reason: str | None = None
    objective: float | None = None
    bound: float | None = None
    best_objective: float | None = None
    worst_objective: float | None = None
    verified: bool = False
    plans_priced: int = 0
    big_ms: tuple[Mapping[str, str | float], ...] = ()
    conflict: Conflict | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    found_by: str | None = None
    proved_by: str | None = None
    all_equilibria: bool | None = None
    _equilibria: tuple[Equilibrium, ...] = ()
    _variables: Mapping[str, Values] = field(default_factory=dict)
    _reports: Mapping[str, Values] = field(default_factory=dict)
    _level_variables: Mapping[str, Values] = field(default_factory=dict)
    _duals: Mapping[str, Values] = field(default_factory=dict)
    _certificate: Mapping[str, Values] = field(default_factory=dict)
    _settings: Mapping[str, str | float] = field(default_factory=dict)
    _lets: Mapping[str, Values] = field(default_factory=dict)
    _ranking: Callable[[], list[RankedPlan]] = list
    _title: str = "Result"
    _inputs: Mapping[str, str] = field(default_factory=dict)
    _files_read: Inputs = frozenset()

    @property
    def variables(self) -> dict[str, Any]:
        """The leader's variables, as numbers or dicts nested by label."""
        return _nested(self._variables)

    @cached_property
    def reports(self) -> dict[str, Any]:
        """The reports, as numbers or dicts nested by label."""
        return _nested(self._reports)

    @property
    def objectives(self) -> dict[str, Any]:
        """Rival leaders' objectives at the first equilibrium."""
        return _nested(self._equilibria[0].objectives) if self._equilibria else {}

    @property
    def equilibria(self) -> list[dict[str, Any]]:
        """The `variables` and `objectives` of each equilibrium that was found, largest total first."""
        return [
            {"variables": _nested(found.variables), "objectives": _nested(found.objectives)}
            for found in self._equilibria
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `solve --json` prints."""
        of_game = () if self.all_equilibria is None else ("objectives", "equilibria", "all_equilibria")
        return {
            "format": FORMAT,
            "status": self.status,
            "method": self.method,
            "objective": self.objective,
            "bound": self.bound,
            "worst_objective": self.worst_objective,
            "best_objective": self.best_objective,
            "verified": self.verified,
            "plans_priced": self.plans_priced,
            "variables": self.variables,
            "reports": self.reports,
            "method_reason": self.method_reason,
            "found_by": self.found_by,
            "proved_by": self.proved_by,
            "reason": self.reason,
            "conflict": self.conflict
            and {**asdict(self.conflict), "constraints": list(self.conflict.constraints)},
            "big_ms": [dict(big_m) for big_m in self.big_ms],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            **{name: getattr(self, name) for name in of_game},
        }


def _nested(symbols: Mapping[str, Values]) -> dict[str, Any]:
    return {name: values.nested() for name, values in symbols.items()}


def input_lines(data: object, **assignments: Mapping[str, object]) -> dict[str, str]:
    """The data and the overrides that something was solved with, in words."""
    lines = {"Data": str(data) if isinstance(data, str | os.PathLike) else "tables in memory" * bool(data)}
    for heading, values in assignments.items():
        listed = [f"{name} = {value}" for name, value in values.items()]
        more = len(listed) - _MOST_LISTED
        lines[heading] = ", ".join(listed[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
    return {heading: text for heading, text in lines.items() if text}
