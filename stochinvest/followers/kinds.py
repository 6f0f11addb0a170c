"""Which clearing a follower needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

from stochinvest.followers.clearing import Clearing, Follower, Request, Response
from stochinvest.followers.commitment import CommitmentClearing
from stochinvest.followers.game import GameClearing, has_convex_potential
from stochinvest.followers.quadratic import QuadraticClearing
from stochinvest.numeric.arrays import Floats


class Responder(Protocol):
    def respond(self, x: Floats, request: Request) -> Response: ...

    def endless_column(self, x: Floats) -> int | None: ...


def clearing_for(follower: Follower) -> Responder:
    extras = [stage.extras for stage in follower.instance.stages if stage.extras]
    if not extras:
        return Clearing(follower)
    if any(len(part.switched) for part in extras):
        return _Switched(follower)
    if extras[0].integer.any():
        return CommitmentClearing(follower)
    if extras[0].players.any() and not has_convex_potential(extras[0]):
        return GameClearing(follower)
    return QuadraticClearing(follower)


def under(follower: Follower, x: Floats) -> Follower:
    """With the plan put in wherever it is a coefficient."""
    stages = tuple(stage.under(x) for stage in follower.instance.stages)
    return replace(follower, instance=replace(follower.instance, stages=stages))


@dataclass(frozen=True)
class _Switched:
    """Each plan gives the follower another matrix, and so another clearing."""

    follower: Follower

    def respond(self, x: Floats, request: Request) -> Response:
        return clearing_for(under(self.follower, x)).respond(x, request)

    def endless_column(self, x: Floats) -> int | None:
        return clearing_for(under(self.follower, x)).endless_column(x)
