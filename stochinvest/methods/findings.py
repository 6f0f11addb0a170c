"""What a method can report, besides an evaluated plan.

All values are *gains*: the objective, negated if it is minimized, so that more is always better.
"""

from __future__ import annotations

from dataclasses import dataclass

from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.numeric.arrays import Floats
from stochinvest.reformulate.derivation import Origin


@dataclass(frozen=True)
class BigM:
    """A family of bounds that a program was built with, the `largest` of them, and where they come from."""

    name: str
    origin: Origin
    largest: float
    basis: str


@dataclass(frozen=True)
class Bound:
    """No plan gains more than `gain`, if the `big_ms` hold. Minus infinity says that no plan is allowed.

    `basis` says in a few words why. `resolution` is the size below which its solver cannot tell a gain from
    0.
    """

    gain: float
    basis: str
    big_ms: tuple[BigM, ...] = ()
    resolution: float = 0.0

    @property
    def origin(self) -> Origin:
        """That of the least trusted big-M."""
        return max((big_m.origin for big_m in self.big_ms), default=Origin.PROVEN)


@dataclass(frozen=True)
class Ray:
    """The best case improves without limit along a ray of allowed plans and outcomes, through the plan `x`.

    The claim stands only if a ray is found from there that the checker accepts.
    """

    x: Floats | None


@dataclass(frozen=True)
class Note:
    """A sentence for the result."""

    text: str


@dataclass(frozen=True)
class Obstacle:
    """Why the method ends without a proof. `is_failure` says that a solver is to blame, and not the model."""

    reason: str
    is_failure: bool = False


Finding = Evaluation | Bound | Ray | Note | Obstacle
