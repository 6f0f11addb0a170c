"""Solving one model of the catalogue as it is and in disguise, and holding the answers against each other."""

import math
import time
import traceback
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace

import stochinvest
from disguises.catalogue import CATALOGUE
from disguises.claims import CONDITIONAL, PROVEN, UNPROVEN, claim_of
from disguises.sketch import Goal, Var
from disguises.wardrobe import disguised
from stochinvest.methods.registry import METHODS, STEPS

ALL_METHODS = ("auto", *(method.name for method in (*METHODS, *STEPS)))


@dataclass(frozen=True)
class Limits:
    """Seconds for a named method on the original, and for any other solve."""

    short: float = 1.0
    long: float = 10.0


@dataclass
class Findings:
    """`counts` has the `solves` in disguise, the `proofs` that were to be kept, and each kind of line."""

    counts: Counter = field(default_factory=Counter)
    lines: list = field(default_factory=list)

    def add(self, kind, where, what):
        self.counts[kind] += 1
        self.lines.append(f"{kind}: {where}: {what}")


class Trial:
    """`truth` is the best that is known of the original, and `own_claims` what each method in use finds."""

    def __init__(self, name, methods=ALL_METHODS, limits=None, *, mild=False):
        self.name, self.limits, self.findings = name, limits or Limits(), Findings()
        self.original = replace(CATALOGUE[name].sketch(), mild=mild)
        model = stochinvest.parse(self.original.text())
        result = _best_result(model, self.limits.long)
        self.truth = _unconditional(claim_of(result, self.original))
        if result.verified:
            self.original.sizes = _sizes(result, self.original)
        if self.truth.proof != PROVEN:
            self.findings.add("unproven original", name, self.truth)
        self.own_claims = {m: claim for m in methods if (claim := self._on_original(model, m))}

    def sketch(self, disguise, seed):
        # The name is part of the seed, so that one seed gives other limits and units for each model.
        return disguised(self.original, disguise, f"{self.name} {seed}")

    def run(self, disguise, seed):
        sketch, worn = self.sketch(disguise, seed)
        if not worn:
            return
        model = stochinvest.parse(sketch.text())
        for method, before in self.own_claims.items():
            where = f"--models {self.name} --disguises {disguise} --seeds {seed} --methods {method}"
            where += f" ({', '.join(worn)})" * (worn != [disguise])
            limit = self.limits.long if before.proof else self.limits.short
            if claim := self._solve(model, sketch, method, limit, where):
                self._judge(claim, before, where)

    def _on_original(self, model, method):
        """None for a method that refuses the model, or is too slow to be tried on every disguise."""
        where, start = f"--models {self.name} --disguises --methods {method}", time.monotonic()
        limit = self.limits.long if method == "auto" else self.limits.short
        if not (claim := self._solve(model, self.original, method, limit, where)):
            return None
        # Estimated big-Ms may fail on the original too, and there is then no proof to keep.
        if claim.contradicts(self.truth):
            claim = _unconditional(claim)
        if claim.contradicts(self.truth):
            self.findings.add("wrong", where, f"{claim}, but another solve finds {self.truth}")
        is_quick = time.monotonic() - start < limit
        return claim if is_quick or method == "auto" else None

    def _solve(self, model, sketch, method, limit, where):
        try:
            return claim_of(model.solve(method=method, time_limit=limit, jobs=1), sketch)
        except stochinvest.InputError as refusal:
            if method == "auto":
                self.findings.add("wrong", where, f"refused: {refusal}")
        except Exception:
            self.findings.add("traceback", where, traceback.format_exc())
        return None

    def _judge(self, claim, before, where):
        self.findings.counts.update(solves=1, proofs=int(before.proof > UNPROVEN))
        if before.proof == UNPROVEN:
            claim = _unconditional(claim)
        if claim.contradicts(self.truth):
            self.findings.add("wrong", where, f"{claim}, but the original is {self.truth}")
        elif claim.proof < before.proof:
            self.findings.add("lost", where, f"{claim}, but the original is {before}")


def _best_result(model, seconds):
    result = model.solve(time_limit=seconds, jobs=1, prove=True)
    if result.status == "optimal_if_bounds_hold":
        with suppress(stochinvest.InputError):
            searched = model.solve(method="search", time_limit=seconds, jobs=1)
            return searched if searched.status == "optimal" else result
    return result


def _unconditional(claim):
    """What is left of a claim if its big-Ms do not hold: the plan."""
    return replace(claim, most=math.inf, proof=UNPROVEN) if claim.proof == CONDITIONAL else claim


def _sizes(result, sketch):
    names = [statement.name for statement in sketch.leader.within(Var | Goal)]
    sizes = {name: max(map(abs, result.table(name)["value"]), default=0.0) for name in names}
    # What is left of terms that cancel gives no scale.
    return {name: size * (size > 1e-9) for name, size in sizes.items()}
