"""What a solve claims about the original model's optimum, and whether two claims can both be true."""

import math
from dataclasses import dataclass

from disguises.sketch import Goal

_GAIN_BY_STATUS = {"infeasible": -math.inf, "no_equilibrium": -math.inf, "unbounded": math.inf}
UNPROVEN, CONDITIONAL, PROVEN = range(3)


@dataclass(frozen=True)
class Claim:
    """The best gain is from `least` to `most`. A gain is the original objective, negated if it is minimized.

    For rival leaders it is their total in the best equilibrium.
    """

    status: str
    least: float
    most: float
    proof: int
    reason: str | None = None

    def __str__(self):
        ends = dict.fromkeys(f"{end + 0.0:.10g}" for end in (self.least, self.most))
        return f"{self.status}, gain {' to '.join(ends)}" + (f" ({self.reason})" if self.reason else "")

    def contradicts(self, other):
        return _exceeds(self.least, other.most) or _exceeds(other.least, self.most)


def claim_of(result, sketch):
    goals, status = sketch.leader.own(Goal), result.status
    scale = goals[0].sign / abs(sketch.factor)
    if status in _GAIN_BY_STATUS:
        return Claim(status, _GAIN_BY_STATUS[status], _GAIN_BY_STATUS[status], PROVEN)
    if status == "equilibrium":
        totals = (sum(g.sign * _total(e["objectives"][g.name]) for g in goals) for e in result.equilibria)
        best = max(totals) / abs(sketch.factor)
        return Claim(status, best, *((best, PROVEN) if result.all_equilibria else (math.inf, UNPROVEN)))
    least = -math.inf if result.objective is None else scale * result.objective
    if status in ("optimal", "optimal_if_bounds_hold"):
        return Claim(status, least, least, PROVEN if status == "optimal" else CONDITIONAL)
    return Claim(
        status, least, math.inf if result.bound is None else scale * result.bound, UNPROVEN, result.reason
    )


def _total(nested):
    return sum(map(_total, nested.values())) if isinstance(nested, dict) else nested


def _exceeds(gain, other):
    """Each of the two is good to 1e-6."""
    return gain > other and not math.isclose(gain, other, rel_tol=2e-6, abs_tol=2e-6)
